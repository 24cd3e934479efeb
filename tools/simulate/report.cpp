#include "tools/simulate/report.hpp"

#include "tools/terminal.hpp"

#include <nlohmann/json.hpp>

namespace xrrl {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::size_t listed_as_text = 10;
constexpr std::size_t listed_as_json = 20;

constexpr std::array blind_spots = {
    "which unsigned answers came from a wildcard: the server would limit those together, not by "
    "name",
    "whether a cookie or TSIG was valid: the server would exempt those, but here they count",
    "who would have retried over TCP: with retry-credit the server would limit those far less"};

double amplification(std::uint64_t bytes_out, const Tally &tally)
{
    return static_cast<double>(bytes_out) /
           static_cast<double>(std::max<std::uint64_t>(tally.query_bytes, 1));
}

std::string listing(const char *label, std::span<const std::uint64_t> counts, const auto &names)
{
    std::string text;
    for (std::size_t index = 0; index < counts.size(); ++index) {
        if (counts[index] != 0) {
            text += (text.empty() ? label : "; ") + grouped(counts[index]) + " " + names[index];
        }
    }
    return text.empty() ? text : text + "\n";
}

std::string verdict_table(const Tally &tally)
{
    std::vector<Row> rows = {{"Class", "responses", "sent", "slipped", "dropped"}};
    const auto add = [&rows](const char *name, const Verdicts &verdicts) {
        rows.push_back({name, grouped(verdicts.responses()), grouped(verdicts.sent),
                        grouped(verdicts.slipped), grouped(verdicts.dropped)});
    };
    for (std::size_t kind = 0; kind < response_class_count; ++kind) {
        add(limit_names[kind], tally.by_class[kind]);
    }
    add("total", tally.total);
    return format_table(rows, "lrrrr") + listing("Limited by: ", tally.by_limit, limit_names) +
           listing("Among the sent: ", std::array{tally.exempt, tally.untracked},
                   std::array{"whitelisted", "untracked (raise table-size)"});
}

std::string bytes_table(const Tally &tally)
{
    const auto row = [&tally](const char *name, std::uint64_t bytes) {
        return Row{name, grouped(bytes), decimal(amplification(bytes, tally)) + "x"};
    };
    return format_table({{"DNS messages", "bytes", "amplification"},
                         {"queries", grouped(tally.query_bytes)},
                         row("responses before", tally.bytes_before),
                         row("responses after", tally.bytes_after)},
                        "lrr");
}

std::string most_limited(const Tally &tally)
{
    if (tally.total.limited() == 0) {
        return "Nothing would be limited.\n";
    }
    std::vector<Row> networks = {{"Limited", "network"}};
    for (const auto *network : tally.networks.top(listed_as_text)) {
        networks.push_back({grouped(network->count()), NetworkText(network->thing).chars});
    }
    std::vector<Row> names = {{"Limited", "class", "name"}};
    for (const auto *name : tally.names.top(listed_as_text)) {
        names.push_back(
            {grouped(name->count()), std::string(name->thing.response_class), name->thing.name});
    }
    return format_table(networks, "rl") + "\n" + format_table(names, "rll");
}

std::string chart(const Timeline &timeline)
{
    constexpr std::uint64_t width = 40;
    std::uint64_t most = 1;
    for (const Verdicts &verdicts : timeline.intervals) {
        most = std::max(most, verdicts.responses());
    }
    // Rounded up, so that a few limited responses still show.
    const auto bar = [most](std::uint64_t count, char mark) {
        return std::string((count * width + most - 1) / most, mark);
    };
    std::vector<Row> rows = {{"From", "sent", "limited", "# sent, x limited"}};
    for (const Verdicts &verdicts : timeline.intervals) {
        rows.push_back({grouped((rows.size() - 1) * timeline.interval / one_second) + " s",
                        grouped(verdicts.sent), grouped(verdicts.limited()),
                        styled(Style::green, bar(verdicts.sent, '#')) +
                            styled(Style::red, bar(verdicts.limited(), 'x'))});
    }
    return format_table(rows, "rrrl");
}

Json to_json(const Verdicts &verdicts)
{
    return {{"responses", verdicts.responses()},
            {"sent", verdicts.sent},
            {"slipped", verdicts.slipped},
            {"dropped", verdicts.dropped}};
}

double seconds(Millis time)
{
    return static_cast<double>(time) / one_second;
}

} // namespace

std::string report_as_text(const Policy &policy, const CaptureSummary &capture, const Tally &tally)
{
    const CaptureCounts &counts = capture.counts;
    std::string text = "Policy: " + policy.describe() + "\nCapture: " + grouped(counts.packets) +
                       " packets in " + decimal(seconds(counts.duration)) + " s; " +
                       grouped(counts.queries) + " queries and " + grouped(counts.responses) +
                       " responses over UDP\n" + listing("Skipped: ", counts.skipped, skip_names);
    if (counts.responses == 0) {
        return text;
    }
    text += "\n" + verdict_table(tally) + "\n" + bytes_table(tally) + "\n" + most_limited(tally) +
            "\n" + chart(tally.timeline) + "\nA capture cannot show\n";
    for (const char *blind_spot : blind_spots) {
        text += std::string("- ") + blind_spot + ".\n";
    }
    return text;
}

std::string report_as_json(const Policy &policy, const CaptureSummary &capture, const Tally &tally)
{
    const CaptureCounts &counts = capture.counts;
    Json json = to_json(tally.total);
    json.update({{"exempt", tally.exempt},
                 {"untracked", tally.untracked},
                 {"packets", counts.packets},
                 {"queries", counts.queries},
                 {"began", seconds(counts.began)},
                 {"seconds", seconds(counts.duration)},
                 {"policy", policy.describe()},
                 {"bytes",
                  {{"queries", tally.query_bytes},
                   {"before", tally.bytes_before},
                   {"after", tally.bytes_after}}},
                 {"amplification",
                  {{"before", amplification(tally.bytes_before, tally)},
                   {"after", amplification(tally.bytes_after, tally)}}},
                 {"warnings", capture.warnings},
                 {"cannot_show", blind_spots},
                 {"networks", Json::array()},
                 {"names", Json::array()},
                 {"timeline", Json::array()}});
    for (std::size_t kind = 0; kind < response_class_count; ++kind) {
        json["classes"][limit_names[kind]] = to_json(tally.by_class[kind]);
    }
    for (std::size_t limit = 0; limit < limit_count; ++limit) {
        json["limited"][limit_names[limit]] = tally.by_limit[limit];
    }
    for (std::size_t cause = 0; cause < counts.skipped.size(); ++cause) {
        json["skipped"][skip_names[cause]] = counts.skipped[cause];
    }
    for (const auto *network : tally.networks.top(listed_as_json)) {
        json["networks"].push_back(
            {{"network", NetworkText(network->thing).chars}, {"limited", network->count()}});
    }
    for (const auto *name : tally.names.top(listed_as_json)) {
        json["names"].push_back({{"name", name->thing.name},
                                 {"class", name->thing.response_class},
                                 {"limited", name->count()}});
    }
    for (const Verdicts &verdicts : tally.timeline.intervals) {
        Json interval = to_json(verdicts);
        interval["from_second"] = json["timeline"].size() * tally.timeline.interval / one_second;
        json["timeline"].push_back(interval);
    }
    // A warning may hold a file's name, which need not be UTF-8.
    return json.dump(2, ' ', true, Json::error_handler_t::replace) + "\n";
}

} // namespace xrrl
