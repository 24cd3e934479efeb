#include "tools/capture/formats.hpp"

#include "tools/capture/dnstap.hpp"
#include "tools/capture/packet.hpp"

#include <algorithm>
#include <cmath>

namespace xrrl {
namespace {

struct ByteOrder {
    // Throws Damage if the number is not all there.
    [[nodiscard]] std::uint64_t number(Bytes bytes, std::size_t at, std::size_t size) const
    {
        if (at + size > bytes.size()) {
            throw Damage("a record is too short");
        }
        std::uint64_t value = 0;
        for (std::size_t index = 0; index < size; ++index) {
            value = value << 8 | bytes[at + (big ? index : size - 1 - index)];
        }
        return value;
    }
    [[nodiscard]] std::uint32_t word(Bytes bytes, std::size_t at) const
    {
        return static_cast<std::uint32_t>(number(bytes, at, 4));
    }

    bool big = false;
};

// draft-ietf-opsawg-pcap.
class Pcap {
public:
    explicit Pcap(ByteStream &stream) : stream_(stream) {}

    // Takes a file header if one comes next, as it does where files were joined with cat.
    bool take_header()
    {
        const Bytes start = stream_.peek(6);
        if (start.size() < 6 || (start[0] != 0xa1 && start[3] != 0xa1)) {
            return false;
        }
        const ByteOrder order{start[0] == 0xa1};
        const std::uint32_t magic = order.word(start, 0);
        if ((magic != usual && magic != in_nanoseconds && magic != patched) ||
            order.number(start, 4, 2) != 2) {
            return false;
        }
        order_ = order;
        magic_ = magic;
        link_type_ = order.word(stream_.take(24), 20) & 0xffff;
        if (!is_known_link_type(link_type_)) {
            throw Damage(
                "the link type " + std::to_string(link_type_) +
                " is not supported; Ethernet, Linux cooked, NFLOG, PPP, raw IP and loopback are");
        }
        return true;
    }

    bool operator()(Frame &frame)
    {
        while (take_header()) {
        }
        if (stream_.peek(1).empty()) {
            return false;
        }
        const Bytes header = stream_.take(magic_ == patched ? 24 : 16);
        const std::uint32_t fraction = order_.word(header, 4);
        const std::uint32_t size = order_.word(header, 8);
        if (fraction > (magic_ == in_nanoseconds ? 1'000'000'000 : 1'000'000) || size > 1 << 20) {
            throw Damage("a record's header makes no sense");
        }
        frame.microseconds = order_.number(header, 0, 4) * 1'000'000 +
                             (magic_ == in_nanoseconds ? fraction / 1000 : fraction);
        frame.link_type = link_type_;
        frame.bytes = stream_.take(size);
        return true;
    }

private:
    static constexpr std::uint32_t usual = 0xa1b2'c3d4;
    static constexpr std::uint32_t in_nanoseconds = 0xa1b2'3c4d;
    static constexpr std::uint32_t patched = 0xa1b2'cd34;

    ByteStream &stream_;
    ByteOrder order_;
    std::uint32_t magic_ = 0;
    std::uint32_t link_type_ = 0;
};

// draft-ietf-opsawg-pcapng.
class Pcapng {
public:
    static constexpr std::uint32_t section_block = 0x0a0d'0d0a;

    explicit Pcapng(ByteStream &stream) : stream_(stream) {}

    bool operator()(Frame &frame)
    {
        constexpr std::uint32_t interface_block = 1;
        constexpr std::uint32_t old_packet_block = 2;
        constexpr std::uint32_t simple_packet_block = 3;
        constexpr std::uint32_t packet_block = 6;
        for (Bytes start; !(start = stream_.peek(12)).empty();) {
            if (has_time_ && take_untimed(frame)) {
                return true;
            }
            const std::uint32_t type = order_.word(start, 0);
            if (type == section_block) {
                order_.big = order_.number(start, 8, 1) == 0x1a;
                interfaces_.clear();
            }
            const std::uint32_t size = order_.word(start, 4);
            const Bytes block = stream_.take(size);
            if (size < 12 || order_.word(block, size - 4) != size) {
                throw Damage("a block's two lengths differ");
            }
            const Bytes body = block.subspan(8, size - 12);
            if (type == interface_block) {
                add_interface(body);
            } else if (type == packet_block || type == old_packet_block) {
                read_packet(body, order_.number(body, 0, type == packet_block ? 4 : 2), frame);
                has_time_ = true;
                return true;
            } else if (type == simple_packet_block) {
                ++untimed_;
            }
        }
        if (!has_time_ && untimed_ != 0) {
            throw Damage("its packets have no timestamps");
        }
        return take_untimed(frame);
    }

private:
    // It is only counted, and keeps the time of the frame before.
    bool take_untimed(Frame &frame) noexcept
    {
        if (untimed_ == 0) {
            return false;
        }
        --untimed_;
        frame = {.microseconds = frame.microseconds, .link_type = link::untimed};
        return true;
    }

