// The socket option: keeps a server listening at each path that is wanted.
#pragma once

#include "rrl_core/system/host.hpp"
#include "rrl_core/system/line_server.hpp"

#include <map>
#include <memory>
#include <optional>
#include <set>

namespace xrrl {

// One thread at a time may call.
class Sockets {
public:
    // A socket that cannot be made is logged once, and tried again each second.
    void keep_open(const std::set<std::string> &paths, Millis now, const Host &host);
    void close() noexcept { by_path_.clear(); }

    void add_watches(std::vector<pollfd> &watches) const;
    void serve(Millis now, const LineServer::Answer &answer);

private:
    struct Socket {
        std::unique_ptr<LineServer> server;
        // The time is set from a failure until the next success.
        std::optional<Millis> failed_at;
    };

    std::map<std::string, Socket> by_path_;
};

} // namespace xrrl
