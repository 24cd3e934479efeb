#include "module/instance.hpp"

#include "module/housekeeper.hpp"
#include "module/module_order.hpp"
#include "module/worker_state.hpp"

namespace xrrl {

Instance::Instance(knotd_mod_t *host, std::shared_ptr<CompiledConfig> shared,
                   const ModuleList &list, ListLoad &load, bool is_catalog)
    : mod(host), zone_key(knotd_mod_zone(mod)), compiled(std::move(shared)),
      global(zone_key == nullptr), overrides(compiled->policy.overrides && !global),
      neighbours(ModuleTraits::of(list, is_catalog)), forwards_later(forwards_after_own(list)),
      counters(mod, *compiled),
      limiter(compiled->limiter(Scopes::of(compiled->tables.secret, name_from(knotd_mod_zone(mod)),
                                           compiled->policy, load.earlier),
                                &system_clock)),
      membership(compiled->join_fleet(limiter, name_from(knotd_mod_zone(mod)))),
      workers(knotd_mod_threads(mod)), place(load.place)
{
    if (workers > WorkerState::max_workers) {
        throw InputError("more than " + std::to_string(WorkerState::max_workers) + " workers");
    }
    load.earlier.push_back(compiled->policy);
    if (global) {
        compiled->has_been_global.test_and_set();
        group = load.globals.lock();
        load.globals = group = group ? group : std::make_shared<GlobalGroup>();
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
