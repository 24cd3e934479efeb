#include "rrl_core/dns/wire.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// RFC 1035, 4.1.
constexpr std::size_t flags_at = 2;
constexpr std::size_t rcode_at = 3;
constexpr std::size_t question_count_at = 4;
constexpr std::size_t answer_count_at = 6;
constexpr std::size_t authority_count_at = 8;
constexpr std::size_t additional_count_at = 10;
constexpr std::uint8_t opcode_bits = 0x78;
constexpr std::uint8_t aa_bit = 0x04;
constexpr std::uint8_t tc_bit = 0x02;
constexpr std::uint8_t rcode_bits = 0x0f;
constexpr std::uint8_t pointer_bits = 0xc0;
constexpr std::uint16_t pointer_to_question = 0xc000 | header_size;
constexpr std::uint32_t question_tail_size = 4;
constexpr std::uint32_t record_fields_size = 10;
constexpr std::size_t max_message_size = 65535;
// RFC 6891, 6.1.3, counted from the OPT's one-byte owner.
constexpr std::size_t extended_rcode_at = 5;
// RFC 4034, 3.1.
constexpr std::size_t rrsig_labels_at = 3;
constexpr std::size_t rrsig_fields_size = 18;

// Hands each label, the root included, to `take`. Returns where the name ends in the message, or
// 0 if it is malformed. Each pointer must lead to before the last, and their number is capped, so
// the work is bounded.
template <class Take>
std::uint32_t walk_name(Bytes wire, std::uint32_t at, Take take) noexcept
{
    std::uint32_t end = 0;
    std::uint32_t earliest = at;
    std::size_t size = 0;
    for (std::size_t steps = 0; steps < max_name_size && at < wire.size(); ++steps) {
        const std::uint8_t length = wire[at];
        if (length >= pointer_bits && at + 1 < wire.size()) {
            end = end != 0 ? end : at + 2;
            at = load_be16(&wire[at]) & 0x3fffU;
            if (at >= earliest || at < header_size) {
                return 0;
            }
            earliest = at;
            continue;
        }
        size += length + 1U;
        if ((length & pointer_bits) != 0 || at + length >= wire.size() || size > max_name_size) {
            return 0;
        }
        take(wire.subspan(at, length + 1U));
        at += length + 1U;
        if (length == 0) {
            return end != 0 ? end : at;
        }
    }
    return 0;
}

} // namespace

// NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init)
WireMessage::WireMessage(Bytes wire, const WireHints &hints) noexcept : wire_(wire), hints_(hints)
{
    if (wire.size() < header_size || wire.size() > max_message_size || !read_question()) {
        return;
    }
    if (!read_records() && !hints.cut_short) {
        return;
    }
    malformed_ = false;
    has_answer_ = load_be16(&wire[answer_count_at]) != 0;
    const unsigned extended = opt_ ? wire[opt_.owner + extended_rcode_at] : 0;
    rcode_ = static_cast<std::uint16_t>(extended << 4 | (wire[rcode_at] & rcode_bits));
}

inline bool WireMessage::read_question() noexcept
{
    const std::uint16_t count = load_be16(&wire_[question_count_at]);
    if (count != 1) {
        return count == 0;
    }
    const Name name = leading_name(wire_.subspan(header_size));
    const std::size_t end = header_size + name.size() + question_tail_size;
    if (name.empty() || end > wire_.size()) {
        return false;
    }
    query_name_ = name;
    question_end_ = static_cast<std::uint32_t>(end);
    return true;
}

[[gnu::always_inline]] inline WireMessage::Record
WireMessage::record_at(std::uint32_t at) const noexcept
{
    if (at + record_fields_size >= wire_.size()) {
        return {};
    }
    // Most owners are the query name, or an OPT's root.
    const bool is_query_name = load_be16(&wire_[at]) == pointer_to_question && !query_name_.empty();
    const std::uint32_t fields = is_query_name    ? at + 2
                                 : wire_[at] == 0 ? at + 1
                                                  : walk_name(wire_, at, [](Bytes) {});
    if (fields == 0 || fields + record_fields_size > wire_.size()) {
        return {};
    }
    const Record record{.owner = at,
                        .rdata = fields + record_fields_size,
                        .type = load_be16(&wire_[fields]),
                        .rdata_size = load_be16(&wire_[fields + 8])};
    return record.end() <= wire_.size() || hints_.cut_short ? record : Record{};
}

