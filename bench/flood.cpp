// Sends queries to a server on 127.0.0.1 from many /24s of 127/8, for a fixed time.
// Usage: flood PORT NETWORKS NAMES MILLISECONDS. Prints the answers per second.
#include "rrl_core/runtime/system.hpp"
#include "rrl_core/text.hpp"

#include <iostream>
#include <random>
#include <sys/socket.h>
#include <vector>

namespace {

constexpr unsigned batch_size = 32;
constexpr unsigned max_in_flight = 128;
constexpr std::uint64_t max_queries = 100'000'000;
constexpr unsigned max_milliseconds = 60'000;

// n<index>.example. TXT, with EDNS.
std::string make_query(unsigned index)
{
    using namespace std::string_literals;
    const std::string label = "n" + std::to_string(index);
    return "\0\0\0\0\0\1\0\0\0\0\0\1"s + static_cast<char>(label.size()) + label +
           "\7example\0\0\x10\0\1\0\0\x29\x04\xd0\0\0\0\0\0\0"s;
}

class Flood {
public:
    Flood(std::uint16_t port, unsigned networks, unsigned names)
        : target_{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}}, networks_(networks)
    {
        setsockopt(socket_, SOL_SOCKET, SO_BINDTODEVICE, "lo", 2);
        const int buffer_size = 4 << 20;
        setsockopt(socket_, SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
        for (unsigned index = 0; index < names; ++index) {
            queries_.push_back(make_query(index));
        }
    }

    unsigned send_batch()
    {
        for (unsigned slot = 0; slot < batch_size; ++slot) {
            std::string &query = queries_[random_() % queries_.size()];
            // An odd factor scatters the networks over all of 127/8.
            const auto network = static_cast<std::uint32_t>(random_() % networks_ * 40503 % 65536);
            const in_pktinfo source{.ipi_spec_dst = {htonl(127U << 24 | network << 8 | 9)}};
            vectors_[slot] = {query.data(), query.size()};
            msghdr &header = messages_[slot].msg_hdr;
            header = {&target_, sizeof target_,   &vectors_[slot],
                      1,        &controls_[slot], sizeof(Control)};
            cmsghdr *control = CMSG_FIRSTHDR(&header);
            *control = {CMSG_LEN(sizeof source), IPPROTO_IP, IP_PKTINFO};
            std::memcpy(CMSG_DATA(control), &source, sizeof source);
        }
        return count_of(sendmmsg(socket_, messages_.data(), batch_size, 0));
    }

    // The content is of no interest, so none is copied.
    unsigned receive_batch()
    {
        messages_ = {};
        return count_of(recvmmsg(socket_, messages_.data(), batch_size, MSG_DONTWAIT, nullptr));
    }

private:
    struct alignas(cmsghdr) Control {
        char bytes[CMSG_SPACE(sizeof(in_pktinfo))];
    };
    static unsigned count_of(int result) { return result < 0 ? 0 : static_cast<unsigned>(result); }

    int socket_ = socket(AF_INET, SOCK_DGRAM, 0);
    sockaddr_in target_;
    unsigned networks_;
    std::vector<std::string> queries_;
    std::mt19937 random_{std::random_device{}()};
    std::array<mmsghdr, batch_size> messages_{};
    std::array<iovec, batch_size> vectors_{};
    std::array<Control, batch_size> controls_{};
};

std::uint64_t microseconds() noexcept
{
    return xrrl::clock_nanoseconds(CLOCK_MONOTONIC) / 1000;
}

} // namespace

int main(int argc, char **argv)
{
    std::vector<unsigned> numbers;
    for (const char *argument : std::span(argv, static_cast<std::size_t>(argc)).subspan(1)) {
        numbers.push_back(xrrl::parse_number<std::uint16_t>(argument).value_or(0));
    }
    if (numbers.size() != 4 || std::ranges::count(numbers, 0) != 0 ||
        numbers[3] > max_milliseconds) {
        std::cerr << "usage: flood PORT NETWORKS NAMES MILLISECONDS (at most 60000)\n";
        return 2;
    }
    Flood flood(static_cast<std::uint16_t>(numbers[0]), numbers[1], numbers[2]);
    const std::uint64_t end = microseconds() + std::uint64_t{numbers[3]} * 1000;
    std::uint64_t sent = 0;
    std::uint64_t answered = 0;
    std::uint64_t settled = 0;
    std::uint64_t last_progress = 0;
    for (std::uint64_t now = 0; (now = microseconds()) < end && sent < max_queries;) {
        // What a limiter drops never comes back, so silence settles it.
        constexpr std::uint64_t silence = 200;
        if (now > last_progress + silence) {
            settled = sent;
        }
        if (sent + batch_size <= settled + max_in_flight) {
            sent += flood.send_batch();
            last_progress = microseconds();
        }
        if (const unsigned count = flood.receive_batch(); count != 0) {
            answered += count;
            settled = std::min(sent, settled + count);
            last_progress = now;
        }
    }
    std::cout << answered * 1000 / numbers[3] << "\n";
    return 0;
}
