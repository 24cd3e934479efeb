#include "rrl_core/runtime/files.hpp"
#include "rrl_core/runtime/system.hpp"
#include "rrl_core/text.hpp"
#include "tools/commands.hpp"
#include "tools/monitor/snapshot.hpp"
#include "tools/terminal.hpp"

#include <csignal>
#include <iostream>
#include <sys/ioctl.h>
#include <unistd.h>
#include <utility>

namespace xrrl {
namespace {

constexpr std::size_t max_file_size = 1 << 20;

Snapshot read_snapshot(const std::string &path)
{
    return Snapshot::parse(read_text_file(path, max_file_size), path);
}

double unix_seconds()
{
    return static_cast<double>(unix_now()) / one_second;
}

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
        winsize size{};
        ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
        // The terminal cuts long lines off while wrapping is off.
        std::string screen = "\033[?7l\033[H";
        for (int row = 1; !text.empty() && row != size.ws_row; ++row) {
            screen += "\033[K" + std::string(take_line(text)) + "\n";
        }
        std::cout << screen << "\033[J\033[?7hCtrl-C ends." << std::flush;
    }

private:
    bool on_terminal_ = isatty(STDOUT_FILENO) != 0;
};

} // namespace

void top(const TopOptions &options)
{
    Snapshot latest = read_snapshot(options.path);
    if (options.once) {
        std::cout << render(latest, nullptr, unix_seconds());
        return;
    }

    // Waited for rather than handled, so that the terminal is restored on the way out.
    sigset_t endings;
    sigemptyset(&endings);
    for (const int ending : {SIGINT, SIGTERM, SIGHUP}) {
        sigaddset(&endings, ending);
    }
    pthread_sigmask(SIG_BLOCK, &endings, nullptr);
    const timespec pause{1, 0};

    const Display display;
    std::optional<Snapshot> earlier;
    do {
        std::string trouble;
        try {
            if (Snapshot next = read_snapshot(options.path); next.written != latest.written) {
                earlier = std::exchange(latest, std::move(next));
            }
        } catch (const InputError &error) {
            trouble = styled(Style::red, error.what()) + "\n";
        }
        display.show(trouble + render(latest, earlier ? &*earlier : nullptr, unix_seconds()));
    } while (std::cout && sigtimedwait(&endings, nullptr, &pause) < 0);
}

} // namespace xrrl
