// Tells the global instances which zones have a section with `override`.
//
// A global hook runs first, and cannot see whether a zone's hook will follow. Knot skips a zone's
// BEGIN hooks once a module has failed the query, and all of them while it reloads the zone's
// modules. So this index is only a forecast. Where the zone's instance has not taken a query, the
// first global END hook borrows that instance, or finds it gone and leaves the query to the
// globals.
#pragma once

#include "module/load/instance.hpp"
#include "module/query/worker_state.hpp"
#include "rrl_core/table/pointer_map.hpp"

#include <mutex>

namespace xrrl {

// A zone is known by the address of its name, which Knot gives both its modules and its queries.
class OverridingZones {
public:
    // Once true it stays so, or a query under way could leave its Handover behind.
    [[nodiscard]] static bool are_in_use() noexcept
    {
        return in_use_.load(std::memory_order_relaxed);
    }

    // For loading and unloading. Of a zone's overrides, an enforcing one is listed if there is one.
    static void add(const LoadedModule &module, bool enforces);
    // Returns once no worker is borrowing the module.
    static void remove(const LoadedModule &module) noexcept;

    [[nodiscard]] static Handover forecast(const void *zone) noexcept
    {
        const auto [module, enforces] = index_.find(zone);
        return {.is_overridden = module != nullptr, .enforces = enforces};
    }

    // Keeps a zone's module from being unloaded.
    class Loan {
    public:
        Loan(WorkerState &worker, const knot_dname_t *zone) noexcept : worker_(worker)
        {
            worker_.is_borrowing.store(true);
            module_ = index_.find(zone).value;
        }
        ~Loan() { worker_.is_borrowing.store(false, std::memory_order_release); }
        Loan(const Loan &) = delete;
        Loan &operator=(const Loan &) = delete;

        // The result is null if the zone has no override.
        [[nodiscard]] const LoadedModule *module() const noexcept { return module_; }

    private:
        WorkerState &worker_;
        const LoadedModule *module_ = nullptr;
    };

private:
    static inline std::atomic<bool> in_use_{false};
    static inline std::mutex changing_;
    static inline PointerMap<const LoadedModule> index_;
};

} // namespace xrrl
