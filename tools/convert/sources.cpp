#include "tools/convert/sources.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/files.hpp"

#include <filesystem>
#include <fstream>
#include <glob.h>
#include <iostream>
#include <numeric>
#include <unistd.h>

namespace xrrl {
namespace {

namespace fs = std::filesystem;

// musl's glob() has no braces, and so neither have the servers that are built with it.
#ifdef GLOB_BRACE
constexpr int glob_flags = GLOB_BRACE;
#else
constexpr int glob_flags = 0;
#endif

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
    if (glob((fs::path(escaped) / pattern).c_str(), glob_flags, nullptr, &found) == 0) {
        paths.assign(found.gl_pathv, found.gl_pathv + found.gl_pathc);
    }
    globfree(&found);
    return paths;
}

bool is_within(const fs::path &path, const fs::path &folder)
{
    return std::mismatch(folder.begin(), folder.end(), path.begin(), path.end()).first ==
           folder.end();
}

// Where a copy of an absolute path would be, if `folder` is part of a copied tree. The longest ends
// of the path come first.
std::vector<std::string> copies_of(const fs::path &pattern, const fs::path &folder)
{
    for (auto before = pattern.begin(), from = std::next(before); from != pattern.end();
         before = from++) {
        const fs::path end = std::accumulate(from, pattern.end(), fs::path(), std::divides());
        // Above the folder, the path has to lead back into its parent. A bare pattern would match
        // the main file's own neighbours.
        for (fs::path base = folder; base.has_relative_path(); base = base.parent_path()) {
            const bool plausible = base == folder ? end.has_parent_path() || !has_wildcard(end) ||
                                                        before->string() == folder.filename()
                                                  : end.has_parent_path() &&
                                                        is_within(base / end, folder.parent_path());
            if (auto paths = plausible ? matches(base, end) : std::vector<std::string>{};
                !paths.empty()) {
                return paths;
            }
        }
    }
    return {};
}

} // namespace

std::string SourceLocation::prefix() const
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

// A configuration that has been copied still names the paths of the machine that it came from.
std::vector<std::string> Sources::find_absolute(const std::string &pattern, SourceLocation from)
{
    std::error_code ignored;
    const fs::path folder =
        fs::weakly_canonical(fs::absolute(sources_.front().path), ignored).parent_path();
    if (is_within(fs::weakly_canonical(pattern, ignored), folder) && folder.has_relative_path()) {
        return matches("/", pattern);
    }
    if (!is_within(folder, "/etc") && !is_within(folder, "/usr/local/etc")) {
        std::vector<std::string> copies = copies_of(pattern, folder);
        std::erase_if(copies, [&](const std::string &copy) {
            return fs::equivalent(copy, from.source->path, ignored);
        });
        if (!copies.empty()) {
            warn(from, "the include " + in_quotes(pattern) + " is read from its copy in " +
                           printable(fs::path(copies.front()).parent_path().string()));
            return copies;
        }
    }
    std::vector<std::string> own = matches("/", pattern);
    if (!own.empty()) {
        warn(from,
             "the include " + in_quotes(pattern) +
                 " is read from this machine; if the configuration is from another, copy that too");
    }
    return own;
}

std::vector<std::string> Sources::find(const std::string &pattern, SourceLocation from)
{
    const std::string path = fs::path(directory_) / pattern;
    const auto paths =
        path.starts_with('/') ? find_absolute(path, from) : find_relative(path, from);
    return paths.empty() && path != pattern ? find_relative(pattern, from) : paths;
}

// Each server has its own idea of what a path is relative to.
std::vector<std::string> Sources::find_relative(const std::string &pattern,
                                                SourceLocation from) const
{
    for (const fs::path &folder : {fs::path(from.source->path).parent_path(),
                                   fs::path(sources_.front().path).parent_path(), fs::path()}) {
        if (std::vector<std::string> paths = matches(folder, pattern); !paths.empty()) {
            return paths;
        }
    }
    return {};
}

std::vector<const Source *> Sources::include(const std::string &pattern, SourceLocation from)
{
    const unsigned depth = from.source->include_depth + 1;
    if (depth > max_include_depth) {
        throw from.error("includes go deeper than the limit of " +
                         std::to_string(max_include_depth) + "; does a file include itself?");
    }
    const auto paths = may_include_ ? find(pattern, from) : std::vector<std::string>{};
    if (paths.empty()) {
        is_whole_ = false;
        warn(from, "the include " + in_quotes(pattern) +
                       (has_wildcard(pattern) ? " matches no file"
                                              : " was not found, so any limits in it are missing"));
    }
    std::vector<const Source *> included;
    for (const std::string &path : paths) {
        if (std::error_code ignored;
            access(path.c_str(), R_OK) != 0 || !fs::is_regular_file(path, ignored)) {
            is_whole_ = false;
            warn(from, "the include " + in_quotes(path) +
                           " cannot be read, so any limits in it are missing");
        } else {
            included.push_back(&add({path, read_text_file(path, max_file_size), depth}));
        }
    }
    return included;
}

void Sources::warn(SourceLocation place, const std::string &text)
{
    if (const auto [entry, is_new] = warned_.insert(place.prefix() + text); is_new) {
        warn_(*entry);
    }
}

void Sources::check_nesting(unsigned depth, SourceLocation place)
{
    if (depth > max_nesting) {
        throw place.error("nested deeper than the limit of " + std::to_string(max_nesting));
    }
}

} // namespace xrrl
