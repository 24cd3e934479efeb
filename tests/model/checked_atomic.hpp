// What xrrl::Atomic is under the model checker.
#pragma once

#include <atomic>
#include <cstdint>

namespace model {

// The line of the product that makes an access, for the trace of a failure.
struct Place {
    static Place here(const char *function = __builtin_FUNCTION(),
                      const char *file = __builtin_FILE(), unsigned line = __builtin_LINE())
    {
        return {function, file, line};
    }

    const char *function;
    const char *file;
    unsigned line;
};

// The checker owns the words. Another thread may run before each access.
namespace word {

std::uint32_t make(std::uint64_t value);
std::uint64_t load(std::uint32_t word, std::memory_order order, Place place);
void store(std::uint32_t word, std::uint64_t value, std::memory_order order, Place place);
std::uint64_t exchange(std::uint32_t word, std::uint64_t value, std::memory_order order,
                       Place place);
std::uint64_t fetch_add(std::uint32_t word, std::uint64_t value, std::memory_order order,
                        Place place);

struct Comparison {
    std::memory_order success;
    std::memory_order failure;
    bool is_weak;
};
bool compare_exchange(std::uint32_t word, std::uint64_t &expected, std::uint64_t value,
                      Comparison comparison, Place place);

} // namespace word

// It holds only the number of its word, so the product's layouts stay as they are.
template <class Value>
class alignas(Value) CheckedAtomic {
public:
    using Order = std::memory_order;

    CheckedAtomic() : CheckedAtomic(0) {}
    explicit CheckedAtomic(Value value) : word_(word::make(value)) {}
    CheckedAtomic(const CheckedAtomic &) = delete;
    CheckedAtomic &operator=(const CheckedAtomic &) = delete;

    [[nodiscard]] Value load(Order order = Order::seq_cst, Place place = Place::here()) const
    {
        return static_cast<Value>(word::load(word_, order, place));
    }
    void store(Value value, Order order, Place place = Place::here())
    {
        word::store(word_, value, order, place);
    }
    Value exchange(Value value, Order order, Place place = Place::here())
    {
        return static_cast<Value>(word::exchange(word_, value, order, place));
    }
    Value fetch_add(Value value, Order order, Place place = Place::here())
    {
        static_assert(sizeof(Value) == sizeof(std::uint64_t), "a word wraps around at 64 bits");
        return word::fetch_add(word_, value, order, place);
    }
    Value fetch_sub(Value value, Order order, Place place = Place::here())
    {
        return fetch_add(-value, order, place);
    }

    bool compare_exchange_strong(Value &expected, Value value, Order success, Order failure,
                                 Place place = Place::here())
    {
        return compare_exchange(expected, value, {success, failure, false}, place);
    }
    bool compare_exchange_strong(Value &expected, Value value, Order order = Order::seq_cst,
                                 Place place = Place::here())
    {
        return compare_exchange(expected, value, {order, on_failure(order), false}, place);
    }
    bool compare_exchange_weak(Value &expected, Value value, Order order = Order::seq_cst,
                               Place place = Place::here())
    {
        return compare_exchange(expected, value, {order, on_failure(order), true}, place);
    }

private:
    static Order on_failure(Order order)
    {
        return order == Order::release   ? Order::relaxed
               : order == Order::acq_rel ? Order::acquire
                                         : order;
    }

    bool compare_exchange(Value &expected, Value value, word::Comparison comparison, Place place)
    {
        std::uint64_t seen = expected;
        const bool is_exchanged = word::compare_exchange(word_, seen, value, comparison, place);
        expected = static_cast<Value>(seen);
        return is_exchanged;
    }

    std::uint32_t word_ = 0;
};

} // namespace model

namespace xrrl {

template <class Value>
using Atomic = model::CheckedAtomic<Value>;

} // namespace xrrl
