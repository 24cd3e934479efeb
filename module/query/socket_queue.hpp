// Asks the kernel how many queries wait at one of Knot's sockets.
#pragma once

#include "rrl_core/dns/lookup.hpp"

namespace xrrl {

// Each makes a system call or two, and never waits.
QueueState udp_queue(int socket) noexcept;
QueueState xdp_queue(int socket) noexcept;

// The result is false where the kernel does not tell, as under gVisor.
bool can_see_udp_queues() noexcept;

} // namespace xrrl
