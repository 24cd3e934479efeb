#include "rrl_core/report/journal.hpp"

#include "rrl_core/dns/type_text.hpp"

#include <utility>

namespace xrrl {
namespace {

std::string zone_words(const Subject &subject)
{
    return subject.zone.empty() ? "names outside all zones" : "zone " + subject.zone;
}

} // namespace

std::string beginning_line(const Subject &subject, const Record &record, Option option,
                           bool is_beside_global)
{
    if (subject.kind == Subject::Kind::overload) {
        return (subject.dry_run ? "overload: would refuse" : "overload: refusing") +
               (" costly queries, option overload-protection, for " + zone_words(subject));
    }
    std::string line = (subject.dry_run ? "would limit " : "limiting ") +
                       std::string(NetworkText(subject.network).chars) + ", limit " +
                       name_of(record.decision.reason);
    if (const std::uint16_t type = record.flow.type; type != 0) {
        line += ", type " + std::to_string(type);
        line += mnemonic_of(type) != nullptr ? " (" + type_text(type) + ")" : "";
    }
    // The name comes last because hosts cut long lines.
    const std::string name = record.name().chars;
    return line + ", option " + std::string(spec_of(option).name) +
           (is_beside_global ? ", in a zone's section" : "") +
           (name.empty() ? "" : ", name " + name);
}

std::string ending_line(const Subject &subject, const Episode &episode)
{
    using std::to_string;
    const std::string extent =
        ", after " + to_string((episode.last - episode.first + one_second / 2) / one_second) +
        " s, ";
    if (subject.kind == Subject::Kind::overload) {
        return "overload is over" + extent + to_string(episode.slipped + episode.dropped) +
               (subject.dry_run ? " would have been" : "") + " refused for " + zone_words(subject);
    }
    return (subject.dry_run ? "would no longer limit " : "no longer limits ") +
           (NetworkText(subject.network).chars + extent) + to_string(episode.slipped) +
           " slipped and " + to_string(episode.dropped) + " dropped";
}

void Journal::close(const Topic &topic, const Period &period, Lines &lines)
{
    if (period.left_out != 0) {
        lines.push_back(std::to_string(period.left_out) + " more " +
                        (std::get<Subject::Kind>(topic) == Subject::Kind::overload
                             ? "overloading zones"
                             : "newly limited networks") +
                        " were not logged");
    }
}

void Journal::note_beginning(const Subject &subject, std::shared_ptr<const Episode> episode,
                             const Record &record, const Policy &policy, bool is_beside_global,
                             Lines &lines)
{
    if (const auto earlier = open_.extract(subject)) {
        lines.push_back(ending_line(subject, *earlier.mapped()));
    }
    if (policy.log_period == 0) {
        return;
    }
    const Topic topic{subject.kind, subject.dry_run, policy.log_period};
    Period &period = periods_[topic];
    if (record.first >= period.end) {
        close(topic, std::exchange(period, {record.first + policy.log_period}), lines);
    }
    if (period.logged == lines_per_period || open_.size() == most_open) {
        ++period.left_out;
        return;
    }
    ++period.logged;
    lines.push_back(beginning_line(subject, record, episode->option, is_beside_global));
    open_.emplace(subject, std::move(episode));
}

void Journal::note_endings(Millis now, Lines &lines)
{
    std::erase_if(open_, [&](const auto &open) {
        const bool is_over = open.second->is_over(now);
        if (is_over) {
            lines.push_back(ending_line(open.first, *open.second));
        }
        return is_over;
    });
    std::erase_if(periods_, [&](const auto &period) {
        const bool is_over = now >= period.second.end;
        if (is_over) {
            close(period.first, period.second, lines);
        }
        return is_over;
    });
}

} // namespace xrrl
