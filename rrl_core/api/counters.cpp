// The part of xrrl.h that reads counters.
#include "rrl_core/api/handles.hpp"

using namespace xrrl;

namespace {

// The array is indexed by slot, spelled as Knot's statistics spell them.
constexpr auto slot_names = [] {
    std::array<std::array<char, 32>, counter_slots> names{};
    const auto join = [&names](std::size_t slot, std::initializer_list<std::string_view> parts) {
        auto *out = names[slot].begin();
        for (const std::string_view part : parts) {
            out = std::copy(part.begin(), part.end(), out);
        }
    };
    constexpr std::size_t limited = slot_of(Counter::limited);
    for (std::size_t counter = 0; counter < counter_names.size(); ++counter) {
        join(slot_of(static_cast<Counter>(counter)), {counter_names[counter]});
    }
    for (std::size_t part = 0; part < limit_count; ++part) {
        join(limited + part, {counter_names[limited], "[", limit_names[part], "]"});
    }
    return names;
}();

// Only the library has this one.
constexpr const char *invalid_structs_name = "invalid-structs";

} // namespace

const char *xrrl_counter_name(size_t index) noexcept
{
    return index < slot_names.size()    ? slot_names[index].data()
           : index == slot_names.size() ? invalid_structs_name
                                        : nullptr;
}

xrrl_status_t xrrl_counter(const xrrl_limiter_t *limiter, const char *name,
                           uint64_t *value) noexcept
{
    if (limiter == nullptr || name == nullptr || value == nullptr) {
        return XRRL_ERR_INVALID;
    }
    *value = 0;
    if (std::string_view(name) == invalid_structs_name) {
        *value = limiter->invalid_structs.load(std::memory_order_relaxed);
        return XRRL_OK;
    }
    for (std::size_t slot = 0; slot < slot_names.size(); ++slot) {
        if (std::string_view(name) == slot_names[slot].data()) {
            *value = limiter->counters->total(slot);
            return XRRL_OK;
        }
    }
    return XRRL_ERR_INVALID;
}
