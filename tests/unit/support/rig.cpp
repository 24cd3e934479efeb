#include "tests/unit/support/rig.hpp"

#include <arpa/inet.h>
#include <array>
#include <cstring>
#include <sstream>

std::string wire_name(std::string_view text)
{
    std::string wire;
    std::istringstream labels{std::string(text)};
    for (std::string label; std::getline(labels, label, '.');) {
        wire += static_cast<char>(label.size()) + label;
    }
    return wire + '\0';
}

sockaddr_in6 socket_address(const char *text)
{
    sockaddr_in6 address{.sin6_family = AF_INET6};
    if (sockaddr_in ipv4{.sin_family = AF_INET}; inet_pton(AF_INET, text, &ipv4.sin_addr) == 1) {
        std::memcpy(&address, &ipv4, sizeof ipv4);
    } else if (inet_pton(AF_INET6, text, &address.sin6_addr) != 1) {
        std::abort();
    }
    return address;
}

xrrl_query_t query_for(const Ask &ask, const sockaddr_in6 &client)
{
    return {sizeof(xrrl_query_t),
            ask.query_size,
            reinterpret_cast<const sockaddr *>(&client),
            ask.scope,
            ask.transport,
            ask.cookie,
            ask.query_flags};
}

const char *text(const char *format, ...) // NOLINT(cert-dcl50-cpp)
{
    std::array<char, 1024> buffer{};
    va_list arguments;
    va_start(arguments, format);
    (void)std::vsnprintf(buffer.data(), buffer.size(), format, arguments);
    va_end(arguments);
    return kept(buffer.data());
}

Rig &Rig::with(std::string_view options)
{
    Rig &rig = make<Rig>();
    const char *error = kept(rig.configure(options));
    assert_string_equal(error, "");
    return rig;
}

Rig &Rig::only(std::string_view options)
{
    return with(kept("recommended=off " + std::string(options)));
}

const char *Rig::refusal_of(std::string_view options)
{
    return kept(Rig().configure(options));
}

Rig::~Rig()
{
    xrrl_limiter_free(limiter);
}

std::string Rig::configure(std::string_view options)
{
    const std::unique_ptr<xrrl_config_t, void (*)(xrrl_config_t *)> config(xrrl_config_new(),
                                                                           xrrl_config_free);
    xrrl_config_set_clock(
        config.get(), [](void *rig) { return static_cast<Rig *>(rig)->now.load(); }, this);
    xrrl_config_set_log(
        config.get(),
        [](void *rig, int, const char *line) { static_cast<Rig *>(rig)->log.emplace_back(line); },
        this);
    std::istringstream words{std::string(options)};
    for (std::string word; words >> word;) {
        const std::size_t equals = word.find('=');
        if (xrrl_config_set(config.get(), word.substr(0, equals).c_str(),
                            word.substr(equals + 1).c_str()) != XRRL_OK) {
            return xrrl_config_error(config.get());
        }
    }
    const std::size_t logged = log.size();
    if (limiter == nullptr) {
        xrrl_limiter_new(config.get(), &limiter);
    } else {
        xrrl_limiter_configure(limiter, config.get());
    }
    load_log.assign(log.begin() + static_cast<std::ptrdiff_t>(logged), log.end());
    log.resize(logged);
    return xrrl_config_error(config.get());
}

xrrl_verdict_t Rig::verdict(const Ask &ask, xrrl_reason_t *reason) const
{
    // In blocks of their exact size, so that AddressSanitizer sees any read past the end.
    const auto exact = [](const char *name) {
        const std::string wire = name != nullptr ? wire_name(name) : "";
        return std::vector<std::uint8_t>(wire.begin(), wire.end());
    };
    const auto name = exact(ask.name);
    const auto zone = exact(ask.unproven_zone);
    const auto query_name = exact(ask.query_name);
    const sockaddr_in6 client = socket_address(ask.client);
    const xrrl_query_t query = query_for(ask, client);
    const xrrl_response_t response{.struct_size = ask.response_struct_size,
                                   .size = ask.response_size,
                                   .name = {name.data(), name.size()},
                                   .unproven_zone = {zone.data(), zone.size()},
                                   .response_class = ask.kind,
                                   .type = ask.type,
                                   .flags = ask.response_flags,
                                   .query_name = {query_name.data(), query_name.size()}};
    return xrrl_decide(limiter, &query, &response, reason);
}

xrrl_reason_t Rig::reason(const Ask &ask) const
{
    xrrl_reason_t found{};
    verdict(ask, &found);
    return found;
}

unsigned Rig::sent(unsigned count, const Ask &ask) const
{
    unsigned total = 0;
    for (unsigned index = 0; index < count; ++index) {
        total += verdict(ask) == XRRL_SEND ? 1U : 0U;
    }
    return total;
}

unsigned Rig::admitted(unsigned count, const Ask &ask) const
{
    const sockaddr_in6 client = socket_address(ask.client);
    const xrrl_query_t query = query_for(ask, client);
    unsigned total = 0;
    for (unsigned index = 0; index < count; ++index) {
        total += xrrl_admit_request(limiter, &query, nullptr) == XRRL_SEND ? 1U : 0U;
    }
    return total;
}

bool Rig::may_work(const Ask &ask) const
{
    const sockaddr_in6 client = socket_address(ask.client);
    const xrrl_query_t query = query_for(ask, client);
    return xrrl_admit_work(limiter, &query, nullptr) == XRRL_SEND;
}

void Rig::work(const Ask &ask, std::uint64_t microseconds) const
{
    const sockaddr_in6 client = socket_address(ask.client);
    const xrrl_query_t query = query_for(ask, client);
    xrrl_charge_work(limiter, &query, microseconds);
}

const char *Rig::pattern(unsigned count, const Ask &ask) const
{
    std::string letters;
    for (unsigned index = 0; index < count; ++index) {
        letters += "SDTBU"[verdict(ask)];
    }
    return kept(letters);
}

std::uint64_t Rig::counter(const char *name) const
{
    std::uint64_t value = 0;
    assert_int_equal(xrrl_counter(limiter, name, &value), XRRL_OK);
    return value;
}

const char *Rig::why(const char *client, const char *name, std::uint32_t flags) const
{
    std::vector<char> answer(XRRL_WHY_SIZE);
    xrrl_why(limiter, client, name, flags, answer.data(), answer.size());
    return kept(answer.data());
}
