// A flood's queries over TCP to 127.0.0.1, on one connection for each source. It never waits.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <array>
#include <map>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string>
#include <sys/epoll.h>
#include <unistd.h>

class Connections {
public:
    explicit Connections(const sockaddr_in &target) : target_(target) {}

    // Left out if the server is far behind on that connection.
    void ask(in_addr source, std::string_view query)
    {
        Connection &connection = by_source_[source.s_addr];
        if (connection.socket < 0) {
            open(connection, source);
        }
        if (connection.unsent.size() < 4096) {
            connection.unsent +=
                {static_cast<char>(query.size() >> 8), static_cast<char>(query.size())};
            connection.unsent += query;
        }
        flush(connection);
    }

    // Calls take(reply) for each that has come.
    void receive(const auto &take)
    {
        std::array<epoll_event, 64> events{};
        const int ready =
            by_source_.empty() ? 0 : epoll_wait(poll_, events.data(), events.size(), 0);
        for (int index = 0; index < ready; ++index) {
            auto &connection =
                *static_cast<Connection *>(events[static_cast<std::size_t>(index)].data.ptr);
            const ssize_t size = recv(connection.socket, buffer_.data(), buffer_.size(), 0);
            if (size <= 0) {
                close(connection.socket);
                connection = {};
                continue;
            }
            std::string &unread =
                connection.unread.append(buffer_.data(), static_cast<std::size_t>(size));
            const auto length = [&unread] {
                return xrrl::load_be16(reinterpret_cast<const std::uint8_t *>(unread.data()));
            };
            for (; unread.size() >= 2 && unread.size() >= 2U + length();
                 unread.erase(0, 2U + length())) {
                take(std::string_view(unread).substr(2, length()));
            }
        }
    }

private:
    struct Connection {
        int socket = -1;
        std::string unsent;
        std::string unread;
    };

    void open(Connection &connection, in_addr source) const
    {
        connection.socket = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
        const int on = 1;
        setsockopt(connection.socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        const sockaddr_in own{AF_INET, 0, source};
        // A failure shows as a connection that ends.
        (void)bind(connection.socket, reinterpret_cast<const sockaddr *>(&own), sizeof own);
        (void)connect(connection.socket, reinterpret_cast<const sockaddr *>(&target_),
                      sizeof target_);
        epoll_event event{EPOLLIN, {&connection}};
        epoll_ctl(poll_, EPOLL_CTL_ADD, connection.socket, &event);
    }

    static void flush(Connection &connection)
    {
        std::string &unsent = connection.unsent;
        const ssize_t size = send(connection.socket, unsent.data(), unsent.size(), MSG_NOSIGNAL);
        unsent.erase(0, size < 0 ? 0 : static_cast<std::size_t>(size));
    }

    sockaddr_in target_;
    int poll_ = epoll_create1(0);
    std::map<in_addr_t, Connection> by_source_;
    std::array<char, 65536> buffer_{};
};
