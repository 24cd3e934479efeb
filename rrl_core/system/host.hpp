// What upkeep needs from the server around it.
#pragma once

#include <functional>
#include <string>
#include <syslog.h>

namespace xrrl {

enum class Severity {
    error = LOG_ERR,
    warning = LOG_WARNING,
    notice = LOG_NOTICE,
    info = LOG_INFO
};

struct Host {
    std::function<void(Severity, const std::string &)> log;
    // Returns once every decision that had begun before the call has ended.
    std::function<void()> wait_for_readers;
};

} // namespace xrrl
