// A UNIX socket that reads one line from each client, sends one reply, and never waits.
#pragma once

#include "rrl_core/base/basics.hpp"
#include "rrl_core/system/descriptor.hpp"

#include <functional>
#include <list>
#include <poll.h>
#include <string>
#include <sys/stat.h>
#include <vector>

namespace xrrl {

// Gives a socket that does not block, or a negative number with the cause in errno.
int connect_to_socket(const std::string &path) noexcept;

// One thread at a time may call.
class LineServer {
public:
    // The line's end is included.
    static constexpr std::size_t max_request_size = 2048;
    // With more clients than this, the one that came first is cut off.
    static constexpr std::size_t max_clients = 16;
    static constexpr Millis patience = 5 * one_second;

    // Only the owner and the group may connect, as to Knot's control socket. A stale socket is
    // replaced, and nothing else. Throws InputError with the cause.
    explicit LineServer(std::string path);
    ~LineServer();
    LineServer(const LineServer &) = delete;
    LineServer &operator=(const LineServer &) = delete;

    // Whether the path still leads to this socket.
    [[nodiscard]] bool is_in_place() const noexcept;

    // Adds what is worth waking for.
    void add_watches(std::vector<pollfd> &watches) const;
    // Does all that needs no waiting. A request that is too long is passed on cut off.
    using Answer = std::function<std::string(std::string_view line)>;
    void serve(Millis now, const Answer &answer);

private:
    struct Client {
        Client(int socket, Millis now) noexcept : descriptor(socket), deadline(now + patience) {}

        Descriptor descriptor;
        Millis deadline;
        std::string request;
        // What is still to be sent. It is empty until the request is whole.
        std::string reply;
    };

    // Returns whether the client is done with.
    static bool advance(Client &client, const Answer &answer);

    std::string path_;
    Descriptor listener_;
    struct stat file_ {};
    // While descriptors are short, a waiting client would wake the host again and again.
    bool can_accept_ = true;
    std::list<Client> clients_;
};

} // namespace xrrl
