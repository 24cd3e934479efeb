// Configuration files and their includes, within stated limits; and places in them.
#pragma once

#include "rrl_core/config/config.hpp"

#include <deque>
#include <functional>
#include <set>

namespace xrrl {

struct Source {
    std::string path;
    std::string text;
    unsigned include_depth = 0;
};

struct SourceLocation {
    [[nodiscard]] std::string prefix() const;
    [[nodiscard]] InputError error(const std::string &cause) const
    {
        return InputError{prefix() + cause};
    }

    const Source *source = nullptr;
    std::size_t line = 0;
};

struct Setting {
    // Throws InputError with the place.
    void apply_to(Config &config) const;

    SourceLocation place;
    std::string name;
    std::string value;
};

// Owns the text that places point into. Throws InputError past any limit.
class Sources {
public:
    static constexpr std::size_t max_file_size = 16 << 20;
    static constexpr std::size_t max_total_size = 32 << 20;
    static constexpr std::size_t max_files = 20'000;
    static constexpr unsigned max_include_depth = 16;
    // Of braces, and of lists that name other lists.
    static constexpr unsigned max_nesting = 64;

    using Warn = std::function<void(std::string_view)>;
    // Without `may_include` no file is opened on a file's say-so.
    explicit Sources(Warn warn, bool may_include = true)
        : warn_(std::move(warn)), may_include_(may_include)
    {
    }

    // "-" is standard input.
    const Source &open(const std::string &path);
    const Source &add(Source source);

    // The files that a path or pattern names. One that cannot be read is a warning, since key
    // files often cannot.
    std::vector<const Source *> include(const std::string &pattern, SourceLocation from);

    // Relative includes are looked for there first from now on, as BIND's `directory` has it.
    void change_directory(std::string directory) { directory_ = std::move(directory); }
    // Whether every include so far was found and read.
    [[nodiscard]] bool is_whole() const noexcept { return is_whole_; }

    // The same warning is given only once.
    void warn(SourceLocation place, const std::string &text);

    static void check_nesting(unsigned depth, SourceLocation place);

private:
    [[nodiscard]] std::vector<std::string> find(const std::string &pattern, SourceLocation from);
    [[nodiscard]] std::vector<std::string> find_relative(const std::string &pattern,
                                                         SourceLocation from) const;
    [[nodiscard]] std::vector<std::string> find_absolute(const std::string &pattern,
                                                         SourceLocation from);

    Warn warn_;
    bool may_include_;
    bool is_whole_ = true;
    std::string directory_;
    std::deque<Source> sources_;
    std::size_t total_size_ = 0;
    std::set<std::string> warned_;
};

} // namespace xrrl
