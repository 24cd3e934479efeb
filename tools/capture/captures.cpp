#include "tools/capture/captures.hpp"

#include "rrl_core/system/system.hpp"
#include "tools/capture/capture_file.hpp"
#include "tools/capture/reordering.hpp"
#include "tools/terminal.hpp"

#include <algorithm>
#include <filesystem>
#include <queue>

namespace xrrl {
namespace {

class Progress {
public:
    explicit Progress(const std::list<CaptureFile> &files) : files_(files) {}

    void add_packet()
    {
        if (++packets_ % 65536 != 0 || monotonic_now() < next_) {
            return;
        }
        next_ = monotonic_now() + interval;
        std::uint64_t read = 0;
        std::uint64_t size = 0;
        for (const CaptureFile &file : files_) {
            read += file.bytes_read();
            size += file.size();
        }
        show_progress(
            grouped(packets_) + " packets" +
            (size != 0 && read <= size ? ", " + std::to_string(read * 100 / size) + "%" : ""));
    }

private:
    static constexpr Millis interval = 250;
    const std::list<CaptureFile> &files_;
    std::uint64_t packets_ = 0;
    Millis next_ = monotonic_now() + interval;
};

void add_caveats(const CaptureCounts &counts, std::vector<std::string> &warnings)
{
    const auto caveat = [&warnings](std::uint64_t count, const char *text) {
        if (count != 0) {
            warnings.push_back(grouped(count) + " " + text);
        }
    };
    const std::uint64_t answered = counts.responses + counts.of(Skip::already_slipped);
    if (answered == 0 && counts.queries != 0) {
        warnings.emplace_back("the capture holds only queries, and limits apply to responses; "
                              "capture both directions");
    } else if (answered == 0) {
        const bool elsewhere = counts.of(Skip::other_port) != 0;
        warnings.push_back(std::string("the capture holds no DNS responses over UDP") +
                           (elsewhere ? "; if the server is on another port, give --port" : ""));
    } else if (counts.queries > answered + answered / 10 + 10) {
        caveat(counts.queries - answered,
               "queries have no response; if a limiter dropped them, capture in a dry run");
    }
    caveat(counts.of(Skip::already_slipped),
           "replies are truncated and empty, and were left out; if a limiter slipped them, the "
           "capture lacks their answers, so capture in a dry run");
    if (counts.own_address) {
        warnings.push_back(grouped(counts.of(Skip::own_lookup)) +
                           " packets were left out as the host's own lookups, such as those of " +
                           NetworkText(*counts.own_address).chars +
                           "; --server says which addresses serve");
    }
    caveat(counts.of(Skip::untimed), "packets have no timestamp, and are left out");
    caveat(counts.of(Skip::other_link), "packets are of a link type that is not supported");
    caveat(counts.without_query, "responses lack their query, whose size is estimated");
    caveat(counts.cut_short, "responses were captured in part; they count at their whole size but "
                             "may be classed less exactly");
    caveat(counts.unreadable, "responses were cut off before the end of the question and count as "
                              "sent; capture with a larger snap length");
    caveat(counts.malformed, "responses are malformed and count as errors");
    caveat(counts.clock_steps,
           "times the capture's clock stepped back by more than can be sorted here (5 s); each "
           "step was left out. If the records are only out of order, sort them with reordercap");
}

// Hands on the frames of all files, merged by time. Returns what was wrong with the files.
std::vector<std::string> for_each_frame(const std::vector<std::string> &paths,
                                        const std::function<void(const Frame &)> &sink)
{
    std::list<CaptureFile> files(paths.begin(), paths.end());
    const auto is_later = [](const CaptureFile *a, const CaptureFile *b) {
        return a->frame().microseconds > b->frame().microseconds;
    };
    std::priority_queue<CaptureFile *, std::vector<CaptureFile *>, decltype(is_later)> waiting;
    for (CaptureFile &file : files) {
        if (file.advance()) {
            waiting.push(&file);
        }
    }
    for (Progress progress(files); !waiting.empty(); progress.add_packet()) {
        CaptureFile *file = waiting.top();
        waiting.pop();
        sink(file->frame());
        if (file->advance()) {
            waiting.push(file);
        }
    }
    show_progress("");
    std::vector<std::string> damage;
    for (const CaptureFile &file : files) {
        if (!file.damage().empty()) {
            damage.push_back(file.damage());
        }
    }
    return damage;
}

Servers servers_from(const std::vector<std::string> &given)
try {
    std::vector<AddressRange> ranges;
    std::ranges::transform(given, std::back_inserter(ranges), AddressRange::parse);
    return Servers(std::move(ranges));
} catch (const InputError &error) {
    throw InputError(std::string("--server: ") + error.what());
}

bool can_be_read_twice(const std::string &path)
{
    std::error_code ignored;
    return path != "-" && std::filesystem::is_regular_file(path, ignored);
}

} // namespace

CaptureSummary read_captures(const CaptureOptions &options, const Dissector::Sink &sink)
{
    if (options.paths.size() > CaptureOptions::max_files) {
        throw InputError("more than " + std::to_string(CaptureOptions::max_files) +
                         " captures; join them with mergecap");
    }
    if (std::ranges::count(options.paths, "-") > 1) {
        throw InputError("standard input can be read only once");
    }
    Dissector dissector(options.ports, servers_from(options.servers), sink);
    // A pipe is seen only as far ahead as the reordering goes.
    const bool previewed = std::ranges::all_of(options.paths, can_be_read_twice);
    Disorder disorder;
    if (previewed) {
        for_each_frame(options.paths, [&](const Frame &frame) {
            dissector.preview(frame);
            disorder.add(frame.microseconds);
        });
    }
    Reordering reordering([&](const Frame &frame) { dissector.add(frame); },
                          previewed ? disorder.window : Reordering::max_window);
    CaptureSummary summary;
    summary.warnings = for_each_frame(options.paths, [&](const Frame &frame) {
        if (!previewed) {
            dissector.preview(frame);
        }
        reordering.add(frame);
    });
    reordering.flush();
    summary.counts = dissector.finish();
    add_caveats(summary.counts, summary.warnings);
    std::ranges::for_each(summary.warnings, warn);
    return summary;
}

} // namespace xrrl
