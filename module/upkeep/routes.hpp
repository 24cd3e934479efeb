// Finds the sections that judge a name's queries, as the hooks do for a real query.
#pragma once

#include "module/load/instance_directory.hpp"
#include "rrl_core/runtime/route.hpp"

namespace xrrl {

// `configured` is the closest zone that knot.conf has for the name. It is an empty name if there is
// none, and missing if that is not known.
// The result borrows from the view and the name.
Route route_for(Name name, std::optional<Name> configured,
                const InstanceDirectory::View &instances);

} // namespace xrrl
