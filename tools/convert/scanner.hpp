// Reads a source letter by letter, and keeps track of the line.
#pragma once

#include "tools/convert/sources.hpp"

#include <algorithm>

namespace xrrl {

class Scanner {
public:
    explicit Scanner(const Source &source) : rest_(source.text), place_{&source, 1} {}

    [[nodiscard]] SourceLocation place() const noexcept { return place_; }
    [[nodiscard]] bool at_end() const noexcept { return rest_.empty(); }
    [[nodiscard]] bool at(std::string_view text) const noexcept { return rest_.starts_with(text); }
    [[nodiscard]] bool at_any_of(std::string_view letters) const noexcept
    {
        return !at_end() && letters.find(rest_[0]) != std::string_view::npos;
    }
    [[nodiscard]] bool at_blank() const noexcept { return at_any_of(" \t\n\v\f"); }

    char take() noexcept
    {
        const char letter = rest_[0];
        rest_.remove_prefix(1);
        place_.line += letter == '\n' ? 1 : 0;
        return letter;
    }

    std::string take_until(const auto &is_end)
    {
        std::string text;
        while (!at_end() && !is_end()) {
            text += take();
        }
        return text;
    }

    // Leaves the line's end.
    void skip_line() noexcept { rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size())); }

    // From an opening quote to its like, with \ before a quote that belongs to the text.
    std::string take_quoted()
    {
        const SourceLocation opening = place_;
        const char quote = take();
        std::string text;
        while (!at_end() && rest_[0] != quote) {
            if (at("\\") && rest_.size() > 1 && (rest_[1] == quote || rest_[1] == '\\')) {
                take();
            }
            text += take();
        }
        if (at_end()) {
            throw opening.error("a quote is never closed");
        }
        take();
        return text;
    }

private:
    std::string_view rest_;
    SourceLocation place_;
};

} // namespace xrrl
