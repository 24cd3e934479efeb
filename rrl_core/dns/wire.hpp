// A DNS response in wire format: read for the classifier, or cut down to its slipped form.
#pragma once

#include "rrl_core/dns/slip.hpp"

namespace xrrl {

// What the server knows and the message may not show.
struct WireHints {
    Name zone{};
    // The parent of the wildcard that the response came from.
    Name wildcard_parent{};
    bool name_exists = false;
    // The bytes are only the start of the message, as in a capture with a short snap length.
    bool cut_short = false;
};

// A ResponseView. A malformed message reads as FORMERR. Borrows the bytes and the hints.
class WireMessage {
public:
    WireMessage(Bytes wire, const WireHints &hints) noexcept;

    [[nodiscard]] bool malformed() const noexcept { return malformed_; }

    // Not a zone transfer, whose later messages have no question, nor another opcode.
    [[nodiscard]] bool answers_a_lookup() const noexcept;

    // The message as the limiter wants it. The names are borrowed from this object.
    Response response() noexcept;

    [[nodiscard]] std::uint16_t rcode() const noexcept { return rcode_; }
    [[nodiscard]] Name query_name() const noexcept { return query_name_; }
    [[nodiscard]] std::uint16_t query_type() const noexcept;
    [[nodiscard]] bool has_answer() const noexcept { return has_answer_; }
    Name zone() noexcept;
    Answer first_answer() noexcept;
    Name delegation() noexcept;
    Existence query_name_existence() noexcept;

private:
    friend std::size_t slip_in_place(std::span<std::uint8_t> wire, SlipSignal signal) noexcept;

    // Offsets into the message. `owner` is 0 where there is no such record.
    struct Record {
        std::uint32_t owner = 0;
        std::uint32_t rdata = 0;
        std::uint16_t type = 0;
        std::uint16_t rdata_size = 0;

        explicit operator bool() const noexcept { return owner != 0; }
        [[nodiscard]] std::uint32_t end() const noexcept { return rdata + rdata_size; }
    };
    using NameBuffer = std::array<std::uint8_t, max_name_size>;

    bool read_question() noexcept;
    bool read_records() noexcept;
    [[nodiscard]] bool is_signed() const noexcept;
    void note_answer(const Record &record) noexcept;
    [[nodiscard]] Record record_at(std::uint32_t at) const noexcept;
    [[nodiscard]] Bytes rdata_of(const Record &record) const noexcept;
    Name name_at(std::uint32_t at, NameBuffer &buffer) const noexcept;

    Bytes wire_;
    const WireHints &hints_;
    Name query_name_;
    std::uint32_t question_end_ = header_size;
    std::uint32_t authority_begin_ = 0;
    std::uint32_t authority_end_ = 0;
    std::uint16_t rcode_ = rcode::formerr;
    bool has_answer_ = false;
    bool malformed_ = true;
    Record answer_, signature_, soa_, ns_, opt_, tsig_;
    // Written before they are read; clearing them would cost as much as the parse.
    NameBuffer owner_buffer_, zone_buffer_;
};

} // namespace xrrl
