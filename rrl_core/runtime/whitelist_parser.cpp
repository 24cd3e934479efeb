#include "rrl_core/runtime/whitelist_parser.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/runtime/whitelist_columns.hpp"
#include "rrl_core/system/files.hpp"

#include <algorithm>

namespace xrrl {
namespace {

using namespace whitelist;

constexpr std::size_t max_file_size = 64 << 20;
constexpr std::size_t max_warnings = 10;
constexpr std::string_view separators = " \t,;|";
// Within a table's cell, blanks are text.
constexpr std::string_view cell_ends = separators.substr(1);

// Gives the cell that says of its line that it is not to be exempt, if there is one.
std::optional<std::string_view> opposite_label(std::string_view cells)
{
    constexpr std::string_view plain[] = {
        "deny",      "denied",   "disallow", "reject",    "rejected",    "refuse",
        "blocked",   "ban",      "banned",   "except",    "exclude",     "excluded",
        "blacklist", "denylist", "nomatch",  "blocklist", "blacklisted", "disabled"};
    while (!cells.empty()) {
        const std::string_view cell = take_cell(cells);
        const std::string label = lower_case(cell);
        std::string_view words = label;
        words.remove_prefix(std::min(words.find_first_not_of("-=:([ "), words.size()));
        const std::string_view first = words.substr(0, words.find_first_of(" :)]"));
        // Beside other words, these two as often name a block of addresses or a cable.
        if (std::ranges::count(plain, first) != 0 || words == "block" || words == "drop" ||
            words.starts_with('!') || words.starts_with("~~")) {
            return cell;
        }
    }
    return std::nullopt;
}

bool asks_whether_exempt(std::string_view heading)
{
    constexpr std::string_view words[] = {
        "enabled", "enable", "active",    "allow",       "allowed",   "exempt", "permit",
        "trusted", "status", "whitelist", "whitelisted", "allowlist", "state"};
    const std::string text = lower_case(heading);
    std::string_view word = std::string_view(text).substr(0, text.find('?'));
    word.remove_prefix(word.starts_with("is ") || word.starts_with("is_") ? 3 : 0);
    return std::ranges::count(words, word) != 0;
}

std::optional<bool> truth_of(std::string_view cell)
{
    constexpr std::string_view yes[] = {"true", "t", "yes", "y", "1", "on", "x"};
    constexpr std::string_view no[] = {"false", "f", "no", "n", "0", "off", "inactive"};
    const std::string word = lower_case(cell);
    if (std::ranges::count(yes, word) != 0) {
        return true;
    }
    return std::ranges::count(no, word) != 0 ? std::optional(false) : std::nullopt;
}

bool is_heading(std::string_view line)
{
    const std::string word = lower_case(unquoted(line));
    // BIND's words for addresses are no headings.
    const bool is_title = !word.empty() && word[0] >= 'a' && word[0] <= 'z' && word != "any" &&
                          word != "localhost" && word != "localnets" && !opposite_label(line);
    line.remove_suffix(is_title && line.ends_with(':') && !line.ends_with("::") ? 1 : 0);
    return (is_row(line) || is_title) && line.find_first_of(".:{") == std::string_view::npos;
}

bool names_a_length(std::string_view word)
{
    constexpr std::string_view words[] = {"bits", "len",  "length",  "prefixlen", "prefix",
                                          "cidr", "mask", "netmask", "size"};
    return std::ranges::count(words, lower_case(word)) != 0;
}

// Gives a number that may be an address's prefix length, or the end of its range. With `is_near`
// the first word could be one, and with `is_any` each.
std::optional<std::string_view> lost_number(std::string_view rest, bool is_near, bool is_any)
{
    while (!rest.empty()) {
        const std::string_view word = take_column(rest);
        std::string_view number = word.substr(0, word.find(')'));
        number.remove_prefix(std::min(number.find_first_not_of("(/.-"), number.size()));
        if ((is_near || is_any || word.find('/') < 2) &&
            (parse_number<std::uint64_t>(number) || number.starts_with("0x"))) {
            return number;
        }
        const bool is_mark =
            std::ranges::none_of(word, [](char letter) { return is_plain(letter, ""); });
        is_near = names_a_length(word) ||
                  (is_near && (is_mark || word == "to" || word == "thru" || word == "through"));
    }
    return std::nullopt;
}

// The first of the columns after a label that is an address, and how many there are.
std::optional<std::string> lost_addresses_warning(std::string_view rest)
{
    std::string_view first;
    std::size_t count = 0;
    while (!rest.empty()) {
        if (const std::string_view column = take_column(rest); begins_with_address(column)) {
            first = count++ == 0 ? column : first;
        }
    }
    if (count == 0) {
        return std::nullopt;
    }
    return in_quotes(first) +
           (count > 1 ? " and " + std::to_string(count - 1) + " more are" : " is") +
           " ignored; only a line's first entry counts, so write one a line";
}

// A full disk can make a /2 of a /24, or a /12 of a /128, which would exempt much of the Internet.
bool is_cut_short(std::string_view entry)
{
    const unsigned shortest = entry.find(':') != std::string_view::npos ? 16 : 8;
    return host_bits_warning(entry) &&
           parse_number<unsigned>(entry.substr(entry.find('/') + 1)).value_or(shortest) < shortest;
}

// For a line that is refused.
const char *foreign_form(std::string_view line) noexcept
{
    const auto has = [line](std::string_view part) {
        return line.find(part) != std::string_view::npos;
    };
    if (has("v=spf1") || has("ip4:") || has("ip6:") || has("\tTXT\t") || has(" TXT ") ||
        (line.starts_with('"') && !has("\":") && !has("\",") && !has("\";") && !has("\"\t"))) {
        return "a TXT record's text";
    }
    if (line.starts_with('{') || line.starts_with('[')) {
        return "JSON";
    }
    if (line.starts_with("create ") || line.starts_with("add ")) {
        return "the output of ipset save";
    }
    const bool of_bind = line.starts_with("acl ") || line.starts_with("//") ||
                         line.starts_with("/*") || line.ends_with('{');
    return of_bind ? "a BIND acl" : nullptr;
}

class Parser {
public:
    explicit Parser(std::string_view path) noexcept : path_(path) {}

