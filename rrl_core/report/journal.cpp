#include "rrl_core/report/journal.hpp"

namespace xrrl {

std::vector<std::string> Journal::take_endings(Millis now)
{
    std::vector<std::string> lines;
    const auto take = [&](Topic &topic, const auto &words_for) {
        for (const Episode &ended : topic.episodes.take_ended(now)) {
            lines.push_back(
                words_for(ended, ", after " + std::to_string(ended.seconds()) + " s, "));
        }
    };
    take(networks_, [this](const Episode &ended, const std::string &extent) {
        return (policy_.dry_run ? "would no longer limit " : "no longer limits ") +
               (NetworkText(ended.network).chars + extent) + std::to_string(ended.slipped) +
               " slipped and " + std::to_string(ended.dropped) + " dropped";
    });
    take(zones_, [this](const Episode &ended, const std::string &extent) {
        const Name zone = ended.zone.view();
        return "overload is over" + extent + std::to_string(ended.slipped + ended.dropped) +
               (policy_.dry_run ? " would have been" : "") + " refused for " + zone_words(zone) +
               NameText(zone).chars;
    });
    return lines;
}

} // namespace xrrl