    struct Interface {
        std::uint32_t link_type = 0;
        std::uint64_t ticks_per_second = 1'000'000;
        std::uint64_t offset_seconds = 0;
    };

    void add_interface(Bytes body)
    {
        constexpr std::uint64_t resolution_option = 9;
        constexpr std::uint64_t offset_option = 14;
        if (interfaces_.size() == UINT16_MAX) {
            throw Damage("it has too many interfaces");
        }
        Interface &added = interfaces_.emplace_back();
        added.link_type = static_cast<std::uint32_t>(order_.number(body, 0, 2));
        for (std::size_t at = 8; at + 4 <= body.size();
             at += 4 + (order_.number(body, at + 2, 2) + 3) / 4 * 4) {
            const std::uint64_t code = order_.number(body, at, 2);
            if (code == resolution_option) {
                const std::uint64_t power = order_.number(body, at + 4, 1);
                const double ticks = std::pow(power < 128 ? 10 : 2, power % 128);
                added.ticks_per_second = static_cast<std::uint64_t>(std::min(ticks, 1e19));
            } else if (code == offset_option) {
                added.offset_seconds = order_.number(body, at + 4, 8);
            }
        }
    }

    void read_packet(Bytes body, std::uint64_t number, Frame &frame) const
    {
        constexpr std::size_t header_size = 20;
        const std::uint32_t size = order_.word(body, 12);
        if (number >= interfaces_.size() || header_size + size > body.size()) {
            throw Damage("a packet's block makes no sense");
        }
        const Interface &interface = interfaces_[number];
        const std::uint64_t ticks = order_.number(body, 4, 4) << 32 | order_.word(body, 8);
        frame = {
            static_cast<std::uint64_t>(Uint128{ticks} * 1'000'000 / interface.ticks_per_second) +
                interface.offset_seconds * 1'000'000,
            interface.link_type, static_cast<std::uint32_t>(number),
            body.subspan(header_size, size)};
    }

    ByteStream &stream_;
    ByteOrder order_;
    std::vector<Interface> interfaces_;
    bool has_time_ = false;
    std::uint64_t untimed_ = 0;
};

// Frame Streams: each frame has its length before it, and a control frame a zero before that.
bool read_dnstap_frame(ByteStream &stream, Frame &frame)
{
    constexpr ByteOrder order{.big = true};
    while (!stream.peek(1).empty()) {
        if (const std::uint32_t size = order.word(stream.take(4), 0); size != 0) {
            frame.link_type = dnstap_link_type;
            frame.bytes = stream.take(size);
            // A message without a time keeps that of the one before.
            if (const std::uint64_t time = DnstapMessage(frame.bytes).microseconds; time != 0) {
                frame.microseconds = time;
            }
            return true;
        }
        stream.take(order.word(stream.take(4), 0));
    }
    return false;
}

} // namespace

FrameReader read_frames(ByteStream &stream)
{
    if (Pcap pcap(stream); pcap.take_header()) {
        return pcap;
    }
    const Bytes start = stream.peek(64);
    const std::string text(start.begin(), start.end());
    if (start.size() >= 12 && ByteOrder{}.word(start, 0) == Pcapng::section_block) {
        return Pcapng(stream);
    }
    if (text.starts_with(std::string(4, '\0')) && text.find("dnstap") != std::string::npos) {
        return std::bind_front(read_dnstap_frame, std::ref(stream));
    }
    throw Damage("not a pcap, pcapng or dnstap capture");
}

} // namespace xrrl
