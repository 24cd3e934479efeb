#include "rrl_core/runtime/request.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/name.hpp"
#include "rrl_core/dns/type_text.hpp"

namespace xrrl {
namespace {

// Takes off what stands around a word in a log's line.
std::string_view bare(std::string_view word, std::string_view endings)
{
    word = trimmed(word);
    word.remove_prefix(std::min(word.find_first_not_of("'\"("), word.size()));
    return word.substr(0, word.find_last_not_of(endings) + 1);
}

// Whoever mistypes an address must not get an answer about a zone.
bool is_meant_as_address(std::string_view word)
{
    word = bare(word, "'\"),;.:");
    const std::string_view last_label = word.substr(word.rfind('.') + 1);
    return word.empty() || word.find_first_of(":[@#") != std::string_view::npos ||
           last_label.find_first_not_of("0123456789/") == std::string_view::npos;
}

// Knot puts @ before a port, BIND #, tcpdump a dot, and others a colon.
AddressRange parse_clients(std::string_view given)
{
    const std::string_view word = bare(given, "'\"),;");
    // Two colons are part of the address.
    const std::string_view unpunctuated = word.ends_with("::") ? word : bare(word, "'\"),;.:");
    if (word.find('/') != std::string_view::npos) {
        return AddressRange::parse(unpunctuated);
    }
    const std::size_t mark = unpunctuated.find_last_of("@#.:");
    const bool has_port = mark != std::string_view::npos &&
                          parse_number<std::uint16_t>(unpunctuated.substr(mark + 1));
    for (std::string_view host :
         {word, unpunctuated, unpunctuated.substr(0, has_port ? mark : 0)}) {
        if (host.starts_with('[') && host.ends_with(']')) {
            host = host.substr(1, host.size() - 2);
        }
        if (const std::optional<Address> address = Address::parse(host.substr(0, host.find('%')))) {
            return {*address, *address};
        }
    }
    throw InputError(in_quotes(given) + " is no IP address or network");
}

// A slash may also be part of a label (RFC 2317), but then a dot follows.
void read_question(Request &request, std::string_view given)
{
    std::string_view name = bare(given, "'\"),;:");
    const std::size_t dot = name.rfind('.');
    if (const std::size_t slash = name.find('/', dot != std::string_view::npos ? dot : 0);
        slash != std::string_view::npos) {
        std::string_view rest = name.substr(slash + 1);
        const std::string_view word = take_until(rest, '/');
        const std::optional<std::uint16_t> type = parse_type(word);
        if (!type) {
            throw InputError(in_quotes(word) +
                             " is no type that xrrl knows; write it as TYPE and its number");
        }
        request.type = *type;
        name = name.substr(0, slash);
    }
    if (name.empty()) {
        throw InputError(in_quotes(given) + " is no domain name");
    }
    request.name = lower_case(parse_name(name));
}

} // namespace

Request Request::parse(std::string_view line)
{
    std::string_view rest = trimmed(line);
    const std::string_view command = take_until(rest, ' ');
    if (command == "top" && rest.empty()) {
        return {};
    }
    if (command != "why") {
        throw InputError(in_quotes(line) + " is no request; they are top and why");
    }
    Request request;
    if (const std::string_view clients = take_until(rest, ' '); clients != "-" || rest.empty()) {
        request.clients = parse_clients(clients);
    }
    if (!rest.empty()) {
        read_question(request, rest);
    }
    return request;
}

Request Request::why(std::string_view subject, std::string_view question)
{
    Request request;
    const bool is_zone =
        question.empty() && (trimmed(subject) == "." || !is_meant_as_address(subject));
    if (!is_zone) {
        request.clients = parse_clients(subject);
    }
    if (is_zone || !question.empty()) {
        read_question(request, is_zone ? subject : question);
    }
    return request;
}

std::string Request::line() const
{
    if (is_top()) {
        return "top";
    }
    return "why " + (clients ? to_string(*clients) : "-") + (name.empty() ? "" : " ") +
           NameText(name).chars + (type != 0 ? "/" + type_text(type) : "");
}

} // namespace xrrl
