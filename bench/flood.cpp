// Sends queries to a server on 127.0.0.1 for a fixed time, each from a source in 127/8.
// Usage: flood PORT MILLISECONDS [PER_SECOND [PULSE_MS PAUSE_MS]] <PLAN. Without a rate it goes as
// fast as the server answers. The plan has lines of "source ADDRESS" and "query HEX", which are
// combined at random. Each ? at the start of a name becomes a random letter. With a rate, "way
// retry" acts as a resolver: it repeats over TCP what comes back truncated, and tries three times
// for a reply. "way tcp" asks only over TCP. Prints how many lookups were begun, how many replies
// came, and how many of those were whole answers, which is known only with a rate.
// Without a rate, lines of "port NUMBER" add servers. All then take turns of a few milliseconds,
// and each gets a line of output.
#include "bench/connections.hpp"
#include "bench/unanswered.hpp"
#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/protocol.hpp"
#include "rrl_core/system/system.hpp"

#include <algorithm>
#include <arpa/inet.h>
#include <iostream>
#include <numeric>
#include <random>
#include <sys/socket.h>
#include <thread>
#include <vector>

namespace {

constexpr unsigned batch_size = 32;
constexpr unsigned max_in_flight = 128;
constexpr std::uint64_t max_queries = 100'000'000;
constexpr unsigned max_milliseconds = 60'000;

struct Plan {
    // Empty if it is not one.
    static std::optional<Plan> read(std::istream &input)
    {
        Plan plan;
        for (std::string kind, value; input >> kind >> value;) {
            if (in_addr source{}; kind == "source" && inet_aton(value.c_str(), &source) != 0 &&
                                  ntohl(source.s_addr) >> 24 == IN_LOOPBACKNET) {
                plan.sources.push_back(source);
            } else if (kind == "way" && (value == "udp" || value == "retry" || value == "tcp")) {
                plan.retries = value == "retry";
                plan.over_tcp = value == "tcp";
            } else if (const auto port = xrrl::parse_number<std::uint16_t>(value);
                       kind == "port" && port) {
                plan.further_ports.push_back(*port);
            } else if (kind == "query") {
                std::string &query = plan.queries.emplace_back(value.size() / 2, '\0');
                for (std::size_t at = 0; at < query.size(); ++at) {
                    std::uint8_t byte = 0;
                    std::from_chars(&value[2 * at], &value[2 * at + 2], byte, 16);
                    query[at] = static_cast<char>(byte);
                }
            } else {
                return std::nullopt;
            }
        }
        return plan.sources.empty() || plan.queries.empty() ? std::nullopt : std::optional(plan);
    }

