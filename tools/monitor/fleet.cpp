// xrrl fleet.
#include "rrl_core/fleet/fleet.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/system.hpp"
#include "tools/commands.hpp"
#include "tools/terminal.hpp"

#include <algorithm>
#include <iostream>

namespace xrrl {
namespace {

StoreSession::Overview ask(const FleetSettings &settings, const StoreAddress &address,
                           bool replica_will_do)
{
    StoreSession session(settings.name, "", 0);
    StoreSession::Overview overview;
    open_store(settings, address, session, -1, [&](StoreConnection &connection) {
        overview = StoreSession::read_overview(
            connection.exchange(session.overview_request(monotonic_now())));
        if (overview.is_replica && !replica_will_do) {
            throw StoreError("it is a read-only replica");
        }
    });
    return overview;
}

void show(const StoreSession::Overview &overview, const FleetSettings &settings,
          const StoreAddress &address)
{
    std::cout << "Fleet " << settings.name << " at " << address.url
              << (overview.is_replica ? " (a replica, which may be behind): " : ": ")
              << overview.members.size() << " members\n\n";
    std::vector<Row> members = {{"Member", "process"}};
    for (std::string_view member : overview.members) {
        members.push_back({printable(take_until(member, ' ')), printable(take_until(member, ' '))});
    }
    std::vector<Row> networks = {{"Network", "zone", "bytes a second asked for"}};
    for (const AccountDemand &figure : overview.heaviest) {
        std::string_view account = figure.account;
        const std::string network = printable(take_until(account, ' '));
        const std::string zone = printable(take_until(account, ' '));
        networks.push_back({network, account == "0" ? zone : zone + ", scope " + printable(account),
                            grouped(static_cast<std::uint64_t>(figure.total.all))});
    }
    std::cout << (members.size() > 1 ? format_table(members, "lr")
                                     : "Is --name the members' fleet-name?\n")
              << "\n"
              << (networks.size() > 1 ? format_table(networks, "llr")
                                      : "No network draws enough to be shared.\n");
}

} // namespace

void fleet(const FleetOptions &options)
{
    FleetSettings::check_name(options.name);
    FleetSettings settings{{}, options.name, options.password_file, options.ca_file};
    std::ranges::transform(options.urls, std::back_inserter(settings.stores), StoreAddress::parse);
    std::string causes;
    // The members use the first that takes writes.
    for (const bool replica_will_do : {false, true}) {
        causes.clear();
        for (const StoreAddress &address : settings.stores) {
            try {
                return show(ask(settings, address, replica_will_do), settings, address);
            } catch (const StoreError &error) {
                causes += (causes.empty() ? "" : "; ") + address.url + ": " + error.what();
            }
        }
    }
    throw InputError(causes);
}

} // namespace xrrl
