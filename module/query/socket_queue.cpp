#include "module/query/socket_queue.hpp"

#include "rrl_core/system/descriptor.hpp"

#include <linux/if_xdp.h>
#include <linux/sock_diag.h>
#include <poll.h>
#include <sys/socket.h>

namespace xrrl {

QueueState udp_queue(int socket) noexcept
{
    // The kernel charges a query about so many bytes, or up to four times that with some drivers.
    constexpr std::uint32_t query_size = 1024;
    std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
    socklen_t size = sizeof memory;
    if (getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory.data(), &size) != 0) {
        return {};
    }
    return {.length = memory[SK_MEMINFO_RMEM_ALLOC] / query_size,
            .capacity = memory[SK_MEMINFO_RCVBUF] / query_size,
            .lost = memory[SK_MEMINFO_DROPS]};
}

QueueState xdp_queue(int socket) noexcept
{
    // The copies below stand for SOL_XDP and struct xdp_statistics, which older headers lack or
    // have shorter.
    constexpr int xdp_level = 283;
    std::array<std::uint64_t, 6> counts{};
    socklen_t size = sizeof counts;
    getsockopt(socket, xdp_level, XDP_STATISTICS, counts.data(), &size);
    pollfd ring{.fd = socket, .events = POLLIN};
    return xdp_queue_state(counts, poll(&ring, 1, 0) == 1 && (ring.revents & POLLIN) != 0);
}

bool can_see_udp_queues() noexcept
{
    const Descriptor probe(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    return probe.get() < 0 || udp_queue(probe.get()).capacity != 0;
}

} // namespace xrrl
