#include "rrl_core/dns/classify.hpp"

namespace xrrl {

void Denial::add_nsec(Name owner, Bytes rdata) noexcept
{
    // An online signer denies any name with an NSEC from the name to \000.name.
    const bool signed_on_the_fly = rdata.size() > 2 && rdata[0] == 1 && rdata[1] == 0 &&
                                   leading_name(rdata).size() == query_name_.size() + 2;
    // An empty non-terminal has no NSEC of its own; the next name lies below it.
    if (!signed_on_the_fly &&
        (same_name(owner, query_name_) || is_below(leading_name(rdata), query_name_))) {
        by_nsec_ = Existence::name_exists;
    } else if (by_nsec_ == Existence::unknown) {
        by_nsec_ = Existence::no_name;
    }
}

void Denial::add_nsec3(Bytes rdata) noexcept
{
    ++nsec3_count_;
    opt_out_ |= rdata.size() > 1 && (rdata[1] & 1) != 0;
}

Existence Denial::conclude(bool truncated) const noexcept
{
    if (by_nsec_ != Existence::unknown || nsec3_count_ == 0) {
        return by_nsec_;
    }
    if (nsec3_count_ == 1) {
        return truncated ? Existence::unknown : Existence::name_exists;
    }
    // The missing DS of an opted-out delegation takes two NSEC3 records too (RFC 5155, 7.2.4),
    // and resolvers ask a TLD for many of those.
    return query_type_ == rrtype::ds && opt_out_ ? Existence::unknown : Existence::no_name;
}

} // namespace xrrl