[[gnu::always_inline]] inline bool WireMessage::read_records() noexcept
{
    const unsigned answers = load_be16(&wire_[answer_count_at]);
    const unsigned authorities = answers + load_be16(&wire_[authority_count_at]);
    const unsigned total = authorities + load_be16(&wire_[additional_count_at]);
    std::uint32_t at = question_end_;
    authority_begin_ = at;
    for (unsigned index = 0; index < total; ++index) {
        const Record record = record_at(at);
        if (!record) {
            return false;
        }
        at = record.end();
        if (index < answers) {
            note_answer(record);
            authority_begin_ = at;
        } else if (index < authorities) {
            authority_end_ = at;
            if (record.type == rrtype::soa && !soa_) {
                soa_ = record;
            } else if (rrtype::is_delegation(record.type) && !ns_) {
                ns_ = record;
            }
        } else if (record.type == rrtype::opt) {
            if (opt_ || wire_[record.owner] != 0) {
                return false;
            }
            opt_ = record;
        } else if (record.type == rrtype::tsig) {
            tsig_ = record;
        }
    }
    return at <= wire_.size();
}

inline void WireMessage::note_answer(const Record &record) noexcept
{
    if (!answer_) {
        answer_ = record;
    }
    if (record.type == rrtype::rrsig && !signature_) {
        const Bytes rdata = rdata_of(record);
        if (rdata.size() > rrsig_fields_size &&
            (answer_.type == rrtype::rrsig || load_be16(rdata.data()) == answer_.type)) {
            signature_ = record;
        }
    }
}

// After the algorithm come the time and fudge, the MAC with its size, the original id and the error
// (RFC 8945, 4.2).
bool WireMessage::is_signed() const noexcept
{
    constexpr std::size_t time_size = 8;
    const Bytes rdata = rdata_of(tsig_);
    const std::size_t size_at = leading_name(rdata).size() + time_size;
    const std::size_t mac_size = size_at + 2 <= rdata.size() ? load_be16(&rdata[size_at]) : 0;
    const std::size_t error_at = size_at + 2 + mac_size + 2;
    return mac_size != 0 && error_at + 2 <= rdata.size() && load_be16(&rdata[error_at]) == 0;
}

Bytes WireMessage::rdata_of(const Record &record) const noexcept
{
    return wire_.subspan(record.rdata,
                         std::min<std::size_t>(record.rdata_size, wire_.size() - record.rdata));
}

Name WireMessage::name_at(std::uint32_t at, NameBuffer &buffer) const noexcept
{
    if (at + 1 < wire_.size() && load_be16(&wire_[at]) == pointer_to_question) {
        return query_name_;
    }
    std::size_t size = 0;
    const auto append = [&](Bytes label) {
        std::ranges::copy(label, buffer.begin() + size);
        size += label.size();
    };
    return walk_name(wire_, at, append) != 0 ? Name(buffer.data(), size) : Name{};
}

std::uint16_t WireMessage::query_type() const noexcept
{
    return query_name_.empty() ? 0 : load_be16(&wire_[question_end_ - question_tail_size]);
}

bool WireMessage::answers_a_lookup() const noexcept
{
    const std::uint16_t type = query_type();
    return type != 0 && type != rrtype::ixfr && type != rrtype::axfr &&
           (wire_[flags_at] & opcode_bits) == 0;
}

[[gnu::flatten]] Response WireMessage::response() noexcept
{
    const auto size = static_cast<std::uint32_t>(std::min(wire_.size(), max_message_size));
    Response response{.flow = classify(*this),
                      .size = size,
                      .bare_size = question_end_ + (opt_ ? bare_opt_size : 0),
                      // A TSIG record alone does not count: it only mirrors the query's.
                      .has_records = has_answer_ || authority_end_ != 0,
                      .query_name = query_name_,
                      .edns_options = rdata_of(opt_),
                      .is_signed = tsig_ && is_signed()};
    if (malformed_) {
        response.has_records = size > slipped_size(response).size;
    }
    return response;
}

