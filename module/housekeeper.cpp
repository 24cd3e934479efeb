#include "module/housekeeper.hpp"

#include "module/module_order.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <urcu/urcu-memb.h>

namespace xrrl {
namespace {

constexpr Millis interval = 250;
// Knot unloads a zone's module before it loads it again. The accounts must outlast that gap.
constexpr Millis linger = 2 * one_second;
constexpr std::size_t max_waiting_lines = 16;

void log_through(knotd_mod_t *mod, Severity severity, const std::string &text) noexcept
{
    knotd_mod_log(mod, static_cast<int>(severity), "%s", text.c_str());
}

} // namespace

Housekeeper &Housekeeper::get() noexcept
{
    static Housekeeper housekeeper;
    return housekeeper;
}

// Without an eventfd, the thread finds the workers' requests at its next round.
Housekeeper::Housekeeper() noexcept
    : zones([]() noexcept { eventfd_write(get().wake_.get(), 1); }),
      wake_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK))
{
}

Housekeeper::~Housekeeper()
{
    stopping_.store(true, std::memory_order_relaxed);
    eventfd_write(wake_.get(), 1);
    if (thread_.joinable()) {
        thread_.join();
    }
}

std::shared_ptr<CompiledConfig> Housekeeper::compile(const Config &config, knotd_mod_t *mod)
{
    const Host loading{.log = std::bind_front(log_through, mod)};
    auto compiled = registry_.compile(config, knotd_mod_threads(mod), loading);

    const std::lock_guard lock(thread_mutex_);
    try {
        if (!running_) {
            start_thread();
        }
    } catch (const std::system_error &error) {
        static std::once_flag once;
        std::call_once(once, log_through, mod, Severity::error,
                       std::string("cannot start a thread (") + error.what() +
                           "); limiting goes on, but until a reload whitelist-file is not watched "
                           "and status-file is not written");
    }
    return compiled;
}

void Housekeeper::start_thread()
{
    if (thread_.joinable()) {
        thread_.join();
    }
    thread_ = start_without_signals([this] { run(); });
    running_ = true;
}

void Housekeeper::run() noexcept
{
    pthread_setname_np(pthread_self(), "xrrl");
    // Knot's log takes the read lock, as its workers do around every hook.
    urcu_memb_register_thread();
    for (;;) {
        answer_workers_for(interval);
        if (const std::lock_guard lock(thread_mutex_);
            stopping_.load(std::memory_order_relaxed) ||
            !registry_.release_unused(monotonic_now(), linger)) {
            running_ = false;
            break;
        }
        try {
            registry_.maintain(monotonic_now(), {std::bind_front(&Housekeeper::post, this),
                                                 urcu_memb_synchronize_rcu});
        } catch (const std::exception &) {
            // Memory is short. Limiting needs none, and the next round tries again.
        }
    }
    urcu_memb_unregister_thread();
}

void Housekeeper::answer_workers_for(Millis duration) noexcept
{
    for (Millis now = monotonic_now(), end = now + duration; now < end; now = monotonic_now()) {
        if (pollfd wake{wake_.get(), POLLIN}; poll(&wake, 1, static_cast<int>(end - now)) > 0) {
            eventfd_t ignored = 0;
            eventfd_read(wake.fd, &ignored);
        }
        if (stopping_.load(std::memory_order_relaxed)) {
            return;
        }
        const std::lock_guard lock(log_mutex_);
        zones.answer_request([this](Name zone) { return inspect(zone); }, monotonic_now());
    }
}

// The caller holds log_mutex_.
std::optional<ModuleTraits> Housekeeper::inspect(Name zone) noexcept
try {
    if (globals_.empty()) {
        return std::nullopt;
    }
    // Knot replaces its configuration under RCU.
    urcu_memb_read_lock();
    const std::unique_ptr<Housekeeper, void (*)(Housekeeper *)> reading(
        this, [](Housekeeper *) { urcu_memb_read_unlock(); });
    const auto &[mod, name, dry_run] = globals_.back();
    const ModuleReader reader(mod, name);
    const ModuleList list = reader.of_zone(zone.data());
    if (!list.empty() && !dry_run) {
        for (const std::string &warning : order_warnings(reader.global(), list, false)) {
            if (is_new_warning(warning)) {
                log_through(mod, Severity::warning,
                            "zone " + (NameText(zone).chars + (": " + warning)));
            }
        }
    }
    return ModuleTraits::of(list, reader.is_catalog(zone.data()));
} catch (const std::bad_alloc &) {
    return std::nullopt;
}

bool Housekeeper::is_new_warning(const std::string &text)
{
    constexpr std::size_t most_warnings = 100;
    const std::lock_guard lock(warnings_mutex_);
    return warnings_.size() < most_warnings && warnings_.insert(text).second;
}

void Housekeeper::forget_warnings() noexcept
{
    const std::lock_guard lock(warnings_mutex_);
    warnings_.clear();
}

void Housekeeper::add_global(const Global &global)
{
    const std::lock_guard lock(log_mutex_);
    globals_.push_back(global);
}

void Housekeeper::remove_global(knotd_mod_t *mod) noexcept
{
    const std::lock_guard lock(log_mutex_);
    std::erase_if(globals_, [mod](const Global &global) { return global.mod == mod; });
}

void Housekeeper::post(Severity severity, const std::string &text)
{
    const std::lock_guard lock(log_mutex_);
    if (!globals_.empty()) {
        log_through(globals_.back().mod, severity, text);
        return;
    }
    if (waiting_lines_.size() == max_waiting_lines) {
        waiting_lines_.pop_front();
    }
    waiting_lines_.push_back({severity, text});
    has_waiting_lines_.store(true, std::memory_order_relaxed);
}

void Housekeeper::flush_waiting_lines(knotd_mod_t *mod) noexcept
{
    const std::unique_lock lock(log_mutex_, std::try_to_lock);
    if (!lock) {
        return;
    }
    for (const Message &message : waiting_lines_) {
        log_through(mod, message.severity, message.text);
    }
    waiting_lines_.clear();
    has_waiting_lines_.store(false, std::memory_order_relaxed);
}

} // namespace xrrl
