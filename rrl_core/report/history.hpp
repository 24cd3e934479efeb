// When each network and zone was limited, and for what.
#pragma once

#include "rrl_core/report/ranking.hpp"
#include "rrl_core/report/record.hpp"

#include <list>
#include <map>
#include <memory>
#include <set>

namespace xrrl {

// Whose refusals an episode counts.
struct Subject {
    enum class Kind : std::uint8_t {
        // Those by the accounts of one network. An overload's count for the client's network.
        network,
        // All for one zone, or only those of overload-protection.
        zone,
        overload,
    };
    auto operator<=>(const Subject &) const = default;

    bool dry_run = false;
    Kind kind = Kind::network;
    Network network{};
    // The text is empty for the names outside all zones.
    std::string zone{};
};

// Refusals with no long pause between them.
struct Episode {
    static constexpr Millis longest_pause = 5 * one_second;

    [[nodiscard]] bool is_over(Millis now) const noexcept { return now >= last + longest_pause; }

    Millis first = 0;
    Millis last = 0;
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
    // The options that refused any.
    std::set<Option> options{};
    // The rest describe the commonest of its latest refusals.
    Reason limit = Reason::response;
    Option option = Option::rate_limit;
    std::uint16_t type = 0;
    std::string name{};
};

// The subjects that were limited longest ago make room. Only one thread may call.
class History {
public:
    static constexpr std::size_t capacity = 12'000;
    static constexpr std::size_t episodes_each = 4;

    struct Entry {
        Subject subject;
        // The latest comes first. No entry is forgotten while somebody else holds its latest.
        std::vector<std::shared_ptr<Episode>> episodes{};
        // How many episodes there have been.
        std::uint64_t times = 0;
        // Who was refused in the latest episode: addresses, or for a zone networks.
        Ranking<Network, 8> clients{};
        // The latest episode's example. It borrows from `names`.
        Record example{};
        std::vector<std::uint8_t> names{};
    };

    // `client` is empty if it is not known. Returns the episode if the record has begun one.
    std::shared_ptr<const Episode> add(const Subject &subject, const Record &record, Option option,
                                       std::optional<Network> client);
    // Some refusals up to `now` are missing.
    void note_gap(Millis now) noexcept { complete_since_ = now; }

    // The result is null if there is no such entry.
    [[nodiscard]] const Entry *find(const Subject &subject) const;
    // The networks that overlap the range, the latest first.
    [[nodiscard]] std::vector<const Entry *> overlapping(const AddressRange &range) const;
    // The result is empty if nothing is missing.
    [[nodiscard]] std::optional<Millis> complete_since() const noexcept { return complete_since_; }

private:
    Entry &find_or_add(const Subject &subject);

    // The latest comes first.
    std::list<Entry> entries_;
    std::map<Subject, std::list<Entry>::iterator> by_subject_;
    std::optional<Millis> complete_since_;
};

} // namespace xrrl
