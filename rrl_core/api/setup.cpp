// The part of xrrl.h that configures. It may fail, and exceptions stop here.
#include "rrl_core/api/handles.hpp"
#include "rrl_core/api/rcu.hpp"
#include "rrl_core/base/text.hpp"
#include "rrl_core/runtime/checks.hpp"

#include <cstdio>

using namespace xrrl;

namespace {

// `error` receives the message, and may be empty.
xrrl_status_t run_step(std::span<char> error, const auto &step) noexcept
{
    const auto outcome = [error](xrrl_status_t status, const char *message) {
        if (!error.empty()) {
            (void)std::snprintf(error.data(), error.size(), "%s", message);
        }
        return status;
    };
    try {
        step();
        return outcome(XRRL_OK, "");
    } catch (const InputError &invalid) {
        return outcome(XRRL_ERR_INVALID, invalid.what());
    } catch (const std::bad_alloc &) {
        return outcome(XRRL_ERR_MEMORY, "not enough memory");
    } catch (const std::exception &other) {
        return outcome(XRRL_ERR_INTERNAL, other.what());
    }
}

// `config` receives the message, and may be null.
xrrl_status_t to_status(xrrl_config_t *config, const auto &step) noexcept
{
    return run_step(config != nullptr ? config->error : std::span<char>{}, step);
}

template <class... Pointee>
void require(const Pointee *...arguments)
{
    if ((!arguments || ...)) {
        throw InputError("an argument is NULL");
    }
}

Host host_for(const Callbacks &callbacks)
{
    return {[callbacks](Severity severity, const std::string &line) {
                callbacks.log(severity, line.c_str());
            },
            wait_for_read_sections};
}

Config checked_options(const xrrl_config_t &config)
{
    Config options = config.options;
    if (options.number_or_default(Option::override_global) != 0) {
        throw InputError("override: works only in a zone's section of knot.conf; remove it");
    }
    options.leave_out_overload_protection();
    check_config(options);
    if (options.fleet() && config.callbacks.clock != nullptr) {
        throw InputError("fleet: needs the system's clock, not that of xrrl_config_set_clock()");
    }
    return options;
}

void install(xrrl_limiter_t &handle, const xrrl_config_t &config)
{
    const Config options = checked_options(config);
    const Host host = host_for(config.callbacks);

    const std::lock_guard lock(handle.mutex);
    // The counters outlast a configuration, so what they hold now is the old one's.
    if (handle.owned) {
        handle.upkeep.collect(handle.owned->callbacks.now(), host);
    }
    // The old configuration is still held, so the new one finds its table. The scope is the same
    // for all limits, so it finds the accounts too.
    const std::shared_ptr compiled = handle.registry.compile(options, library_workers, host);
    if (handle.owned && compiled->resources.whitelist_file) {
        compiled->resources.whitelist_file->refresh(host, true);
    }
    compiled->resources.counters->add(handle.counters);
    host.log(Severity::info, "policy: " + compiled->policy.describe());
    if (const StatusFile *earlier =
            handle.owned ? handle.owned->compiled->resources.status.get() : nullptr;
        earlier != nullptr && earlier != compiled->resources.status.get()) {
        host.log(Severity::warning, "status-file " + printable(earlier->path()) +
                                        " is no longer written; name it again, or delete it");
    }
    std::unique_ptr<const Generation> other(
        new Generation{config.callbacks, compiled, compiled->limiter()});
    // Nothing throws from here on.
    handle.owned.swap(other);
    handle.current.store(handle.owned.get(), std::memory_order_release);
    if (other) {
        wait_for_read_sections();
        other.reset();
    }
    handle.upkeep.collect(config.callbacks.now(), host);
    handle.registry.release_unused(0, 0);
    handle.upkeep.open_sockets(config.callbacks.now(), host);
}

// The caller holds the handle's mutex.
Router router_for(const Generation &generation)
{
    return [&generation](Name, const auto &use) {
        use(Route{.sections = {{.name = "xrrl",
                                .is_global = true,
                                .compiled = *generation.compiled,
                                .limiter = generation.limiter,
                                .commons = generation.limiter.own_commons}}});
    };
}

} // namespace