    std::vector<in_addr> sources;
    std::vector<std::string> queries;
    std::vector<std::uint16_t> further_ports;
    bool retries = false;
    bool over_tcp = false;
};

struct Counts {
    std::uint64_t sent = 0;
    std::uint64_t answered = 0;
    std::uint64_t full = 0;
};

std::uint64_t microseconds() noexcept
{
    return xrrl::clock_nanoseconds(CLOCK_MONOTONIC) / 1000;
}

class Flood {
public:
    Flood(std::uint16_t port, Plan plan)
        : target_{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}}, plan_(std::move(plan))
    {
        setsockopt(socket_, SOL_SOCKET, SO_BINDTODEVICE, "lo", 2);
        const int buffer_size = 4 << 20;
        setsockopt(socket_, SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
        const int on = plan_.retries ? 1 : 0;
        setsockopt(socket_, IPPROTO_IP, IP_PKTINFO, &on, sizeof on);
    }

    void aim_at(std::uint16_t port) { target_.sin_port = htons(port); }

    unsigned send_batch()
    {
        for (Lookup &lookup : batch_) {
            std::string &query = lookup.query = plan_.queries[random_() % plan_.queries.size()];
            for (std::size_t at = xrrl::header_size + 1; at < query.size() && query[at] == '?';
                 ++at) {
                query[at] = static_cast<char>('a' + random_() % 26);
            }
            lookup.source = plan_.sources[random_() % plan_.sources.size()];
            lookup.tries = 0;
            if (plan_.over_tcp) {
                connections_.ask(lookup.source, query);
            }
        }
        return plan_.over_tcp ? batch_size : send(batch_size);
    }

    // Returns whether there were any.
    bool repeat_lost()
    {
        const unsigned count = unanswered_.take_lost(batch_, microseconds());
        return count != 0 && send(count) != 0;
    }
    [[nodiscard]] bool awaits_replies() const { return !unanswered_.empty(); }

    // The content is of no interest, so none is copied.
    unsigned receive_batch()
    {
        messages_ = {};
        return count_of(recvmmsg(socket_, messages_.data(), batch_size, MSG_DONTWAIT, nullptr));
    }

    // Returns how many came.
    std::uint64_t read_replies(Counts &counts)
    {
        const std::uint64_t before = counts.answered;
        const auto take = [&counts](std::string_view reply) {
            ++counts.answered;
            const bool is_answer =
                (reply[3] & 15) == xrrl::rcode::noerror || (reply[3] & 15) == xrrl::rcode::nxdomain;
            counts.full += is_answer && (reply[2] & 2) == 0 ? 1U : 0U;
        };
        for (unsigned slot = 0; slot < batch_size; ++slot) {
            vectors_[slot] = {replies_[slot].data(), replies_[slot].size()};
            messages_[slot].msg_hdr = {nullptr,        0, &vectors_[slot], 1, &controls_[slot],
                                       sizeof(Control)};
        }
        const unsigned count =
            count_of(recvmmsg(socket_, messages_.data(), batch_size, MSG_DONTWAIT, nullptr));
        for (unsigned slot = 0; slot < count; ++slot) {
            auto &reply = replies_[slot];
            if (plan_.retries && !unanswered_.settle(reply.data())) {
                continue;
            }
            take({reply.data(), reply.size()});
            // A slipped reply is its query but for the flags.
            if (plan_.retries && (reply[2] & 2) != 0) {
                reply[2] = reply[3] = 0;
                const auto *to = CMSG_DATA(CMSG_FIRSTHDR(&messages_[slot].msg_hdr));
                connections_.ask(xrrl::load_unaligned<in_pktinfo>(to).ipi_addr,
                                 {reply.data(), messages_[slot].msg_len});
            }
        }
        connections_.receive(take);
        return counts.answered - before;
    }

private:
    struct alignas(cmsghdr) Control {
        char bytes[CMSG_SPACE(sizeof(in_pktinfo))];
    };
    static unsigned count_of(int result) { return result < 0 ? 0 : static_cast<unsigned>(result); }

    unsigned send(unsigned count)
    {
        for (unsigned slot = 0; slot < count; ++slot) {
            Lookup &lookup = batch_[slot];
            if (plan_.retries) {
                unanswered_.add(lookup, microseconds());
            }
            vectors_[slot] = {lookup.query.data(), lookup.query.size()};
            msghdr &header = messages_[slot].msg_hdr;
            header = {&target_, sizeof target_,   &vectors_[slot],
                      1,        &controls_[slot], sizeof(Control)};
            const in_pktinfo source{.ipi_spec_dst = lookup.source};
            cmsghdr *control = CMSG_FIRSTHDR(&header);
            *control = {CMSG_LEN(sizeof source), IPPROTO_IP, IP_PKTINFO};
            std::memcpy(CMSG_DATA(control), &source, sizeof source);
        }
        return count_of(sendmmsg(socket_, messages_.data(), count, 0));
    }

    int socket_ = socket(AF_INET, SOCK_DGRAM, 0);
    sockaddr_in target_;
    Plan plan_;
    Connections connections_{target_};
    Unanswered unanswered_;
    std::array<Lookup, batch_size> batch_;
    std::array<std::array<char, 512>, batch_size> replies_{};
    std::mt19937 random_{std::random_device{}()};
    std::array<mmsghdr, batch_size> messages_{};
    std::array<iovec, batch_size> vectors_{};
    std::array<Control, batch_size> controls_{};
};

Counts run_flat_out(Flood &flood, std::uint64_t end)
{
    Counts counts;
    std::uint64_t settled = 0;
    std::uint64_t last_progress = 0;
    for (std::uint64_t now = 0; (now = microseconds()) < end && counts.sent < max_queries;) {
        // What a limiter drops never comes back, so silence settles it.
        constexpr std::uint64_t silence = 200;
        if (now > last_progress + silence) {
            settled = counts.sent;
        }
        if (counts.sent + batch_size <= settled + max_in_flight) {
            counts.sent += flood.send_batch();
            last_progress = microseconds();
        }
        if (const unsigned count = flood.receive_batch(); count != 0) {
            counts.answered += count;
            settled = std::min(counts.sent, settled + count);
            last_progress = now;
        }
    }
    return counts;
}

// A turn is too short for the machine's speed to change, and ends only once its queries are
// answered.
std::vector<Counts> run_in_turns(Flood &flood, std::uint64_t end,
                                 std::span<const std::uint16_t> ports)
{
    constexpr std::uint64_t turn = 5000;
    constexpr std::uint64_t longest_wait = 3000;
    std::vector<Counts> totals(ports.size());
    std::vector<std::size_t> order(ports.size());
    std::iota(order.begin(), order.end(), 0);
    for (std::mt19937 random(1); microseconds() < end;) { // NOLINT(cert-msc*)
        // What a server finds in the caches depends on who came before it.
        std::ranges::shuffle(order, random);
        for (const std::size_t index : order) {
            flood.aim_at(ports[index]);
            Counts counts = run_flat_out(flood, microseconds() + turn);
            for (const std::uint64_t last = microseconds() + longest_wait;
                 counts.answered < counts.sent && microseconds() < last;) {
                counts.answered += flood.receive_batch();
            }
            totals[index].sent += counts.sent;
            totals[index].answered += counts.answered;
        }
    }
    return totals;
}

Counts run_paced(Flood &flood, std::uint64_t end, std::span<const unsigned> pace)
{
    const std::uint64_t per_second = pace[0];
    const auto flood_time = [pace](std::uint64_t elapsed) {
        if (pace.size() == 1) {
            return elapsed;
        }
        const std::uint64_t pulse = std::uint64_t{pace[1]} * 1000;
        const std::uint64_t period = pulse + std::uint64_t{pace[2]} * 1000;
        return elapsed / period * pulse + std::min(elapsed % period, pulse);
    };
    Counts counts;
    const std::uint64_t start = microseconds();
    for (std::uint64_t now = start;
         (now < end || flood.awaits_replies()) && counts.sent < max_queries; now = microseconds()) {
        const bool is_due =
            now < end && counts.sent * 1'000'000 <= flood_time(now - start) * per_second;
        counts.sent += is_due ? flood.send_batch() : 0;
        const bool has_repeated = flood.repeat_lost();
        if (flood.read_replies(counts) < batch_size && !is_due && !has_repeated) {
            std::this_thread::sleep_for(std::chrono::microseconds(100));
        }
    }
    return counts;
}

} // namespace

