// Knot's lookup of one query, presented to the core so that it can be skipped.
#pragma once

#include "module/load/instance.hpp"
#include "module/query/socket_queue.hpp"

namespace xrrl {

class ZoneLookup final : public Lookup {
public:
    ZoneLookup(const Instance &instance, const knot_pkt_t &packet, knotd_qdata_t &qdata) noexcept
        : instance_(instance), packet_(packet), qdata_(qdata)
    {
    }

    [[nodiscard]] Question question() const noexcept override;
    [[nodiscard]] LookupResult result() const noexcept override;
    [[nodiscard]] Existence find(Name name, std::uint16_t type) const noexcept override
    {
        return knot::find_in_zone(&qdata_, name.data(), type);
    }
    [[nodiscard]] bool may_know_key(Name key) const noexcept override;
    [[nodiscard]] bool may_forward() const noexcept override
    {
        return instance_.may_forward(zone_name(qdata_));
    }
    [[nodiscard]] int socket() const noexcept override { return qdata_.params->socket; }
    [[nodiscard]] QueueState queue() const noexcept override
    {
        return qdata_.params->xdp_msg != nullptr ? xdp_queue(socket()) : udp_queue(socket());
    }

private:
    const Instance &instance_;
    const knot_pkt_t &packet_;
    knotd_qdata_t &qdata_;
};

} // namespace xrrl
