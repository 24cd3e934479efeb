#include "rrl_core/system/line_server.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <sys/socket.h>
#include <sys/un.h>

namespace xrrl {
namespace {

int new_socket() noexcept
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

// `call` is bind or connect.
bool with_address(int (*call)(int, const sockaddr *, socklen_t), int socket,
                  const std::string &path) noexcept
{
    sockaddr_un address{.sun_family = AF_UNIX};
    if (path.size() >= sizeof address.sun_path) {
        errno = ENAMETOOLONG;
        return false;
    }
    std::ranges::copy(path, address.sun_path);
    return socket >= 0 &&
           call(socket, reinterpret_cast<const sockaddr *>(&address), sizeof address) == 0;
}

void remove_if_stale(const std::string &path)
{
    struct stat file {};
    if (lstat(path.c_str(), &file) != 0) {
        return;
    }
    if (!S_ISSOCK(file.st_mode)) {
        throw InputError("something else has that name");
    }
    // A server whose queue is full gives EAGAIN.
    if (const Descriptor probe(connect_to_socket(path)); probe.get() >= 0 || errno == EAGAIN) {
        throw InputError("another server listens there");
    }
    if (errno != ECONNREFUSED || unlink(path.c_str()) != 0) {
        throw InputError(system_message(errno));
    }
}

bool must_wait() noexcept
{
    return errno == EAGAIN || errno == EINTR;
}

} // namespace

int connect_to_socket(const std::string &path) noexcept
{
    const int socket = new_socket();
    if (socket < 0 || with_address(connect, socket, path)) {
        return socket;
    }
    const int cause = errno;
    close(socket);
    errno = cause;
    return -1;
}

LineServer::LineServer(std::string path) : path_(std::move(path)), listener_(new_socket())
{
    if (listener_.get() < 0) {
        throw InputError(system_message(errno));
    }
    remove_if_stale(path_);
    if (!with_address(bind, listener_.get(), path_)) {
        throw InputError(system_message(errno));
    }
    // Nobody can connect before listen(), so the mode comes in time.
    if (chmod(path_.c_str(), S_IWUSR | S_IWGRP) != 0 || lstat(path_.c_str(), &file_) != 0 ||
        listen(listener_.get(), 128) != 0) {
        const int cause = errno;
        unlink(path_.c_str());
        throw InputError(system_message(cause));
    }
}

LineServer::~LineServer()
{
    if (is_in_place()) {
        unlink(path_.c_str());
    }
}

bool LineServer::is_in_place() const noexcept
{
    struct stat file {};
    return lstat(path_.c_str(), &file) == 0 && file.st_dev == file_.st_dev &&
           file.st_ino == file_.st_ino;
}

void LineServer::add_watches(std::vector<pollfd> &watches) const
{
    if (can_accept_) {
        watches.push_back({listener_.get(), POLLIN, 0});
    }
    for (const Client &client : clients_) {
        watches.push_back(
            {client.descriptor.get(), client.reply.empty() ? short{POLLIN} : short{POLLOUT}, 0});
    }
}

void LineServer::serve(Millis now, const Answer &answer)
{
    clients_.remove_if(
        [&](Client &client) { return advance(client, answer) || now >= client.deadline; });
    // The bound keeps a stream of clients from holding up the host's other work.
    for (std::size_t accepted = 0; accepted < 4 * max_clients; ++accepted) {
        std::list<Client> newcomer;
        const int socket = accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket < 0) {
            can_accept_ = must_wait() || errno == ECONNABORTED;
            return;
        }
        try {
            newcomer.emplace_back(socket, now);
        } catch (const std::bad_alloc &) {
            close(socket);
            throw;
        }
        if (!advance(newcomer.front(), answer)) {
            clients_.splice(clients_.end(), newcomer);
        }
        if (clients_.size() > max_clients) {
            clients_.pop_front();
        }
    }
}

bool LineServer::advance(Client &client, const Answer &answer)
{
    const int socket = client.descriptor.get();
    if (client.reply.empty()) {
        std::array<char, max_request_size> bytes; // NOLINT(*-member-init)
        const ssize_t size =
            recv(socket, bytes.data(), max_request_size - client.request.size(), 0);
        if (size < 0 || (size == 0 && client.request.empty())) {
            return size == 0 || !must_wait();
        }
        client.request.append(bytes.data(), static_cast<std::size_t>(size));
        const std::size_t end = client.request.find('\n');
        if (end == std::string::npos && size != 0 && client.request.size() < max_request_size) {
            return false;
        }
        client.reply = answer(std::string_view(client.request).substr(0, end));
    }
    const ssize_t sent = send(socket, client.reply.data(), client.reply.size(), MSG_NOSIGNAL);
    if (sent < 0) {
        return !must_wait();
    }
    return client.reply.erase(0, static_cast<std::size_t>(sent)).empty();
}

} // namespace xrrl
