#include "tools/monitor/server.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/line_server.hpp"
#include "rrl_core/system/system.hpp"
#include "tools/commands.hpp"

#include <array>
#include <fstream>
#include <iostream>
#include <nlohmann/json.hpp>
#include <set>
#include <sys/socket.h>

namespace xrrl {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::size_t max_reply_size = 1 << 20;
// The library answers only when its host does the upkeep, about once a second.
constexpr Millis patience = 10 * one_second;

// A socket that this user may not use is still the one that is meant.
bool is_live(const std::string &path)
{
    return Descriptor(connect_to_socket(path)).get() >= 0 || errno == EACCES || errno == EAGAIN;
}

// A line of that file has seven columns without a slash, and then the path.
std::set<std::string> listed_sockets()
{
    std::set<std::string> paths;
    std::ifstream list("/proc/net/unix");
    for (std::string line; std::getline(list, line);) {
        if (const std::size_t start = line.find(" /");
            start != std::string::npos && line.ends_with("/xrrl.sock")) {
            paths.insert(line.substr(start + 1));
        }
    }
    std::erase_if(paths, [](const std::string &path) { return !is_live(path); });
    return paths;
}

std::string read_reply(int socket)
{
    std::string reply;
    std::array<char, 16384> bytes{};
    for (const Millis end = monotonic_now() + patience;;) {
        const Millis now = monotonic_now();
        if (pollfd watch{socket, POLLIN, 0};
            now >= end || poll(&watch, 1, static_cast<int>(end - now)) == 0) {
            throw InputError("the server has not answered in " +
                             std::to_string(patience / one_second) + " s");
        }
        const ssize_t size = read(socket, bytes.data(), bytes.size());
        if (size == 0) {
            return reply;
        }
        if (size < 0 && errno != EAGAIN && errno != EINTR) {
            throw InputError(system_message(errno));
        }
        if (reply.append(bytes.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0)))
                .size() > max_reply_size) {
            throw InputError("the reply is over " + mebibytes(max_reply_size));
        }
    }
}

// The server's queue may be full for a moment.
int connect_patiently(const std::string &path)
{
    int socket = connect_to_socket(path);
    for (const Millis end = monotonic_now() + patience;
         socket < 0 && errno == EAGAIN && monotonic_now() < end;) {
        poll(nullptr, 0, 1);
        socket = connect_to_socket(path);
    }
    return socket;
}

std::string exchange(const std::string &path, const Request &request)
{
    const Descriptor socket(connect_patiently(path));
    const std::string line = request.line() + "\n";
    if (socket.get() < 0 || send(socket.get(), line.data(), line.size(), MSG_NOSIGNAL) < 0) {
        const int cause = errno;
        throw InputError(system_message(cause) +
                         (cause == EACCES ? "; ask as root, or as a member of the server's group"
                                          : "; is the server running?"));
    }
    return read_reply(socket.get());
}

} // namespace

std::string find_socket()
{
    std::set<std::string> paths;
    for (const char *usual : {"/run/knot/xrrl.sock", "/run/dnsdist/xrrl.sock"}) {
        if (is_live(usual)) {
            paths.insert(usual);
        }
    }
    paths = paths.empty() ? listed_sockets() : paths;
    if (paths.empty()) {
        throw InputError(
            "no server with xrrl listens on an xrrl.sock here; start one, or give --socket");
    }
    if (paths.size() > 1) {
        std::string list;
        for (const std::string &path : paths) {
            list += (list.empty() ? "" : ", ") + printable(path);
        }
        throw InputError("several servers run here; choose one with --socket: " + list);
    }
    return *paths.begin();
}

void ask_server(const std::string &socket, const Request &request,
                const std::function<void(Json &reply)> &read)
try {
    // Deeper nesting could use up the stack when the reply is printed.
    constexpr int deepest = 8;
    Json reply = Json::parse(exchange(socket, request),
                             [](int depth, auto, const auto &) { return depth <= deepest; });
    if (reply.contains("error")) {
        throw InputError(printable(reply["error"].get<std::string>()));
    }
    read(reply);
} catch (const Json::exception &) {
    throw InputError(printable(socket) +
                     ": the reply is not that of this xrrl; after an upgrade, restart the server");
} catch (const InputError &error) {
    throw InputError(printable(socket) + ": " + error.what());
}

void why(const WhyOptions &options)
{
    const Request request = Request::why(options.subject, options.name);
    ask_server(options.socket.empty() ? find_socket() : options.socket, request, [&](Json &reply) {
        std::string text;
        for (const Json &line : reply.at("text")) {
            text += printable(line.get<std::string>()) + "\n";
        }
        reply.erase("text");
        std::cout << (options.json ? reply.dump(-1, ' ', true) + "\n" : text);
    });
}

} // namespace xrrl
