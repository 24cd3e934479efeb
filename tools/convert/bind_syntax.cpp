#include "tools/convert/bind_syntax.hpp"

#include "rrl_core/base/text.hpp"
#include "tools/convert/scanner.hpp"

namespace xrrl::bind {
namespace {

class Parser {
public:
    // `in_options` says that the file is included in the options block.
    Parser(const Source &source, Sources &sources, bool in_options = false)
        : scanner_(source), sources_(sources), in_options_(in_options)
    {
    }

    // Up to the } that closes `opening`, or without one to the end of the file.
    std::vector<Statement> statements(std::optional<SourceLocation> opening, unsigned depth)
    {
        Sources::check_nesting(depth, scanner_.place());
        std::vector<Statement> list;
        for (skip_blanks(); !scanner_.at_end() && !scanner_.at("}"); skip_blanks()) {
            append(list, statement(depth), depth);
        }
        if (scanner_.at_end() && opening) {
            throw opening->error("this { is never closed");
        }
        if (!scanner_.at_end() && !opening) {
            throw scanner_.place().error("this } closes nothing");
        }
        if (opening) {
            scanner_.take();
        }
        return list;
    }

private:
    [[nodiscard]] bool at_comment() const
    {
        return scanner_.at("#") || scanner_.at("//") || scanner_.at("/*");
    }

    void skip_blanks()
    {
        while (scanner_.at_blank() || at_comment()) {
            if (scanner_.at_blank()) {
                scanner_.take();
            } else if (scanner_.at("/*")) {
                skip_block_comment();
            } else {
                scanner_.skip_line();
            }
        }
    }

    void skip_block_comment()
    {
        const SourceLocation opening = scanner_.place();
        scanner_.take();
        scanner_.take();
        scanner_.take_until([this] { return scanner_.at("*/"); });
        if (scanner_.at_end()) {
            throw opening.error("this comment is never closed");
        }
        scanner_.take();
        scanner_.take();
    }

    std::string word()
    {
        if (scanner_.at("\"")) {
            return scanner_.take_quoted();
        }
        if (scanner_.at("!")) {
            return {scanner_.take()};
        }
        return scanner_.take_until(
            [this] { return scanner_.at_blank() || scanner_.at_any_of("{};!\"") || at_comment(); });
    }

    Statement statement(unsigned depth)
    {
        Statement result{scanner_.place()};
        SourceLocation last = result.place;
        bool after_inner_limit = false;
        for (; !scanner_.at(";"); skip_blanks()) {
            const SourceLocation here = scanner_.place();
            if (scanner_.at_end() || scanner_.at("}")) {
                throw last.error("missing ';'");
            }
            if (result.block && !result.continued) {
                result.continued = last;
            }
            if (scanner_.at("{")) {
                scanner_.take();
                const bool outer = std::exchange(in_options_, result.keyword() == "options");
                std::vector<Statement> block = statements(here, depth + 1);
                in_options_ = outer;
                result.swallowed_limit = after_inner_limit ? last : result.swallowed_limit;
                if (!result.block) {
                    result.block = std::move(block);
                }
            } else {
                std::string next = word();
                after_inner_limit = !result.words.empty() && lower_case(next) == "rate-limit";
                if (!result.block) {
                    result.words.push_back(std::move(next));
                }
            }
            last = scanner_.place();
        }
        scanner_.take();
        return result;
    }

    void append(std::vector<Statement> &list, Statement next, unsigned depth)
    {
        if (in_options_ && next.keyword() == "directory" && next.words.size() == 2) {
            sources_.change_directory(next.words[1]);
        }
        if (next.keyword() != "include" || next.words.size() == 1) {
            if (!next.words.empty() || next.block) {
                list.push_back(std::move(next));
            }
            return;
        }
        if (next.words.size() != 2 || next.block) {
            throw next.place.error("missing ';' after the include's file name");
        }
        for (const Source *source : sources_.include(next.words[1], next.place)) {
            std::ranges::move(
                Parser(*source, sources_, in_options_).statements(std::nullopt, depth),
                std::back_inserter(list));
        }
    }

    Scanner scanner_;
    Sources &sources_;
    bool in_options_;
};

} // namespace

std::string Statement::keyword() const
{
    return words.empty() ? "" : lower_case(words[0]);
}

const std::vector<Statement> &Statement::body() const
{
    if (!block) {
        throw place.error(in_quotes(keyword()) + " needs a { ... } block");
    }
    if (continued) {
        throw continued->error("missing ';' after '}'");
    }
    return *block;
}

std::vector<Statement> parse(const Source &source, Sources &sources)
{
    return Parser(source, sources).statements(std::nullopt, 0);
}

} // namespace xrrl::bind
