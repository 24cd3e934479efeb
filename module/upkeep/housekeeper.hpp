// The module's thread for upkeep, and the state that all instances in the process share.
#pragma once

#include "module/load/instance_directory.hpp"
#include "module/upkeep/zone_directory.hpp"
#include "rrl_core/runtime/upkeep.hpp"
#include "rrl_core/system/descriptor.hpp"

#include <list>
#include <set>
#include <thread>

namespace xrrl {

// Logging needs an instance, and a zone's instance is safe to use only inside its hooks: Knot
// frees the zone's name before it unloads the module. So the thread logs through a global
// instance, and without one it leaves its messages for the next query to deliver.
class Housekeeper {
public:
    static Housekeeper &get() noexcept;
    Housekeeper() noexcept;
    ~Housekeeper();

    // Starts the thread if it is not running. It ends by itself once no configuration is left.
    std::shared_ptr<CompiledConfig> compile(const Config &config, const LoadedModule &module,
                                            knotd_mod_t *mod);

    // Thousands of zones may have one list of modules, which is worth one warning.
    bool is_new_warning(const std::string &text);
    void forget_warnings() noexcept;

    // For a zone's instance, inside a hook. Never waits.
    static void log_waiting_lines(knotd_mod_t *mod) noexcept
    {
        if (has_waiting_lines_.load(std::memory_order_relaxed)) [[unlikely]] {
            get().flush_waiting_lines(mod);
        }
    }

    ZoneDirectory zones;
    InstanceDirectory instances;

private:
    struct Message {
        Severity severity;
        std::string text;
    };

    void start_thread(knotd_mod_t *mod);
    void run() noexcept;
    void answer_for(Millis duration, const Host &host);
    void route(Name name, const std::function<void(const Route &)> &use);
    [[nodiscard]] std::optional<Name> configured_zone(Name name);
    [[nodiscard]] std::optional<ModuleTraits> inspect(Name zone) noexcept;
    void post(Severity severity, const std::string &text) noexcept;
    void flush_waiting_lines(knotd_mod_t *mod) noexcept;

    Registry registry_;
    Upkeep upkeep_{registry_};

    std::mutex thread_mutex_;
    // Workers write to this eventfd, which takes no lock as a condition variable would.
    const Descriptor wake_;
    std::thread thread_;
    // The path is set before the thread starts.
    std::string default_socket_;
    bool running_ = false;
    bool has_failed_to_start_ = false;
    // Relaxed: the eventfd orders it.
    std::atomic<bool> stopping_{false};

    std::mutex warnings_mutex_;
    std::set<std::string> warnings_;

    std::mutex log_mutex_;
    std::list<Message> waiting_lines_;
    // Relaxed: only a hint to take log_mutex_.
    static inline std::atomic<bool> has_waiting_lines_{false};
};

} // namespace xrrl