    ParsedWhitelist run(std::string_view text) &&
    {
        // A lone word is a heading only above entries. Otherwise it may be a download's error.
        std::pair<std::size_t, std::string_view> title;
        for (number_ = 1; !text.empty(); ++number_) {
            std::string_view whole = take_line(text);
            const std::string_view line = trimmed(take_until(whole, '#'));
            if (line.find_first_not_of(separators) == std::string_view::npos ||
                line.starts_with(';')) {
                if (cell_end_ == ";" && has_traces_of_address(line)) {
                    warn("this is taken for a comment; if it is a row, fill its first cell");
                }
                continue;
            }
            const bool is_table = is_row(line);
            if (!list_.ranges.empty() || (!is_table && title.first != 0) || !is_heading(line)) {
                read_line(line);
            } else if (!is_table) {
                title = {number_, line};
            } else {
                read_heading(line);
            }
        }
        if (list_.ranges.empty() && list_.errors == 0 && title.first != 0) {
            number_ = title.first;
            read_line(title.second);
        }
        if (list_.ranges.empty() && list_.errors == 0) {
            list_.warnings.push_back("whitelist-file " + printable(path_) +
                                     " has no entries, so it exempts nobody");
        }
        return std::move(list_);
    }

private:
    // A column that says of each row whether it counts.
    struct Switch {
        std::size_t column;
        std::string_view cell_end;
        // As under "disabled", a yes is what takes a row out.
        bool is_reversed;
    };

    void read_heading(std::string_view line)
    {
        for (std::string_view cells = line; !cells.empty();) {
            has_length_column_ |= names_a_length(take_column(cells));
        }
        const std::string_view end = line.substr(line.find_first_of(cell_ends), 1);
        for (std::size_t column = 0; column < max_columns && !line.empty(); ++column) {
            const std::string_view cell = take_cell(line, end);
            if (const bool is_reversed = opposite_label(cell).has_value();
                (is_reversed || asks_whether_exempt(cell)) && switches_.size() < max_switches) {
                switches_.push_back({column, end, is_reversed});
            }
        }
    }

    // Gives the cell that switches its row off, if there is one.
    [[nodiscard]] std::optional<std::string_view> switched_off(std::string_view line) const
    {
        for (const auto &[column, cell_end, is_reversed] : switches_) {
            std::string_view rest = from_cell(line, column, cell_end);
            if (const std::string_view cell = take_cell(rest, cell_end);
                truth_of(cell) == is_reversed) {
                return cell;
            }
        }
        return std::nullopt;
    }

