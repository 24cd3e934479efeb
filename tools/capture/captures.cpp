#include "tools/capture/captures.hpp"

#include "rrl_core/runtime/system.hpp"
#include "tools/terminal.hpp"

#include <queue>

namespace xrrl {
namespace {

class Progress {
public:
    explicit Progress(const std::list<CaptureFile> &files) : files_(files) {}

    void update(std::uint64_t packets)
    {
        if (packets % 65536 != 0 || monotonic_now() < next_) {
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
            grouped(packets) + " packets" +
            (size != 0 && read <= size ? ", " + std::to_string(read * 100 / size) + "%" : ""));
    }

private:
    static constexpr Millis interval = 250;
    const std::list<CaptureFile> &files_;
    Millis next_ = monotonic_now() + interval;
};

void add_caveats(const CaptureCounts &counts, std::vector<std::string> &warnings)
{
    const auto caveat = [&warnings](std::uint64_t count, const char *text) {
        if (count != 0) {
            warnings.push_back(grouped(count) + " " + text);
        }
    };
    if (counts.responses == 0 && counts.queries != 0) {
        warnings.emplace_back("the capture holds only queries, and limits apply to responses; "
                              "capture both directions");
    } else if (counts.responses == 0) {
        const bool elsewhere = counts.skipped[static_cast<std::size_t>(Skip::other_port)] != 0;
        warnings.push_back(std::string("the capture holds no DNS responses over UDP") +
                           (elsewhere ? "; if the server is on another port, give --port" : ""));
    } else if (counts.queries > counts.responses + counts.responses / 10 + 10) {
        caveat(counts.queries - counts.responses,
               "queries have no response; if a limiter dropped them, capture in a dry run");
    }
    caveat(counts.without_query, "responses lack their query, whose size is estimated");
    caveat(counts.cut_short, "responses were captured in part; they count at their whole size but "
                             "may be classed less exactly");
    caveat(counts.unreadable, "responses were cut off before the end of the question and count as "
                              "sent; capture with a larger snap length");
    caveat(counts.malformed, "responses are malformed and count as errors");
    caveat(counts.clock_steps, "times the capture's clock stepped back; each step was left out");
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
    std::list<CaptureFile> files(options.paths.begin(), options.paths.end());
    const auto is_later = [](const CaptureFile *a, const CaptureFile *b) {
        return a->frame().time > b->frame().time;
    };
    std::priority_queue<CaptureFile *, std::vector<CaptureFile *>, decltype(is_later)> waiting;
    for (CaptureFile &file : files) {
        if (file.advance()) {
            waiting.push(&file);
        }
    }

    Dissector dissector(options.ports, sink);
    Progress progress(files);
    while (!waiting.empty()) {
        CaptureFile *file = waiting.top();
        waiting.pop();
        dissector.add(file->frame());
        progress.update(dissector.packets());
        if (file->advance()) {
            waiting.push(file);
        }
    }
    show_progress("");

    CaptureSummary summary{dissector.finish()};
    for (const CaptureFile &file : files) {
        if (!file.damage().empty()) {
            summary.warnings.push_back(file.damage());
        }
    }
    add_caveats(summary.counts, summary.warnings);
    std::ranges::for_each(summary.warnings, warn);
    return summary;
}

} // namespace xrrl
