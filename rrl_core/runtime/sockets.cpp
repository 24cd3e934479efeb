#include "rrl_core/runtime/sockets.hpp"

#include "rrl_core/base/text.hpp"

#include <utility>

namespace xrrl {

void Sockets::keep_open(const std::set<std::string> &paths, Millis now, const Host &host)
{
    std::erase_if(by_path_, [&paths](const auto &entry) { return !paths.contains(entry.first); });
    for (const std::string &path : paths) {
        Socket &socket = by_path_[path];
        if (socket.server ? socket.server->is_in_place()
                          : socket.failed_at && now < *socket.failed_at + one_second) {
            continue;
        }
        socket.server.reset();
        try {
            socket.server = std::make_unique<LineServer>(path);
            if (std::exchange(socket.failed_at, std::nullopt)) {
                host.log(Severity::info, "socket " + printable(path) + ": listening");
            }
        } catch (const InputError &error) {
            if (!std::exchange(socket.failed_at, now)) {
                host.log(
                    Severity::error,
                    "socket " + printable(path) + ": " + error.what() +
                        "; xrrl why and xrrl top cannot ask this server, but limiting goes on");
            }
        }
    }
}

void Sockets::add_watches(std::vector<pollfd> &watches) const
{
    for (const auto &[path, socket] : by_path_) {
        if (socket.server) {
            socket.server->add_watches(watches);
        }
    }
}

void Sockets::serve(Millis now, const LineServer::Answer &answer)
{
    for (const auto &[path, socket] : by_path_) {
        if (socket.server) {
            socket.server->serve(now, answer);
        }
    }
}

} // namespace xrrl
