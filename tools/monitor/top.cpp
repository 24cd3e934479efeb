#include "rrl_core/base/text.hpp"
#include "rrl_core/system/descriptor.hpp"
#include "rrl_core/system/files.hpp"
#include "rrl_core/system/system.hpp"
#include "tools/commands.hpp"
#include "tools/monitor/overview.hpp"
#include "tools/monitor/server.hpp"
#include "tools/terminal.hpp"

#include <csignal>
#include <iostream>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <unistd.h>
#include <utility>

namespace xrrl {
namespace {

constexpr std::size_t max_file_size = 1 << 20;

// A source is either a file or a socket, and the other's path is empty.
struct Source {
    [[nodiscard]] Snapshot read() const
    {
        if (socket.empty()) {
            return Snapshot::parse(read_text_file(file, max_file_size), file);
        }
        Snapshot snapshot;
        ask_server(socket, {}, [&snapshot](const auto &reply) { snapshot = Snapshot::of(reply); });
        return snapshot;
    }

    std::string file;
    std::string socket;
};

double unix_seconds()
{
    return static_cast<double>(unix_now()) / one_second;
}

// Zeroes unless standard output is a terminal.
winsize terminal_size()
{
    winsize size{};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    return size;
}

// Waits for q and for the signals that end the program, so that the terminal is always restored.
class Endings {
public:
    Endings() : signals_(block_signals())
    {
        if (tcgetpgrp(STDIN_FILENO) == getpgrp() && tcgetattr(STDIN_FILENO, &usual_) == 0) {
            keyboard_ = STDIN_FILENO;
            termios at_once = usual_;
            at_once.c_lflag &= ~tcflag_t{ICANON | ECHO};
            tcsetattr(keyboard_, TCSANOW, &at_once);
        }
    }
    ~Endings() { tcsetattr(keyboard_, TCSANOW, &usual_); }
    Endings(const Endings &) = delete;
    Endings &operator=(const Endings &) = delete;

    [[nodiscard]] bool comes_within(int milliseconds) const
    {
        std::array<pollfd, 2> watched{{{signals_.get(), POLLIN, 0}, {keyboard_, POLLIN, 0}}};
        poll(watched.data(), watched.size(), milliseconds);
        char key = 0;
        return watched[0].revents != 0 ||
               (watched[1].revents != 0 && (read(keyboard_, &key, 1) != 1 || key == 'q'));
    }

private:
    static int block_signals()
    {
        sigset_t endings;
        sigemptyset(&endings);
        for (const int ending : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) {
            sigaddset(&endings, ending);
        }
        pthread_sigmask(SIG_BLOCK, &endings, nullptr);
        return signalfd(-1, &endings, SFD_CLOEXEC);
    }

    Descriptor signals_;
    int keyboard_ = -1;
    termios usual_{};
};

// Draws in place on a terminal, and scrolls elsewhere.
class Display {
public:
    Display() { std::cout << (on_terminal_ ? "\033[?1049h" : ""); }
    ~Display() { std::cout << (on_terminal_ ? "\033[?1049l" : "") << std::flush; }
    Display(const Display &) = delete;
    Display &operator=(const Display &) = delete;

    void show(std::string_view text) const
    {
        if (!on_terminal_) {
            std::cout << text << std::endl;
            return;
        }
        const winsize size = terminal_size();
        // The terminal cuts long lines off while wrapping is off.
        std::string screen = "\033[?7l\033[H";
        for (int row = 1; !text.empty() && row != size.ws_row; ++row) {
            screen += "\033[K" + std::string(take_line(text)) + "\n";
        }
        std::cout << screen << "\033[J\033[?7hq or Ctrl-C ends." << std::flush;
    }

private:
    bool on_terminal_ = isatty(STDOUT_FILENO) != 0;
};

// Rates take two snapshots. A file is written every 2 s, and not at all once its server has
// stopped.
Overview overview_with_rates(const Source &source)
{
    constexpr double longest_between_writes = 3.2;
    const Snapshot first = source.read();
    const double end = std::min(first.written, unix_seconds()) + longest_between_writes;
    while (unix_seconds() < end) {
        poll(nullptr, 0, source.socket.empty() ? 100 : 1000);
        if (const Snapshot second = source.read(); second.written != first.written) {
            return {second, &first, unix_seconds()};
        }
    }
    return {first, nullptr, unix_seconds()};
}

} // namespace

void top(const TopOptions &options)
{
    const Source source{options.path, options.path.empty() && options.socket.empty()
                                          ? find_socket()
                                          : options.socket};
    const auto layout = [&] {
        return Layout{.width = terminal_size().ws_col,
                      .has_zone_totals = options.once,
                      .socket = source.socket};
    };
    if (options.once || options.json) {
        const Overview overview = overview_with_rates(source);
        std::cout << (options.json ? to_json(overview) : to_screen(overview, layout()));
        return;
    }

    Snapshot latest = source.read();
    const Endings endings;
    const Display display;
    std::optional<Snapshot> earlier;
    do {
        std::string trouble;
        try {
            if (Snapshot next = source.read(); next.written != latest.written) {
                earlier = std::exchange(latest, std::move(next));
            }
        } catch (const InputError &error) {
            trouble = styled(Style::red, error.what()) + "\n";
        }
        display.show(trouble +
                     to_screen({latest, earlier ? &*earlier : nullptr, unix_seconds()}, layout()));
    } while (std::cout && !endings.comes_within(1000));
}

} // namespace xrrl
