#include "rrl_core/runtime/checks.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/fleet/fleet.hpp"
#include "rrl_core/runtime/whitelist_parser.hpp"
#include "rrl_core/system/files.hpp"
#include "rrl_core/system/system.hpp"
#include "rrl_core/table/bucket.hpp"

namespace xrrl {
namespace {

void check_ca_file(const std::string &path)
{
    try {
        if (!path.empty() &&
            read_text_file(path, 4 << 20).find("BEGIN CERTIFICATE") == std::string::npos) {
            throw InputError(printable(path) + ": holds no certificate in PEM format");
        }
    } catch (const InputError &error) {
        throw InputError(std::string("fleet-ca-file ") + error.what());
    }
}

void refuse_file(const std::string &error, const decltype(Host::log) &log)
{
    if (!is_started_by_systemd()) {
        throw InputError(error);
    }
    log(Severity::warning, error);
}

} // namespace

Policy check_config(const Config &config)
{
    Policy policy(config);
    const std::uint64_t needed = std::uint64_t{policy.table_size} * sizeof(Bucket);
    if (const std::uint64_t limit = memory_limit_bytes(); needed > limit) {
        throw InputError("table-size needs " + mebibytes(needed) + " but this machine has " +
                         mebibytes(limit) + "; lower it");
    }
    if (config.fleet()) {
        find_store_dialer();
    }
    return policy;
}

void log_warnings(const Config &config, const Policy &policy, const decltype(Host::log) &log)
{
    for (const auto &warnings : {config.warnings(), policy.warnings}) {
        for (const std::string &warning : warnings) {
            log(Severity::warning, warning);
        }
    }
}

void check_whitelist_file(const Config &config, const decltype(Host::log) &log)
{
    const std::string path = config.path(Option::whitelist_file);
    const ParsedWhitelist list = path.empty() ? ParsedWhitelist{} : read_whitelist(path);
    for (const std::string &warning : list.warnings) {
        log(Severity::warning, warning);
    }
    if (!list.first_error.empty()) {
        refuse_file(list.first_error, log);
    }
}

void check_fleet_files(const Config &config, const decltype(Host::log) &log)
{
    if (const auto fleet = config.fleet()) {
        try {
            read_password(*fleet);
            check_ca_file(fleet->ca_file);
        } catch (const InputError &error) {
            refuse_file(error.what(), log);
        }
    }
}

} // namespace xrrl
