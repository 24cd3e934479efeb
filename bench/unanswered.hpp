// A flood's queries over UDP that await a reply, so that lost ones are sent again.
#pragma once

#include <cstdint>
#include <netinet/in.h>
#include <span>
#include <string>
#include <utility>
#include <vector>

struct Lookup {
    std::string query;
    in_addr source{};
    unsigned tries = 0;
};

// Times are in microseconds.
class Unanswered {
public:
    // Numbers the query, which is then to be sent.
    void add(Lookup &lookup, std::uint64_t now)
    {
        slots_.resize(capacity);
        const std::uint64_t number = added_++ % capacity;
        char *const header = lookup.query.data();
        header[0] = static_cast<char>(number);
        header[1] = static_cast<char>(number >> 8);
        header[2] = static_cast<char>(number >> 16);
        ++lookup.tries;
        Slot &slot = slots_[number];
        slot.lookup = lookup;
        slot.deadline = now + timeout;
        slot.is_open = true;
    }

    // Returns whether the reply was still awaited.
    bool settle(const char *reply)
    {
        const auto byte = [reply](int at) -> unsigned {
            return static_cast<std::uint8_t>(reply[at]);
        };
        const unsigned number = byte(0) | byte(1) << 8 | (byte(2) & 1) << 16;
        return std::exchange(slots_[number].is_open, false);
    }

    // Fills `lost` from its start with those to be sent again, and returns how many there are.
    unsigned take_lost(std::span<Lookup> lost, std::uint64_t now)
    {
        unsigned count = 0;
        for (; !empty() && count < lost.size() && slots_[expired_ % capacity].deadline <= now;
             ++expired_) {
            Slot &slot = slots_[expired_ % capacity];
            if (std::exchange(slot.is_open, false) && slot.lookup.tries < most_tries) {
                lost[count++] = slot.lookup;
            }
        }
        return count;
    }

    [[nodiscard]] bool empty() const { return expired_ == added_; }

private:
    // The timeout is out of step with the periods of a CPU quota.
    static constexpr std::uint64_t timeout = 370'000;
    static constexpr unsigned most_tries = 3;
    // The id's 16 bits would come round too soon, so the flag RD adds one. Replies echo it.
    static constexpr std::uint64_t capacity = 1 << 17;

    struct Slot {
        Lookup lookup;
        std::uint64_t deadline = 0;
        bool is_open = false;
    };

    std::vector<Slot> slots_;
    std::uint64_t added_ = 0;
    std::uint64_t expired_ = 0;
};
