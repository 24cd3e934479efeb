#include "rrl_core/base/text.hpp"
#include "rrl_core/system/files.hpp"
#include "tools/commands.hpp"
#include "tools/convert/formats.hpp"
#include "tools/terminal.hpp"

#include <filesystem>
#include <iostream>

namespace xrrl {
namespace {

void move_whitelist_to_file(Section &section, const std::filesystem::path &folder)
{
    std::string lines;
    for (const AddressRange &range : section.config.take_exempt()) {
        lines += to_string(range) + "\n";
    }
    if (lines.empty()) {
        return;
    }
    const std::string path = folder / (section.id + ".whitelist");
    if (std::filesystem::exists(path) && read_text_file(path, Sources::max_total_size) != lines) {
        throw InputError(path + " exists with other content; move it away first");
    }
    replace_file(path, lines);
    section.config.set_path(Option::whitelist_file, path);
}

} // namespace

void convert(const ConvertOptions &options)
{
    Sources sources(warn);
    const Source &given = sources.open(options.path);
    const auto corefile = corefile_in_manifest(given);
    const Source &source = corefile ? sources.add({given.path, *corefile}) : given;
    if (trimmed(source.text).empty()) {
        throw InputError(source.path + ": the file is empty");
    }
    if (options.format.empty() && is_for_dnsdist(source)) {
        throw InputError(source.path +
                         ": this is dnsdist's configuration, whose rules are not converted; the "
                         "manual's page \"In dnsdist\" (dnsdist.rst) shows how to run xrrl there");
    }
    const std::string format = !options.format.empty() ? options.format
                               : corefile              ? "coredns"
                                                       : guess_format(source);
    const auto converter = format == "bind"      ? from_bind
                           : format == "coredns" ? from_coredns
                           : format == "nsd"     ? from_nsd
                                                 : from_knot;
    Plan plan = converter(source, sources);
    if (plan.sections.empty() && !sources.is_whole()) {
        throw InputError(source.path + ": its limits may be in an include that could not be read");
    }
    if (plan.sections.empty()) {
        throw InputError(source.path + ": no rate limiting to convert (read with --from " + format +
                         ")");
    }
    if (!options.whitelist_folder.empty()) {
        for (Section &section : plan.sections) {
            move_whitelist_to_file(section, options.whitelist_folder);
        }
    }
    for (Section &section : plan.sections) {
        section.config = with_named_limits_only(section.config);
    }
    plan.sections.front().comments.push_back(
        "Remove recommended: off for a limit on bytes and retry-credit; the source has neither.");
    std::cout << to_knot_conf(plan);
}

} // namespace xrrl
