#include "module/upkeep/housekeeper.hpp"

#include "module/load/module_order.hpp"
#include "module/upkeep/routes.hpp"
#include "rrl_core/base/text.hpp"

#include <filesystem>
#include <poll.h>
#include <sys/eventfd.h>
#include <urcu/urcu-memb.h>

namespace xrrl {
namespace {

constexpr Millis interval = 250;
// Knot unloads a zone's module before it loads it again. The accounts must outlast that gap.
constexpr Millis linger = 2 * one_second;
constexpr std::size_t max_waiting_lines = 64;

void log_through(knotd_mod_t *mod, Severity severity, const std::string &text) noexcept
{
    knotd_mod_log(mod, static_cast<int>(severity), "%s", text.c_str());
}

// Knot replaces its configuration under RCU.
struct ReadingConfiguration {
    ReadingConfiguration() noexcept { urcu_memb_read_lock(); }
    ~ReadingConfiguration() { urcu_memb_read_unlock(); }
    ReadingConfiguration(const ReadingConfiguration &) = delete;
    ReadingConfiguration &operator=(const ReadingConfiguration &) = delete;
};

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

std::shared_ptr<CompiledConfig> Housekeeper::compile(const Config &config,
                                                     const LoadedModule &module, knotd_mod_t *mod)
{
    const Host loading{.log = std::bind_front(log_through, mod)};
    auto compiled = registry_.compile(config, module.workers, loading, module.zone.empty());

    const std::lock_guard lock(thread_mutex_);
    try {
        if (!running_) {
            start_thread(mod);
        }
    } catch (const std::exception &error) {
        if (!std::exchange(has_failed_to_start_, true)) {
            knotd_mod_log(mod, LOG_ERR,
                          "cannot start a thread (%s); limiting goes on, but until a reload "
                          "whitelist-file is not watched, status-file is not written and there is "
                          "no socket",
                          cause_of(error));
        }
    }
    return compiled;
}

void Housekeeper::start_thread(knotd_mod_t *mod)
{
    if (thread_.joinable()) {
        thread_.join();
    }
    const char *rundir = knotd_conf(mod, "\006server", "\006rundir", nullptr).single.string;
    default_socket_ = rundir != nullptr ? rundir + std::string("/xrrl.sock") : "";
    thread_ = start_without_signals([this] { run(); });
    running_ = true;
    has_failed_to_start_ = false;
}

void Housekeeper::run() noexcept
{
    pthread_setname_np(pthread_self(), "xrrl");
    // Knot's log takes the read lock, as its workers do around every hook.
    urcu_memb_register_thread();
    // So small a function needs no memory.
    const Host host{[this](Severity severity, const std::string &text) { post(severity, text); },
                    urcu_memb_synchronize_rcu};
    for (bool is_needed = true; is_needed;) {
        const auto serve = [&] {
            // A relative rundir means another folder once a daemon has changed its own.
            std::error_code ignored;
            upkeep_.open_sockets(
                monotonic_now(), host,
                std::filesystem::absolute(default_socket_, ignored).lexically_normal());
            answer_for(interval, host);
        };
        if (!upkeep_.attempt("socket", monotonic_now(), host, serve)) {
            poll(nullptr, 0, interval);
        }
        if (!stopping_.load(std::memory_order_relaxed)) {
            // Freeing may be slow, so most of it happens here and not under thread_mutex_.
            registry_.release_unused(monotonic_now(), linger);
            upkeep_.maintain(monotonic_now(), host);
        }
        const std::lock_guard lock(thread_mutex_);
        running_ = is_needed = !stopping_.load(std::memory_order_relaxed) &&
                               registry_.release_unused(monotonic_now(), linger);
    }
    upkeep_.sockets.close();
    urcu_memb_unregister_thread();
}

// Answers the workers and the socket's clients.
void Housekeeper::answer_for(Millis duration, const Host &host)
{
    for (Millis now = monotonic_now(), end = now + duration; now < end; now = monotonic_now()) {
        std::vector<pollfd> watches{{wake_.get(), POLLIN, 0}};
        upkeep_.sockets.add_watches(watches);
        if (poll(watches.data(), watches.size(), static_cast<int>(end - now)) > 0 &&
            watches[0].revents != 0) {
            eventfd_t ignored = 0;
            eventfd_read(wake_.get(), &ignored);
        }
        if (stopping_.load(std::memory_order_relaxed)) {
            return;
        }
        upkeep_.serve(monotonic_now(), host, std::bind_front(&Housekeeper::route, this));
        zones.answer_request([this](Name zone) { return inspect(zone); }, monotonic_now());
    }
}

void Housekeeper::route(Name name, const std::function<void(const Route &)> &use)
{
    const std::optional<Name> configured = configured_zone(name);
    const InstanceDirectory::View view(instances);
    use(route_for(name, configured, view));
}

std::optional<Name> Housekeeper::configured_zone(Name name)
{
    std::optional<Name> zone;
    zones.if_workers_live([&] {
        const InstanceDirectory::View view(instances);
        const Instance *const global = view.any_global();
        if (global == nullptr || name.empty()) {
            return;
        }
        const ReadingConfiguration reading;
        zone = Name{};
        for (unsigned labels = 0; labels <= label_count(name); ++labels) {
            const Name candidate = ancestor(name, labels);
            const knotd_conf_t id = id_of(candidate);
            zone = knotd_conf(global->module.mod, "\004zone", "\006domain", &id).count != 0
                       ? candidate
                       : zone;
        }
    });
    return zone;
}

std::optional<ModuleTraits> Housekeeper::inspect(Name zone) noexcept
try {
    const InstanceDirectory::View view(instances);
    const Instance *const global = view.any_global();
    if (global == nullptr) {
        return std::nullopt;
    }
    const ReadingConfiguration reading;
    const ModuleReader reader(global->module.mod, global->module.module_name);
    const ModuleList list = reader.of_zone(zone.data());
    if (!list.empty() && !global->limiter.rules.dry_run) {
        for (const std::string &warning : order_warnings(reader.global(), list, false)) {
            if (is_new_warning(warning)) {
                log_through(reader.mod(), Severity::warning,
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

void Housekeeper::post(Severity severity, const std::string &text) noexcept
try {
    if (const InstanceDirectory::View view(instances); view.any_global() != nullptr) {
        return log_through(view.any_global()->module.mod, severity, text);
    }
    const std::lock_guard lock(log_mutex_);
    if (waiting_lines_.size() == max_waiting_lines) {
        waiting_lines_.pop_front();
    }
    waiting_lines_.push_back({severity, text});
    has_waiting_lines_.store(true, std::memory_order_relaxed);
} catch (const std::bad_alloc &) {
    // Only the line is lost.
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
