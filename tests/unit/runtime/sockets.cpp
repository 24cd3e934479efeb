// The socket, served by the library's upkeep on the test's own thread and clock.
#include "rrl_core/system/line_server.hpp"
#include "tests/unit/support/rig.hpp"

#include <array>
#include <filesystem>
#include <sys/socket.h>

using namespace xrrl;

namespace {

int connected(const char *path, std::string_view request)
{
    const int socket = make<Descriptor>(connect_to_socket(path)).get();
    assert_int_equal(send(socket, request.data(), request.size(), MSG_NOSIGNAL), request.size());
    return socket;
}

// Gives "(waiting)" if nothing has come and the connection is open.
const char *received(int socket)
{
    std::string bytes(1 << 16, ' ');
    const ssize_t size = recv(socket, bytes.data(), bytes.size(), 0);
    return size < 0 && errno == EAGAIN
               ? "(waiting)"
               : kept(bytes.substr(0, static_cast<std::size_t>(std::max<ssize_t>(size, 0))));
}

const char *reply_to(const Rig &rig, const char *path, std::string_view request)
{
    const int socket = connected(path, request);
    xrrl_limiter_maintain(rig.limiter);
    return received(socket);
}

} // namespace

TEST(requests_are_answered_and_rubbish_gets_an_error)
{
    const char *path = scratch_path("xrrl.sock");
    const Rig &rig = Rig::with(text("socket=%s", path));
    rig.sent(3);
    assert_contains(reply_to(rig, path, "top\n"),
                    R"("xrrl_passed_total": [{"labels": {"mode": "enforce"}, "value": 3})");
    assert_contains(reply_to(rig, path, "why ::1\r\n"), R"("text": ["::1 is not limited now)");
    assert_contains(reply_to(rig, path, "why \x1b\n"), R"({"error": "'\\x1b' is no IP address)");
    assert_string_equal(reply_to(rig, path, std::string(2048, 'x')),
                        "{\"error\": \"a request takes at most 2048 bytes\"}\n");
}

TEST(slow_client_is_served_and_a_silent_one_cut_off)
{
    const char *path = scratch_path("xrrl.sock");
    Rig &rig = Rig::with(text("socket=%s", path));
    const int silent = connected(path, "");
    const int slow = connected(path, "to");
    xrrl_limiter_maintain(rig.limiter);
    assert_string_equal(received(slow), "(waiting)");
    assert_int_equal(send(slow, "p\n", 2, 0), 2);
    rig.now += LineServer::patience - 1;
    xrrl_limiter_maintain(rig.limiter);
    assert_contains(received(slow), "xrrl_passed_total");
    assert_string_equal(received(silent), "(waiting)");
    rig.now += 1;
    xrrl_limiter_maintain(rig.limiter);
    assert_string_equal(received(silent), "");
}

TEST(silent_clients_shut_nobody_out)
{
    const char *path = scratch_path("xrrl.sock");
    const Rig &rig = Rig::with(text("socket=%s", path));
    const int first = connected(path, "");
    for (int client = 0; client < 50; ++client) {
        connected(path, "");
    }
    assert_contains(reply_to(rig, path, "top\n"), "xrrl_passed_total");
    assert_string_equal(received(first), "");
}

TEST(live_socket_is_never_replaced_but_taken_over_once_it_has_gone)
{
    const char *path = scratch_path("xrrl.sock");
    Rig &first = Rig::with(text("socket=%s", path));
    Rig &second = Rig::only(text("socket=%s rate-limit=7", path));
    assert_contains(second.load_log.back().c_str(), "another server listens there");
    for (int round = 0; round < 3; ++round, second.now += 1000) {
        xrrl_limiter_maintain(second.limiter);
    }
    assert_int_equal(second.log.size(), 0);
    assert_contains(reply_to(first, path, "why ::1\n"), "refilled by 50 ");

    first.configure("socket=off");
    assert_false(std::filesystem::exists(path));
    xrrl_limiter_maintain(second.limiter);
    assert_contains(reply_to(second, path, "why ::1\n"), "refilled by 7 ");
}

TEST(stale_socket_is_replaced_and_nothing_else)
{
    const char *path = scratch_path("xrrl.sock");
    assert_int_equal(mknod(path, S_IFSOCK | 0600, 0), 0);
    assert_contains(reply_to(Rig::with(text("socket=%s", path)), path, "top\n"),
                    "xrrl_passed_total");

    const char *file = scratch_path("file");
    write_file(file, "kept");
    const Rig &rig = Rig::with(text("socket=%s", file));
    assert_contains(rig.load_log.back().c_str(), "something else has that name");
    assert_int_equal(std::filesystem::file_size(file), 4);
    assert_int_equal(rig.sent(400), 300);
}

TEST(deleted_socket_comes_back)
{
    const char *path = scratch_path("xrrl.sock");
    const Rig &rig = Rig::with(text("socket=%s", path));
    unlink(path);
    xrrl_limiter_maintain(rig.limiter);
    assert_contains(reply_to(rig, path, "top\n"), "xrrl_passed_total");
}

TEST(value_that_is_no_path_is_refused)
{
    assert_contains(Rig::refusal_of("socket=on"), "socket: 'on' is neither off nor a path");
    assert_contains(Rig::refusal_of(text("socket=/%0107d", 0)), "up to 107 bytes");
}
