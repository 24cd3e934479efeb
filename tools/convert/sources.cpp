#include "tools/convert/sources.hpp"

#include "rrl_core/runtime/files.hpp"
#include "rrl_core/text.hpp"

#include <filesystem>
#include <fstream>
#include <glob.h>
#include <iostream>
#include <unistd.h>

namespace xrrl {
namespace {

namespace fs = std::filesystem;

std::string read_stream(std::istream &stream, const std::string &name)
{
    std::string bytes(Sources::max_file_size + 1, '\0');
    stream.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
    bytes.resize(static_cast<std::size_t>(stream.gcount()));
    if (bytes.size() > Sources::max_file_size) {
        throw InputError(name + ": larger than the limit of " + mebibytes(Sources::max_file_size));
    }
    return decode_text(bytes, name);
}

bool has_wildcard(const std::string &pattern)
{
    return pattern.find_first_of("*?[{") != std::string::npos;
}

std::vector<std::string> matches(const fs::path &folder, const std::string &pattern)
{
    std::error_code ignored;
    if (const fs::path literal = folder / pattern; fs::exists(literal, ignored)) {
        return {literal.string()};
    }
    // The folder's own name is no pattern.
    std::string escaped;
    for (const char letter : folder.string()) {
        escaped += letter == '/' ? "/" : std::string{'\\', letter};
    }
    glob_t found{};
    std::vector<std::string> paths;
    // NOLINTNEXTLINE(concurrency-mt-unsafe)
    if (glob((fs::path(escaped) / pattern).c_str(), GLOB_BRACE, nullptr, &found) == 0) {
        paths.assign(found.gl_pathv, found.gl_pathv + found.gl_pathc);
    }
    globfree(&found);
    return paths;
}

} // namespace

std::string Place::prefix() const
{
    return place_prefix(source->path, line);
}

void Setting::apply_to(Config &config) const
{
    try {
        config.set(name, value);
    } catch (const InputError &error) {
        throw place.error(error.what());
    }
}

const Source &Sources::open(const std::string &path)
{
    if (path == "-") {
        return add({"standard input", read_stream(std::cin, "standard input")});
    }
    // A pipe that the user names, as the shell's <(...) does, is meant to be waited for.
    if (std::error_code ignored; fs::is_fifo(path, ignored)) {
        std::ifstream pipe(path, std::ios::binary);
        return add({path, read_stream(pipe, path)});
    }
    return add({path, read_text_file(path, max_file_size)});
}

const Source &Sources::add(Source source)
{
    total_size_ += source.text.size();
    if (total_size_ > max_total_size || sources_.size() == max_files) {
        throw InputError(printable(source.path) + ": the includes come to more than the limit of " +
                         mebibytes(max_total_size) + " or " + std::to_string(max_files) + " files");
    }
    return sources_.emplace_back(std::move(source));
}

// Each server has its own idea of what a path is relative to, and the files may have been copied.
std::vector<std::string> Sources::find(const std::string &pattern, Place from) const
{
    for (const fs::path &folder : {fs::path(from.source->path).parent_path(),
                                   fs::path(sources_.front().path).parent_path(), fs::path()}) {
        if (std::vector<std::string> paths = matches(folder, pattern); !paths.empty()) {
            return paths;
        }
    }
    return {};
}

std::vector<const Source *> Sources::include(const std::string &pattern, Place from)
{
    const unsigned depth = from.source->include_depth + 1;
    if (depth > max_include_depth) {
        throw from.error("includes go deeper than the limit of " +
                         std::to_string(max_include_depth) + "; does a file include itself?");
    }
    const auto paths = may_include_ ? find(pattern, from) : std::vector<std::string>{};
    if (paths.empty()) {
        warn(from, "the include " + in_quotes(pattern) +
                       (has_wildcard(pattern) ? " matches no file"
                                              : " was not found, so any limits in it are missing"));
    }
    std::vector<const Source *> included;
    for (const std::string &path : paths) {
        if (std::error_code ignored;
            access(path.c_str(), R_OK) != 0 || !fs::is_regular_file(path, ignored)) {
            warn(from, "the include " + in_quotes(path) +
                           " cannot be read, so any limits in it are missing");
        } else {
            included.push_back(&add({path, read_text_file(path, max_file_size), depth}));
        }
    }
    return included;
}

void Sources::warn(Place place, const std::string &text)
{
    if (const auto [entry, is_new] = warned_.insert(place.prefix() + text); is_new) {
        warn_(*entry);
    }
}

void Sources::check_nesting(unsigned depth, Place place)
{
    if (depth > max_nesting) {
        throw place.error("nested deeper than the limit of " + std::to_string(max_nesting));
    }
}

} // namespace xrrl