Name WireMessage::zone() noexcept
{
    if (!hints_.zone.empty()) {
        return hints_.zone;
    }
    return soa_ ? name_at(soa_.owner, zone_buffer_) : Name{};
}

Answer WireMessage::first_answer() noexcept
{
    const std::uint16_t type = answer_ ? answer_.type : query_type();
    if (!hints_.wildcard_parent.empty()) {
        return {type, Origin::wildcard, hints_.wildcard_parent};
    }
    const Name owner = answer_ ? name_at(answer_.owner, owner_buffer_) : query_name_;
    if (signature_) {
        // A signature counts the labels of the name that was signed (RFC 4035, 5.3.4).
        const Name signed_name = ancestor(owner, wire_[signature_.rdata + rrsig_labels_at]);
        if (signed_name.size() < owner.size() &&
            same_name(name_at(signature_.owner, zone_buffer_), owner)) {
            return {type, Origin::wildcard, signed_name};
        }
    }
    return {type, type == rrtype::dname ? Origin::owner : Origin::query_name, owner};
}

Name WireMessage::delegation() noexcept
{
    const bool referral = ns_ && !soa_ && (wire_[flags_at] & aa_bit) == 0;
    return referral ? name_at(ns_.owner, owner_buffer_) : Name{};
}

Existence WireMessage::query_name_existence() noexcept
{
    if (!hints_.wildcard_parent.empty()) {
        return Existence::no_name;
    }
    if (hints_.name_exists) {
        return Existence::name_exists;
    }
    if (hints_.cut_short) {
        return Existence::unknown;
    }
    Denial denial(query_name_, query_type());
    for (std::uint32_t at = authority_begin_; at < authority_end_;) {
        const Record record = record_at(at);
        if (record.type == rrtype::nsec) {
            denial.add_nsec(name_at(record.owner, owner_buffer_), rdata_of(record));
        } else if (record.type == rrtype::nsec3) {
            denial.add_nsec3(rdata_of(record));
        }
        at = record.end();
    }
    return denial.conclude((wire_[flags_at] & tc_bit) != 0);
}

std::size_t slip_in_place(std::span<std::uint8_t> wire, SlipSignal signal) noexcept
{
    if (wire.size() < header_size) {
        return 0;
    }
    const WireHints none;
    const WireMessage message(wire, none);
    // An error without records is whole when it is stripped, so a retry would gain nothing.
    const bool is_bare_error = !message.malformed_ && message.rcode_ != rcode::noerror &&
                               message.rcode_ != rcode::nxdomain && !message.has_answer_ &&
                               message.authority_end_ == 0;
    std::uint8_t *const opt = wire.data() + message.question_end_;
    std::size_t opt_size = 0;
    if (message.opt_) {
        // Everything moves towards the front, so nothing is overwritten before it is read.
        const auto append = [&](Bytes part) {
            std::memmove(opt + opt_size, part.data(), part.size());
            opt_size += part.size();
        };
        append(wire.subspan(message.opt_.owner, bare_opt_size));
        for_each_kept_option(message.rdata_of(message.opt_), append);
        opt[bare_opt_size - 2] = static_cast<std::uint8_t>((opt_size - bare_opt_size) >> 8);
        opt[bare_opt_size - 1] = static_cast<std::uint8_t>(opt_size - bare_opt_size);
    }

    std::fill(&wire[question_count_at], wire.data() + header_size, 0);
    wire[question_count_at + 1] = message.query_name_.empty() ? 0 : 1;
    wire[additional_count_at + 1] = opt_size == 0 ? 0 : 1;
    if (signal == SlipSignal::bad_cookie && opt_size != 0) {
        wire[flags_at] = static_cast<std::uint8_t>(wire[flags_at] & ~(aa_bit | tc_bit));
        wire[rcode_at] = static_cast<std::uint8_t>((wire[rcode_at] & ~rcode_bits) |
                                                   (rcode::badcookie & rcode_bits));
        opt[extended_rcode_at] = rcode::badcookie >> 4;
    } else if (signal != SlipSignal::none && !is_bare_error) {
        wire[flags_at] |= tc_bit;
    }
    return message.question_end_ + opt_size;
}

} // namespace xrrl
