// Builds DNS responses for the tests of the wire format.
#pragma once

#include "tests/unit/support/rig.hpp"

class Message {
public:
    enum Section { answer = 7, authority = 9, additional = 11 };
    static constexpr std::string_view to_question{"\xc0\x0c"};

    static Message &to(const char *name, unsigned type = 1, unsigned rcode = 0,
                       unsigned flags = 0x84)
    {
        auto &message = make<Message>();
        message.wire = "\x12\x34" + be16(flags << 8 | rcode) + be16(1) + std::string(6, '\0') +
                       wire_name(name) + be16(type) + be16(1);
        return message;
    }

    // `owner` is in wire format. Sections must come in order.
    Message &add(Section section, std::string_view owner, unsigned type,
                 const std::string &rdata = "data", unsigned extended_rcode = 0)
    {
        ++wire[section];
        wire += std::string(owner) + be16(type) + be16(1) + be16(extended_rcode << 8) + be16(0) +
                be16(static_cast<unsigned>(rdata.size())) + rdata;
        return *this;
    }
    Message &signature(std::string_view owner, unsigned covered, char labels)
    {
        return add(answer, owner, 46,
                   be16(covered) + '\15' + labels + std::string(14, '\0') + wire_name("example"));
    }
    Message &soa() { return add(authority, wire_name("example"), 6); }
    Message &nsec(const char *owner, const std::string &next)
    {
        return add(authority, wire_name(owner), 47, next);
    }
    Message &nsec3(char flags = 0)
    {
        return add(authority, wire_name("hash.example"), 50, {'\1', flags});
    }
    Message &opt(unsigned extended_rcode = 0)
    {
        return add(additional, wire_name(""), 41, "", extended_rcode);
    }

    // In a block of its exact size, so that AddressSanitizer sees any read past the end.
    [[nodiscard]] std::vector<std::uint8_t> &bytes() const
    {
        return make<std::vector<std::uint8_t>>(wire.begin(), wire.end());
    }

    static std::string be16(unsigned value)
    {
        return {static_cast<char>(value >> 8), static_cast<char>(value)};
    }

    std::string wire;
};
