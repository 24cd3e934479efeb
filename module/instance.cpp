#include "module/instance.hpp"

#include "module/housekeeper.hpp"
#include "module/module_order.hpp"
#include "module/worker_state.hpp"

namespace xrrl {
namespace {

// Knot loads the modules of one list in a row, on one thread, but does not say which entry a
// module is. So the entries before it are those that this thread has just loaded for that zone.
Scopes scopes_for(const CompiledConfig &compiled, Name zone, const ModuleList &list)
{
    static thread_local std::vector<Policy> earlier;
    static thread_local NameCopy earlier_zone;
    if (!same_name(zone, earlier_zone.view())) {
        earlier.clear();
        earlier_zone = NameCopy(zone);
    }
    const Scopes scopes = Scopes::of(compiled.tables.secret, zone, compiled.policy, earlier);
    if (std::ssize(earlier) + 1 <
        std::ranges::count(list, ModuleEntry::Role::own, &ModuleEntry::role)) {
        earlier.push_back(compiled.policy);
    } else {
        earlier.clear();
    }
    return scopes;
}

} // namespace

Instance::Instance(knotd_mod_t *host, std::shared_ptr<CompiledConfig> shared,
                   const ModuleList &list, bool is_catalog)
    : mod(host), compiled(std::move(shared)), global(knotd_mod_zone(mod) == nullptr),
      neighbours(ModuleTraits::of(list, is_catalog)), forwards_later(forwards_after_own(list)),
      counters(mod),
      limiter(compiled->limiter(scopes_for(*compiled, name_from(knotd_mod_zone(mod)), list),
                                &system_clock)),
      membership(compiled->join_fleet(limiter, name_from(knotd_mod_zone(mod))))
{
    if (knotd_mod_threads(mod) > WorkerState::max_workers) {
        throw InputError("more than " + std::to_string(WorkerState::max_workers) + " workers");
    }
}

std::optional<ModuleTraits> Instance::modules_of(Name zone) const noexcept
{
    if (!global || zone.empty()) {
        return neighbours;
    }
    std::optional<ModuleTraits> list = Housekeeper::get().zones.find(zone, monotonic_now());
    if (list) {
        list->makes_up_answers |= neighbours.makes_up_answers;
        list->forwards |= neighbours.forwards;
    }
    return list;
}

bool Instance::may_forward(Name zone) const noexcept
{
    return neighbours.forwards ||
           (global && !zone.empty() && Housekeeper::get().zones.forwards(zone, monotonic_now()));
}

} // namespace xrrl
