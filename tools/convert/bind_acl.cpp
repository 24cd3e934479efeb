#include "tools/convert/bind_acl.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <utility>

namespace xrrl::bind {
namespace {

// Lists that name long lists many times would otherwise take unbounded time.
constexpr std::size_t max_ranges_handled = 2'000'000;

Address after(Address address) noexcept
{
    return {address.high + (address.low == UINT64_MAX ? 1 : 0), address.low + 1};
}

Address before(Address address) noexcept
{
    return {address.high - (address.low == 0 ? 1 : 0), address.low - 1};
}

// The addresses that earlier elements of a list have decided, one way or the other.
class Decided {
public:
    // Adds the range, and returns the parts of it that were still open.
    std::vector<AddressRange> claim(AddressRange range)
    {
        auto &known = last_by_first_[range.is_ipv4() ? 0 : 1];
        auto next = known.upper_bound(range.first);
        if (next != known.begin() && std::prev(next)->second >= range.first) {
            --next;
        }
        std::vector<AddressRange> open;
        AddressRange merged = range;
        std::optional<Address> open_from = range.first;
        for (; next != known.end() && next->first <= range.last; next = known.erase(next)) {
            if (open_from && *open_from < next->first) {
                open.push_back({*open_from, before(next->first)});
            }
            open_from =
                next->second < range.last ? std::optional(after(next->second)) : std::nullopt;
            merged = {std::min(merged.first, next->first), std::max(merged.last, next->second)};
        }
        if (open_from) {
            open.push_back({*open_from, range.last});
        }
        known[merged.first] = merged.last;
        return open;
    }

private:
    // For each family.
    std::array<std::map<Address, Address>, 2> last_by_first_;
};

// BIND lets an IPv4 prefix leave out trailing zeroes, and an IPv6 address name its interface.
std::string in_full(std::string text)
{
    if (const std::size_t zone = text.find('%'); zone != std::string::npos) {
        text.erase(zone, text.find('/', zone) - zone);
    }
    const std::size_t slash = text.find('/');
    if (slash != std::string::npos && text.find(':') == std::string::npos) {
        for (auto dots = std::ranges::count(text, '.'); dots < 3; ++dots) {
            text.insert(text.find('/'), ".0");
        }
    }
    return text;
}

bool looks_like_address(const std::string &word)
{
    return word.find(':') != std::string::npos ||
           word.find_first_not_of("0123456789./") == std::string::npos;
}

std::vector<AddressRange> ranges_of(std::initializer_list<const char *> texts)
{
    std::vector<AddressRange> ranges;
    std::ranges::transform(texts, std::back_inserter(ranges), AddressRange::parse);
    return ranges;
}

} // namespace

Acls::Acls(const std::vector<Statement> &top_level, Sources &sources) : sources_(sources)
{
    for (const Statement &statement : top_level) {
        if (statement.keyword() != "acl") {
            continue;
        }
        if (statement.words.size() != 2) {
            throw statement.place.error("an acl needs one name");
        }
        if (!named_.try_emplace(lower_case(statement.words[1]), Named{&statement}).second) {
            throw statement.place.error("a second acl named " + in_quotes(statement.words[1]));
        }
    }
}

// The first element that matches decides. What an inner list refuses counts as not matched.
std::vector<AddressRange> Acls::accepted(const std::vector<Statement> &list, unsigned depth)
{
    std::vector<AddressRange> result;
    Decided decided;
    for (const Statement &element : list) {
        Sources::check_nesting(depth, element.place);
        const bool negated = element.keyword() == "!";
        const auto words = std::span(element.words).subspan(negated ? 1 : 0);
        // "none" is "!any".
        const bool accepts = negated == (words.size() == 1 && lower_case(words[0]) == "none");
        const std::vector<AddressRange> ranges = matched(element, words, depth);
        ranges_handled_ += ranges.size();
        if (ranges_handled_ > max_ranges_handled) {
            throw element.place.error("the lists expand to more than the limit of " +
                                      std::to_string(max_ranges_handled) + " entries");
        }
        for (const AddressRange &range : ranges) {
            const std::vector<AddressRange> open = decided.claim(range);
            result.insert(result.end(), open.begin(), accepts ? open.end() : open.begin());
        }
    }
    return result;
}

std::vector<AddressRange> Acls::matched(const Statement &element,
                                        std::span<const std::string> words, unsigned depth)
{
    if (words.empty()) {
        return accepted(element.body(), depth + 1);
    }
    const std::string first = lower_case(words[0]);
    const bool is_key = first == "key" && words.size() == 2;
    if (is_key || first == "geoip" || (first == "localnets" && words.size() == 1)) {
        sources_.warn(element.place,
                      is_key ? "key " + in_quotes(words[1]) +
                                   " is left out of the whitelist; xrrl exempts every verified TSIG"
                             : first +
                                   " is left out, as if it matched nobody; write its networks out");
        return {};
    }
    // Blanks may surround the slash of a prefix.
    std::string text = words[0];
    for (const std::string &word : words.subspan(1)) {
        if (!text.ends_with('/') && !word.starts_with('/')) {
            throw element.place.error("missing ';' before " + in_quotes(word));
        }
        text += word;
    }
    if (element.block) {
        throw element.place.error("missing ';' before '{'");
    }
    if (!looks_like_address(text) || named_.contains(first)) {
        return by_name(lower_case(text), element.place, depth);
    }
    if (text.find('%') != std::string::npos) {
        sources_.warn(element.place, in_quotes(text) + " will match on every interface");
    }
    try {
        return {AddressRange::parse(in_full(text))};
    } catch (const InputError &error) {
        throw element.place.error(error.what());
    }
}

std::vector<AddressRange> Acls::by_name(const std::string &name, SourceLocation place,
                                        unsigned depth)
{
    if (name == "any" || name == "none") {
        return ranges_of({"0.0.0.0/0", "::/0"});
    }
    if (name == "localhost") {
        sources_.warn(place,
                      "localhost became 127.0.0.1 and ::1; to BIND it also means the server's "
                      "other addresses, so add those if they send queries");
        return ranges_of({"127.0.0.1", "::1"});
    }
    const auto found = named_.find(name);
    if (found == named_.end()) {
        throw place.error("there is no acl named " + in_quotes(name));
    }
    Named &acl = found->second;
    if (!acl.ranges) {
        if (std::exchange(acl.in_progress, true)) {
            throw place.error("the acl " + in_quotes(name) + " contains itself");
        }
        acl.ranges = accepted(acl.definition->body(), depth + 1);
    }
    return *acl.ranges;
}

} // namespace xrrl::bind
