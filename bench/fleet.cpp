// Usage: fleet URL MEMBERS NETWORKS FLOODED SECONDS
// Runs so many limiters as one fleet, which all get queries from so many networks. Prints for each
// second what the flooded ones among those got on average, in budgets.
#include "xrrl/xrrl.h"

#include <chrono>
#include <iostream>
#include <memory>
#include <string>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;
using Limiter = std::unique_ptr<xrrl_limiter_t, void (*)(xrrl_limiter_t *)>;

constexpr std::uint32_t budget = 200'000;
constexpr std::uint32_t query_size = 50;
constexpr std::uint32_t cost = 1000;
constexpr unsigned rounds_per_second = 20;
// For a flooded network, each member is asked for a whole budget; for the others, a tenth.
constexpr unsigned victims_queries_per_round = budget / cost / rounds_per_second;

Limiter make_member(const char *url, unsigned networks)
{
    const std::unique_ptr<xrrl_config_t, void (*)(xrrl_config_t *)> config(xrrl_config_new(),
                                                                           xrrl_config_free);
    xrrl_limiter_t *limiter = nullptr;
    if (xrrl_config_set(config.get(), "recommended", "off") != XRRL_OK ||
        xrrl_config_set(config.get(), "bytes-per-second", std::to_string(budget).c_str()) !=
            XRRL_OK ||
        xrrl_config_set(config.get(), "table-size", std::to_string(4001 + 64 * networks).c_str()) !=
            XRRL_OK ||
        xrrl_config_set(config.get(), "fleet", url) != XRRL_OK ||
        xrrl_limiter_new(config.get(), &limiter) != XRRL_OK) {
        throw std::runtime_error(xrrl_config_error(config.get()));
    }
    return {limiter, xrrl_limiter_free};
}

bool sends(const Limiter &member, unsigned network)
{
    const std::uint8_t address[] = {static_cast<std::uint8_t>(10 + network / 256),
                                    static_cast<std::uint8_t>(network), 0, 1};
    const xrrl_query_t query{.struct_size = sizeof query,
                             .size = query_size,
                             .address = address,
                             .address_size = sizeof address};
    const xrrl_response_t response{sizeof response, query_size + cost};
    return xrrl_decide(member.get(), &query, &response, nullptr) == XRRL_SEND;
}

unsigned run_round(const std::vector<Limiter> &members, unsigned networks, unsigned flooded)
{
    unsigned sent = 0;
    for (const Limiter &member : members) {
        for (unsigned index = 0; index < flooded * victims_queries_per_round; ++index) {
            sent += sends(member, index % flooded) ? 1U : 0U;
        }
        for (unsigned network = flooded; network < networks; ++network) {
            sends(member, network);
        }
    }
    return sent;
}

} // namespace

int main(int argc, char **argv)
try {
    if (argc != 6) {
        throw std::runtime_error("usage: fleet URL MEMBERS NETWORKS FLOODED SECONDS");
    }
    const auto networks = static_cast<unsigned>(std::stoul(argv[3]));
    const auto flooded = static_cast<unsigned>(std::stoul(argv[4]));
    std::vector<Limiter> members;
    while (members.size() < std::stoul(argv[2])) {
        members.push_back(make_member(argv[1], networks));
    }
    // Until all have heard how many they are.
    std::this_thread::sleep_for(std::chrono::seconds(3));
    auto due = Clock::now();
    for (int second = 0; second < std::stoi(argv[5]); ++second) {
        unsigned sent = 0;
        for (unsigned round = 0; round < rounds_per_second; ++round) {
            sent += run_round(members, networks, flooded);
            std::this_thread::sleep_until(due +=
                                          std::chrono::milliseconds(1000 / rounds_per_second));
        }
        std::cout << sent * static_cast<double>(cost) / budget / flooded << std::endl;
    }
    if (Clock::now() > due + std::chrono::seconds(1)) {
        throw std::runtime_error("this machine cannot keep up with so many members");
    }
    return 0;
} catch (const std::exception &error) {
    std::cerr << error.what() << "\n";
    return 1;
}
