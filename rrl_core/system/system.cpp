#include "rrl_core/system/system.hpp"

#include "rrl_core/base/text.hpp"

#include <cerrno>
#include <csignal>
#include <fstream>
#include <memory>
#include <sys/mman.h>
#include <sys/random.h>
#include <system_error>
#include <unistd.h>

namespace xrrl {
namespace {

std::size_t page_size() noexcept
{
    return static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
}

} // namespace

HashSecret random_secret()
{
    HashSecret secret{};
    for (auto left = std::as_writable_bytes(std::span(&secret, 1)); !left.empty();) {
        const ssize_t got = getrandom(left.data(), left.size(), 0);
        if (got < 0 && errno != EINTR) {
            throw std::system_error(errno, std::generic_category(), "getrandom");
        }
        left = left.subspan(got < 0 ? 0 : static_cast<std::size_t>(got));
    }
    return secret;
}

std::thread start_without_signals(std::function<void()> work)
{
    // The thread inherits the mask.
    sigset_t all;
    sigset_t previous;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    const std::unique_ptr<sigset_t, void (*)(sigset_t *)> restored(
        &previous, [](sigset_t *mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); });
    return std::thread(std::move(work));
}

std::uint64_t memory_limit_bytes()
{
    const std::uint64_t physical =
        static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES)) * page_size();
    std::uint64_t container = 0;
    std::ifstream("/sys/fs/cgroup/memory.max") >> container;
    return container != 0 ? std::min(physical, container) : physical;
}

bool has_argument(std::string_view word)
{
    std::ifstream arguments("/proc/self/cmdline");
    std::string argument;
    while (std::getline(arguments, argument, '\0') && argument != word) {
    }
    return argument == word;
}

bool is_started_by_systemd() noexcept
{
    // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing here changes the environment.
    const char *own = std::getenv("SYSTEMD_EXEC_PID");
    // SYSTEMD_EXEC_PID came with systemd 248.
    return own != nullptr ? parse_number<pid_t>(own) == getpid()
                          // NOLINTNEXTLINE(concurrency-mt-unsafe)
                          : getppid() == 1 && std::getenv("INVOCATION_ID") != nullptr;
}

void touch_pages(std::span<std::byte> memory) noexcept
{
    for (std::size_t at = 0; at < memory.size(); at += page_size()) {
        // The write changes nothing. Where it fails, the page is in use and so backed already.
        __sync_val_compare_and_swap(reinterpret_cast<volatile std::uint32_t *>(&memory[at]), 0, 0);
    }
}

Mapping::Mapping(std::size_t size, Pages pages)
{
    // Room to start on a huge page. The slack is never touched, so it takes no memory.
    const bool huge = pages == Pages::huge && size >= huge_page_size;
    const std::size_t alignment = huge ? huge_page_size : page_size();
    std::size_t space = size + alignment;
    start_ = mmap(nullptr, space, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start_ == MAP_FAILED) {
        throw std::bad_alloc();
    }
    whole_ = {static_cast<std::byte *>(start_), space};
    std::align(alignment, size, start_, space);
    madvise(start_, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

Mapping::~Mapping()
{
    munmap(whole_.data(), whole_.size());
}

} // namespace xrrl
