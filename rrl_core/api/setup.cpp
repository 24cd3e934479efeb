// The part of xrrl.h that configures. It may fail, and exceptions stop here.
#include "rrl_core/api/handles.hpp"
#include "rrl_core/api/rcu.hpp"
#include "rrl_core/base/text.hpp"

#include <cstdio>

using namespace xrrl;

namespace {

// `config` receives the message, and may be null.
xrrl_status_t to_status(xrrl_config_t *config, const auto &step) noexcept
{
    const auto outcome = [config](xrrl_status_t status, const char *message) {
        if (config != nullptr) {
            (void)std::snprintf(config->error.data(), config->error.size(), "%s", message);
        }
        return status;
    };
    try {
        step();
        return outcome(XRRL_OK, "");
    } catch (const InputError &error) {
        return outcome(XRRL_ERR_INVALID, error.what());
    } catch (const std::bad_alloc &) {
        return outcome(XRRL_ERR_MEMORY, "not enough memory");
    } catch (const std::exception &error) {
        return outcome(XRRL_ERR_INTERNAL, error.what());
    }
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

    const std::lock_guard lock(handle.upkeep);
    // The old configuration is still held, so the new one finds its table. The scope is the same
    // for all limits, so it finds the accounts too.
    const std::shared_ptr compiled = handle.registry.compile(options, library_workers, host);
    if (handle.owned && compiled->resources.whitelist_file) {
        compiled->resources.whitelist_file->refresh(host, true);
    }
    host.log(Severity::info, "policy: " + compiled->policy.describe());
    std::unique_ptr<const Generation> other(
        new Generation{config.callbacks, compiled, compiled->limiter()});
    handle.owned.swap(other);
    handle.current.store(handle.owned.get(), std::memory_order_release);
    if (other) {
        if (const auto &earlier = other->compiled->resources.status;
            earlier && earlier != compiled->resources.status) {
            host.log(Severity::warning, "status-file " + printable(earlier->path()) +
                                            " is no longer written; name it again, or delete it");
        }
        wait_for_read_sections();
        other.reset();
    }
    handle.registry.release_unused(0, 0);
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
        checked_options(*config);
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
        const std::lock_guard lock(limiter->upkeep);
        const Callbacks &callbacks = limiter->owned->callbacks;
        limiter->registry.maintain(callbacks.now(), host_for(callbacks));
    });
}

void xrrl_limiter_free(xrrl_limiter_t *limiter) noexcept
{
    delete limiter;
}
