// What a network was sent and when, to be held against the bound of doc/protection.rst.
#pragma once

#include "rrl_core/base/basics.hpp"
#include "tests/model/checker.hpp"

#include <array>

namespace model {

class Ledger {
public:
    // The clock may tick between the beginning of a decision and its end.
    struct Entry {
        xrrl::Millis begin;
        xrrl::Millis end;
        std::uint64_t bytes;
    };

    // Entries come in the order of their ends.
    void note(Entry entry) { entries_.at(count_++) = entry; }

    // The decisions made within any T seconds send at most the rate times (T + burst + 1).
    void require_bound(std::uint64_t rate, std::uint64_t burst) const
    {
        const std::span<const Entry> entries(entries_.data(), count_);
        for (const Entry &first : entries) {
            std::uint64_t sent = 0;
            for (const Entry &last : entries) {
                if (last.begin < first.begin) {
                    continue;
                }
                sent += last.bytes;
                const std::uint64_t bound =
                    rate * (last.end - first.begin) / xrrl::one_second + rate * (burst + 1);
                if (sent > bound) {
                    fail("more bytes were sent than the bound allows", sent, bound);
                }
            }
        }
    }

private:
    std::array<Entry, 24> entries_{};
    std::size_t count_ = 0;
};

} // namespace model
