// What the store's errors mean to an operator.
#include "rrl_core/fleet/store.hpp"

#include <algorithm>

namespace xrrl {

void check_for_errors(std::span<const Reply> replies)
{
    constexpr std::pair<std::string_view, const char *> causes[] = {
        {"READONLY", "it is a read-only replica"},
        {"MASTERDOWN", "it is a replica without a primary"},
        {"OOM", "it is out of memory"},
        {"WRONGPASS", "the user name or password is wrong"},
        {"NOAUTH", "it needs a password; set fleet-password-file"},
        {"NOPERM", "its ACL forbids a command or key that is needed"},
        {"DENIED", "it is in protected mode; turn its user default off, and log in as another"},
        {"LOADING", "it is loading its data"},
        {"BUSY", "it is busy with a script"},
        {"MISCONF", "it refuses writes because it cannot save"},
        {"NOREPLICAS", "it refuses writes for lack of replicas"},
        {"MOVED", "it is a cluster, which is not supported"},
        {"CROSSSLOT", "it is a cluster, which is not supported"},
        {"CLUSTERDOWN", "it is a cluster, which is not supported"},
        {"ASK", "it is a cluster, which is not supported"},
        {"TRYAGAIN", "it is a cluster, which is not supported"},
        {"WRONGTYPE", "something else uses the fleet's keys"},
        {"ERR AUTH", "it has no password set"},
        {"ERR DB", "it has no database of that number"},
        {"ERR max number", "it has too many clients"},
        {"ERR SELECT", "it is a cluster, which is not supported"},
        {"ERR unknown", "it lacks a command; Redis 6.2 or later is needed"},
        {"ERR syntax", "it lacks a command; Redis 6.2 or later is needed"},
        {"", "it refuses a command; see its own log"}};
    const auto failed = std::ranges::find_if(replies, &Reply::is_error);
    if (failed == replies.end()) {
        return;
    }
    std::string_view words = failed->text;
    if (constexpr std::string_view aborted = "EXECABORT Transaction discarded because of: ";
        words.starts_with(aborted)) {
        words.remove_prefix(aborted.size());
    }
    for (const auto &[beginning, cause] : causes) {
        if (words.starts_with(beginning)) {
            throw StoreError(cause);
        }
    }
}

} // namespace xrrl