    // Gives the line from its entry on. The first entry settles which column has them.
    std::string_view from_entry(std::string_view line)
    {
        const auto has_entry = [](std::string_view rest) {
            return begins_with_address(take_entry(rest));
        };
        if ((column_ == 0 && !list_.ranges.empty()) || has_entry(line) ||
            foreign_form(line) != nullptr) {
            return line;
        }
        std::string_view rest = line;
        if (column_ != 0) {
            rest = from_cell(line, column_, cell_end_);
            return rest.empty() ? line : rest;
        }
        for (std::size_t cells = 0; cells < max_columns && !rest.empty(); ++cells) {
            if (has_traces_of_address(take_cell(rest))) {
                break;
            }
            if (std::string_view copy = rest; has_entry(take_cell(copy))) {
                // Any other mark is text in this table's cells.
                cell_end_ = line.substr(line.size() - rest.size() - 1, 1);
                for (copy = line; copy.size() > rest.size(); ++column_) {
                    take_cell(copy, cell_end_);
                }
                return rest;
            }
        }
        return line;
    }

    void read_line(std::string_view line)
    {
        std::string_view rest = from_entry(line);
        const std::string_view before = line.substr(0, line.size() - rest.size());
        const std::string entry = take_entry(rest);
        std::string_view after_next = rest;
        const std::string_view next = take_column(after_next);
        AddressRange range;
        if (const char *fault = range.read(entry)) {
            return refuse(line, entry, fault);
        }
        if (is_cut_short(entry)) {
            return refuse(
                line, entry,
                "has host bits set, and is wider than any one network; is its length cut short?");
        }
        // A netmask or a range's end, which must not pass for a label.
        if (begins_with_address(next)) {
            return refuse(line, next,
                          "follows the entry; write one a line, as ADDRESS/LENGTH or FIRST-LAST");
        }
        for (const auto &label :
             {opposite_label(before), opposite_label(rest), switched_off(line)}) {
            if (label) {
                return refuse(line, *label,
                              "says the opposite of a whitelist; remove the line or the label");
            }
        }
        list_.ranges.push_back(range);
        list_.lines.push_back(static_cast<std::uint32_t>(number_));
        for (const auto &warning :
             {host_bits_warning(entry), whole_family_warning(range),
              lost_number_warning(entry, before, rest), lost_addresses_warning(after_next)}) {
            if (warning) {
                warn(*warning);
            }
        }
    }

    [[nodiscard]] std::optional<std::string> lost_number_warning(std::string_view entry,
                                                                 std::string_view before,
                                                                 std::string_view rest) const
    {
        if (entry.find_first_of("/-") != std::string_view::npos) {
            return std::nullopt;
        }
        auto number = lost_number(rest, true, has_length_column_);
        number = number ? number : lost_number(before, false, has_length_column_);
        if (!number) {
            return std::nullopt;
        }
        return in_quotes(*number) + " in another column is ignored, so only " + printable(entry) +
               " itself is exempt; write ADDRESS/LENGTH or FIRST-LAST in one column";
    }

    void warn(const std::string &warning)
    {
        if (list_.warnings.size() < max_warnings) {
            list_.warnings.push_back(place() + warning);
        }
    }

    // Only the first bad line gets a message, so that very many cost little.
    void refuse(std::string_view line, std::string_view part, const char *fault)
    {
        if (list_.errors++ == 0) {
            const char *form = foreign_form(line);
            list_.first_error =
                place() +
                (form == nullptr
                     ? in_quotes(part) + " " + fault
                     : std::string("this looks like ") + form +
                           "; the manual shows under whitelist-file how to make a list of it");
        }
    }

    [[nodiscard]] std::string place() const
    {
        return "whitelist-file " + place_prefix(path_, number_);
    }

    static constexpr std::size_t max_columns = 100;
    static constexpr std::size_t max_switches = 8;

    std::string_view path_;
    ParsedWhitelist list_;
    std::size_t number_ = 0;
    std::size_t column_ = 0;
    std::string_view cell_end_;
    bool has_length_column_ = false;
    std::vector<Switch> switches_;
};

} // namespace

ParsedWhitelist parse_whitelist(std::string_view text, std::string_view path)
{
    return Parser(path).run(text);
}

ParsedWhitelist read_whitelist(const std::string &path)
{
    try {
        return parse_whitelist(read_text_file(path, max_file_size), path);
    } catch (const InputError &error) {
        return unreadable_whitelist(error.what());
    }
}

ParsedWhitelist unreadable_whitelist(const std::string &cause)
{
    return {.first_error = "whitelist-file " + cause, .errors = 1, .is_unread = true};
}

} // namespace xrrl
