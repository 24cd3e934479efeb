#include "rrl_core/runtime/status_file.hpp"

#include "rrl_core/runtime/files.hpp"
#include "rrl_core/runtime/system.hpp"
#include "rrl_core/text.hpp"

#include <utility>

namespace xrrl {

void StatusFile::write_if_due(std::span<const Table> tables, Millis now, const Host &host)
{
    constexpr Millis interval = 2 * one_second;
    if (now < due_) {
        return;
    }
    // From the last due time, so that late calls do not stretch the interval.
    due_ = (now < due_ + interval / 2 ? due_ : now) + interval;
    try {
        replace_file(path_, board.render(tables, {now, unix_now()}));
        if (std::exchange(failing_, false)) {
            host.log(Severity::info, "status-file " + printable(path_) + ": written again");
        }
    } catch (const InputError &error) {
        if (!std::exchange(failing_, true)) {
            host.log(Severity::error, std::string("status-file ") + error.what() +
                                          "; it is not written, but limiting goes on");
        }
    }
}

} // namespace xrrl
