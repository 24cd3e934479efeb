#include "module/load/instance.hpp"

#include "module/query/worker_state.hpp"
#include "module/upkeep/housekeeper.hpp"

namespace xrrl {
namespace {

// A global section's accounts do not depend on its id, so that they survive a change of it.
SectionAccounts::Identity identity_of(const LoadedModule &module,
                                      const std::shared_ptr<CompiledConfig> &compiled)
{
    const ListPlace &place = module.place;
    const bool global = module.zone.empty();
    const std::string id = global ? "" : place.section_id;
    return {compiled, id,
            Scopes::of(compiled->tables.secret, as_name(id), compiled->policy,
                       global ? place.earlier : place.earlier_of_section),
            compiled->policy.dry_run};
}

std::unique_ptr<const Limiter> limiter_of_zone(const LoadedModule &module,
                                               const CompiledConfig &compiled, bool overrides)
{
    if (module.zone.empty()) {
        return nullptr;
    }
    Scopes scopes = Scopes::of(compiled.tables.secret, as_name(module.zone), compiled.policy,
                               module.place.earlier);
    // An override that keeps a cap of the global section must not multiply it by its zones.
    if (overrides && module.place.config->is_recommended()) {
        const Scopes server =
            Scopes::of(compiled.tables.secret, {}, compiled.policy, module.place.earlier);
        for (const Reason cap :
             {Reason::all_per_second, Reason::requests_per_second, Reason::address_rate_limit}) {
            const auto index = static_cast<std::size_t>(cap);
            scopes.by_limit[index] = server.by_limit[index];
        }
    }
    return std::unique_ptr<const Limiter>(new Limiter(compiled.limiter(scopes, &system_clock)));
}

} // namespace

LoadedModule::LoadedModule(const ModuleReader &reader, const ModuleList &list, ListPlace own_place)
    : mod(reader.mod()), module_name(reader.own_name()), zone_key(knotd_mod_zone(mod)),
      zone(bytes_of(name_from(knotd_mod_zone(mod)))), place(std::move(own_place)),
      neighbours(ModuleTraits::of(list, !zone.empty() && reader.is_catalog(knotd_mod_zone(mod)))),
      followers(ModuleTraits::of(std::span(list).subspan(place.index), false)),
      would_override(!zone.empty() &&
                     place.config->number_or_default(Option::override_global) != 0),
      workers(knotd_mod_threads(mod))
{
    if (workers > WorkerState::max_workers) {
        throw InputError("more than " + std::to_string(WorkerState::max_workers) + " workers");
    }
}

Instance::Instance(const LoadedModule &loaded, std::shared_ptr<CompiledConfig> shared,
                   const Instance *base)
    : module(loaded), compiled(std::move(shared)), global(module.zone.empty()),
      overrides(base != nullptr), zones(Housekeeper::get().zones),
      counters(module.mod, global, *compiled),
      section(SectionAccounts::of(identity_of(module, compiled))),
      overridden(base != nullptr ? base->section : nullptr),
      lender(overrides ? overridden->in_mode(compiled->policy.dry_run) : nullptr),
      zone_limiter(limiter_of_zone(module, *compiled, overrides)),
      limiter(global ? section->limiter : *zone_limiter),
      commons(limiter.under((overrides ? lender : section)->limiter, section->limiter)),
      membership(global                                ? nullptr
                 : commons.budget == &section->limiter ? compiled->fleet_member()
                                                       : lender->compiled().fleet_member(),
                 limiter,
                 commons.budget == &section->limiter ? FleetMember::zone_name(as_name(module.zone))
                                                     : "",
                 commons.budget)
{
}

std::optional<ModuleTraits> Instance::modules_of(Name zone) const noexcept
{
    const ModuleTraits &neighbours = module.neighbours;
    if (!global || zone.empty()) {
        return neighbours;
    }
    std::optional<ModuleTraits> list = zones.find(zone, monotonic_now());
    if (list) {
        list->makes_up_answers |= neighbours.makes_up_answers;
        list->forwards |= neighbours.forwards;
    }
    return list;
}

bool Instance::may_forward(Name zone) const noexcept
{
    return module.neighbours.forwards ||
           (global && !zone.empty() && zones.forwards(zone, monotonic_now()));
}

} // namespace xrrl