int main(int argc, char **argv)
{
    std::vector<unsigned> numbers;
    for (const char *argument : std::span(argv, static_cast<std::size_t>(argc)).subspan(1)) {
        numbers.push_back(xrrl::parse_number<unsigned>(argument).value_or(0));
    }
    std::ios::sync_with_stdio(false);
    const bool usable = (numbers.size() == 2 || numbers.size() == 3 || numbers.size() == 5) &&
                        std::ranges::count(numbers, 0) == 0 && numbers[0] <= UINT16_MAX &&
                        numbers[1] <= max_milliseconds;
    std::optional<Plan> plan = usable ? Plan::read(std::cin) : std::nullopt;
    if (!plan) {
        std::cerr
            << "usage: flood PORT MILLISECONDS (at most 60000) [PER_SECOND [PULSE_MS PAUSE_MS]] "
               "<PLAN\n";
        return 2;
    }
    std::vector<std::uint16_t> ports = plan->further_ports;
    ports.insert(ports.begin(), static_cast<std::uint16_t>(numbers[0]));
    Flood flood(ports[0], std::move(*plan));
    const std::uint64_t end = microseconds() + std::uint64_t{numbers[1]} * 1000;
    for (const Counts &counts :
         numbers.size() > 2 ? std::vector{run_paced(flood, end, std::span(numbers).subspan(2))}
         : ports.size() > 1 ? run_in_turns(flood, end, ports)
                            : std::vector{run_flat_out(flood, end)}) {
        std::cout << counts.sent << " " << counts.answered << " " << counts.full << "\n";
    }
    return 0;
}