const char *xrrl_version() noexcept
{
    return XRRL_VERSION;
}

xrrl_config_t *xrrl_config_new() noexcept
{
    return new (std::nothrow) xrrl_config_t;
}

void xrrl_config_free(xrrl_config_t *config) noexcept
{
    delete config;
}

xrrl_status_t xrrl_config_set(xrrl_config_t *config, const char *name, const char *value) noexcept
{
    return to_status(config, [&] {
        require(config, name, value);
        config->options.set(name, value);
    });
}

xrrl_status_t xrrl_config_check(xrrl_config_t *config) noexcept
{
    return to_status(config, [&] {
        require(config);
        const Config &options = checked_options(*config);
        const Host host = host_for(config->callbacks);
        check_fleet_files(options, host.log);
        check_whitelist_file(options, host.log);
    });
}

const char *xrrl_config_error(const xrrl_config_t *config) noexcept
{
    return config != nullptr ? config->error.data() : "the configuration is NULL";
}

void xrrl_config_set_log(xrrl_config_t *config, xrrl_log_f log, void *context) noexcept
{
    if (config != nullptr) {
        config->callbacks.logger = log;
        config->callbacks.log_context = context;
    }
}

void xrrl_log_to_stderr(void * /*context*/, int /*priority*/, const char *line) noexcept
{
    (void)std::fprintf(stderr, "xrrl: %s\n", line);
}

void xrrl_config_set_clock(xrrl_config_t *config, xrrl_clock_f clock, void *context) noexcept
{
    if (config != nullptr) {
        config->callbacks.clock = clock;
        config->callbacks.clock_context = context;
    }
}

xrrl_status_t xrrl_limiter_new(xrrl_config_t *config, xrrl_limiter_t **limiter) noexcept
{
    return to_status(config, [&] {
        require(limiter);
        *limiter = nullptr;
        require(config);
        auto handle = std::make_unique<xrrl_limiter_t>();
        install(*handle, *config);
        *limiter = handle.release();
    });
}

xrrl_status_t xrrl_limiter_configure(xrrl_limiter_t *limiter, xrrl_config_t *config) noexcept
{
    return to_status(config, [&] {
        require(limiter, config);
        install(*limiter, *config);
    });
}

xrrl_status_t xrrl_limiter_maintain(xrrl_limiter_t *limiter) noexcept
{
    return to_status(nullptr, [&] {
        require(limiter);
        const std::lock_guard lock(limiter->mutex);
        const Callbacks &callbacks = limiter->owned->callbacks;
        const Host host = host_for(callbacks);
        limiter->upkeep.maintain(callbacks.now(), host);
        limiter->upkeep.open_sockets(callbacks.now(), host);
        limiter->upkeep.serve(callbacks.now(), host, router_for(*limiter->owned));
    });
}

xrrl_status_t xrrl_why(xrrl_limiter_t *limiter, const char *address, const char *name,
                       uint32_t flags, char *text, size_t size) noexcept
{
    const std::span room(text, text != nullptr ? size : 0);
    std::string answer;
    const xrrl_status_t status = run_step(room, [&] {
        require(limiter, address, text);
        const Request request = Request::why(address, name != nullptr ? name : "");
        const std::lock_guard lock(limiter->mutex);
        const Callbacks &callbacks = limiter->owned->callbacks;
        const Explanation facts = limiter->upkeep.why(request, callbacks.now(), host_for(callbacks),
                                                      router_for(*limiter->owned));
        for (const std::string &line :
             (flags & XRRL_WHY_JSON) != 0 ? std::vector{to_json(facts).text} : to_lines(facts)) {
            answer += line + "\n";
        }
        if (answer.size() >= size) {
            throw InputError("the answer needs " + std::to_string(answer.size() + 1) + " bytes");
        }
    });
    if (status == XRRL_OK) {
        std::copy_n(answer.c_str(), answer.size() + 1, text);
    }
    return status;
}

void xrrl_limiter_free(xrrl_limiter_t *limiter) noexcept
{
    delete limiter;
}
