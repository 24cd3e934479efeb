// For builds that do not link hiredis: it comes with a library that is loaded for the first fleet.
#include "rrl_core/fleet/store.hpp"

#include <dlfcn.h>

// A static program then links without the dynamic loader, and has no fleets.
#pragma weak dlopen
#pragma weak dlsym

namespace xrrl {

StoreDialer find_store_dialer()
{
    // The name holds the version, for the interface between the two is C++ and may change.
    constexpr const char *name = "libxrrl-fleet-" XRRL_VERSION ".so";
    void *plugin = &dlopen != nullptr ? dlopen(name, RTLD_NOW | RTLD_NODELETE) : nullptr;
    const void *dialer = plugin != nullptr ? dlsym(plugin, "xrrl_store_dialer") : nullptr;
    if (dialer == nullptr) {
        throw InputError(std::string("fleet: needs ") + name +
                         ", which is built where hiredis and GnuTLS are installed");
    }
    return *static_cast<const StoreDialer *>(dialer);
}

} // namespace xrrl
