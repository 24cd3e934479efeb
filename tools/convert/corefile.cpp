#include "tools/convert/corefile.hpp"

#include "rrl_core/base/text.hpp"
#include "tools/convert/scanner.hpp"

namespace xrrl::coredns {
namespace {

// Snippets that import snippets can double the text with each line.
constexpr std::size_t max_expanded_size = 64 << 20;

class Parser {
public:
    explicit Parser(const Source &source) : scanner_(source) {}

    std::vector<Directive> directives(std::optional<SourceLocation> opening, unsigned depth)
    {
        Sources::check_nesting(depth, scanner_.place());
        std::vector<Directive> list;
        std::size_t open_line = 0;
        while (skip_blanks()) {
            const SourceLocation place = scanner_.place();
            const bool is_quoted = scanner_.at("\"");
            std::string word = is_quoted ? scanner_.take_quoted() : scanner_.take_until([this] {
                return scanner_.at_blank() || scanner_.at("#");
            });
            if (!is_quoted && word == "}") {
                if (!opening) {
                    throw place.error("this } closes nothing");
                }
                return list;
            }
            if (!is_quoted && word == "{") {
                if (list.empty() || list.back().block) {
                    throw place.error("this { follows no name");
                }
                list.back().block = directives(place, depth + 1);
                open_line = 0;
                continue;
            }
            if (place.line > open_line) {
                list.push_back({place});
            }
            // A comma carries a list of zones over to the next line.
            open_line = depth == 0 && word.ends_with(',') ? SIZE_MAX : scanner_.place().line;
            list.back().words.push_back(std::move(word));
        }
        if (opening) {
            throw opening->error("this { is never closed");
        }
        return list;
    }

private:
    // Returns whether anything is left.
    bool skip_blanks()
    {
        while (scanner_.at_blank() || scanner_.at("#")) {
            if (scanner_.at("#")) {
                scanner_.skip_line();
            } else {
                scanner_.take();
            }
        }
        return !scanner_.at_end();
    }

    Scanner scanner_;
};

class Importer {
public:
    explicit Importer(Sources &sources) : sources_(sources) {}

    void expand(const std::vector<Directive> &list, std::vector<Directive> &out, unsigned depth)
    {
        for (const Directive &directive : list) {
            Sources::check_nesting(depth, directive.place);
            account_for(directive);
            const std::string &name = directive.words[0];
            if (name == "import") {
                import(directive, out, depth);
            } else if (name.starts_with('(') && name.ends_with(')') && directive.block) {
                if (!snippets_.try_emplace(name.substr(1, name.size() - 2), &*directive.block)
                         .second) {
                    throw directive.place.error("a second snippet named " + in_quotes(name));
                }
            } else {
                Directive copy{directive.place, directive.words};
                if (directive.block) {
                    expand(*directive.block, copy.block.emplace(), depth + 1);
                }
                out.push_back(std::move(copy));
            }
        }
    }

    void expand_file(const Source &source, std::vector<Directive> &out, unsigned depth)
    {
        expand(files_.emplace_back(Parser(source).directives(std::nullopt, 0)), out, depth);
    }

private:
    void account_for(const Directive &directive)
    {
        for (const std::string &word : directive.words) {
            expanded_size_ += sizeof directive + word.size();
        }
        if (expanded_size_ > max_expanded_size) {
            throw directive.place.error("with its imports the file grows past the limit of " +
                                        mebibytes(max_expanded_size));
        }
    }

    void import(const Directive &directive, std::vector<Directive> &out, unsigned depth)
    {
        if (directive.words.size() != 2 || directive.block) {
            throw directive.place.error("import takes one file, pattern or snippet");
        }
        if (const auto snippet = snippets_.find(directive.words[1]); snippet != snippets_.end()) {
            return expand(*snippet->second, out, depth + 1);
        }
        for (const Source *source : sources_.include(directive.words[1], directive.place)) {
            expand_file(*source, out, depth + 1);
        }
    }

    Sources &sources_;
    // Snippets point into these.
    std::deque<std::vector<Directive>> files_;
    std::map<std::string, const std::vector<Directive> *> snippets_;
    std::size_t expanded_size_ = 0;
};

} // namespace

std::vector<Directive> parse(const Source &source, Sources &sources)
{
    std::vector<Directive> servers;
    Importer(sources).expand_file(source, servers, 0);
    // A lone server needs no braces, and a lone rrl block is taken as that of a server for all.
    if (!servers.empty() && servers[0].words[0] == "rrl") {
        return {{servers[0].place, {"."}, servers}};
    }
    if (!servers.empty() && !servers[0].block) {
        return {
            {servers[0].place, servers[0].words, std::vector(servers.begin() + 1, servers.end())}};
    }
    return servers;
}

} // namespace xrrl::coredns
