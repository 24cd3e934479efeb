// Finds out what a client's next query would get, by asking the limiters themselves.
#pragma once

#include "rrl_core/runtime/route.hpp"

namespace xrrl {

std::string flow_words(const Flow &flow);

// One query over UDP, without a valid cookie or TSIG. Nothing can be looked up here, so unless the
// response is known, all that it could be are tried. No account changes.
class Trial {
public:
    struct Limit {
        Reason reason;
        Option option;
        Network network;
        // The section truncates some of what this refuses, and a retry earns credit against it.
        bool slips;
        bool has_credit;
        // It drops some of what this refuses, even for a client that is known.
        bool drops;
        // The words are empty unless a flow's account refuses.
        std::string flow;
    };
    // It has either a limit for any response, or some for certain ones.
    struct Outcome {
        std::optional<Limit> always;
        // Each key finishes "the response is".
        std::map<std::string, Limit> only_if;
    };
    struct Candidate {
        Flow flow;
        std::string words;
    };

    // The type may be 0 for any, and the name empty for a new one. `example` is null, or has the
    // response. The trial borrows the names.
    Trial(const Query &query, const Record *example);

    // For the sections that enforce, or for the dry runs.
    [[nodiscard]] Outcome outcome(const Route &route, bool dry_run) const;
    // Whether only credit lets some response through.
    [[nodiscard]] bool needs_credit(const Route &route) const;

    [[nodiscard]] const std::vector<Candidate> &candidates() const noexcept { return candidates_; }
    [[nodiscard]] Name query_name() const noexcept { return query_name_; }

private:
    [[nodiscard]] Decision decide(const Route::Section &section, const Flow &flow,
                                  std::uint32_t size) const noexcept;
    [[nodiscard]] std::optional<Limit> limit_for(const Route &route, bool dry_run, const Flow &flow,
                                                 std::uint32_t size) const;

    Query query_;
    Name query_name_;
    std::vector<Candidate> candidates_;
    // In rising order.
    std::vector<std::uint32_t> sizes_;
};

} // namespace xrrl
