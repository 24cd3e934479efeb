// All that a host does off the packet path: files, reports and the socket.
#pragma once

#include "rrl_core/runtime/explanation.hpp"
#include "rrl_core/runtime/registry.hpp"
#include "rrl_core/runtime/sockets.hpp"

namespace xrrl {

// One thread at a time may call, and only that one may have the registry release anything. The
// registry's lock is held only for moments. So neither a slow disk nor a client holds up a reload.
class Upkeep {
public:
    // Borrows the registry.
    explicit Upkeep(Registry &registry) noexcept : registry_(registry) {}

    // At least once a second. Rereads whitelist files, writes status files and logs what has come
    // up.
    void maintain(Millis now, const Host &host) noexcept;
    // Takes over at once all that the workers have counted and recorded.
    void collect(Millis now, const Host &host) noexcept;
    // At least once a second. `default_socket` applies unless a section names the option.
    void open_sockets(Millis now, const Host &host,
                      const std::string &default_socket = {}) noexcept;

    // Answers the sockets' clients as far as that needs no waiting.
    void serve(Millis now, const Host &host, const Router &router) noexcept;
    // Gives one line of JSON, also for a request that is refused.
    std::string answer(std::string_view line, Millis now, const Host &host, const Router &router);
    // The result lasts until the next call of any of these.
    Explanation why(const Request &request, Millis now, const Host &host, const Router &router);

    // A chore that finds no memory is logged, and keeps no other from being done.
    bool attempt(const char *chore, Millis now, const Host &host, const auto &step) noexcept
    try {
        step();
        return true;
    } catch (const std::exception &error) {
        note_failure(chore, error, now, host);
        return false;
    }

    Sockets sockets;

private:
    // A trouble that comes and goes is logged again only after a quiet minute.
    struct Trouble {
        bool is_news(Millis now) noexcept
        {
            return std::exchange(lasts_until, now + 60 * one_second) <= now;
        }
        Millis lasts_until = 0;
    };

    // The result stands for all sections. It is short, so that a round costs no more with very
    // many.
    const std::vector<WatchedSection> &survey();
    void update_ledger(Millis now, const Host &host, bool is_urgent);
    void check_tables(Millis now, const Host &host);
    std::vector<Metric> read(StatusFile *file, Millis now);
    void note_failure(const char *chore, const std::exception &error, Millis now,
                      const Host &host) noexcept;

    Registry &registry_;
    Ledger ledger_;
    // The next two are as of this version of the registry, or not whole if it is 0.
    std::uint64_t surveyed_ = 0;
    std::vector<WatchedSection> notable_;
    Ledger::Sources sources_;
    Trouble failure_;
    Trouble crowding_;
};

} // namespace xrrl
