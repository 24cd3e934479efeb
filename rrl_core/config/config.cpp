#include "rrl_core/config/config.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <sys/un.h>

namespace xrrl {
namespace {

InputError refusal(const OptionSpec &spec, const std::string &cause)
{
    return InputError{std::string(spec.name) + ": " + cause};
}

InputError range_refusal(const OptionSpec &spec, std::string_view text)
{
    return refusal(spec, in_quotes(text) + " is not a whole number from " +
                             std::to_string(spec.min) + " to " + std::to_string(spec.max));
}

// The suffixes that knot.conf allows. 0 if `letter` is none of them.
std::int64_t unit_of(OptionType type, char letter) noexcept
{
    struct Unit {
        OptionType type;
        char letter;
        std::int64_t factor;
    };
    constexpr Unit units[] = {{OptionType::seconds, 's', 1},    {OptionType::seconds, 'm', 60},
                              {OptionType::seconds, 'h', 3600}, {OptionType::size, 'B', 1},
                              {OptionType::size, 'K', 1 << 10}, {OptionType::size, 'M', 1 << 20},
                              {OptionType::size, 'G', 1 << 30}};
    for (const Unit &unit : units) {
        if (unit.type == type && unit.letter == letter) {
            return unit.factor;
        }
    }
    return 0;
}

std::int64_t parse_quantity(const OptionSpec &spec, std::string_view text)
{
    const std::int64_t unit = text.empty() ? 0 : unit_of(spec.type, text.back());
    const auto count = parse_number<std::int32_t>(text.substr(0, text.size() - (unit != 0)));
    if (!count) {
        throw range_refusal(spec, text);
    }
    return *count * std::max<std::int64_t>(unit, 1);
}

bool means_on(std::string_view text)
{
    const std::string word = lower_case(text);
    return word == "on" || word == "true" || word == "yes";
}

bool parse_switch(const OptionSpec &spec, std::string_view text)
{
    if (!means_on(text) && !means_off(text)) {
        throw refusal(spec, in_quotes(text) + " is neither on nor off");
    }
    return means_on(text);
}

// "[a, b]", "a, b" or "a".
std::vector<std::string_view> entries_of(std::string_view list)
{
    list = trimmed(list);
    if (list.starts_with('[') && list.ends_with(']')) {
        list = trimmed(list.substr(1, list.size() - 2));
    }
    std::vector<std::string_view> entries;
    while (!list.empty()) {
        entries.push_back(trimmed(take_until(list, ',')));
    }
    return entries;
}

} // namespace

bool means_off(std::string_view text)
{
    const std::string word = lower_case(text);
    return word == "off" || word == "false" || word == "no";
}

bool Config::is_recommended() const
{
    const bool names_limit =
        std::ranges::any_of(numbers_, [](const auto &entry) { return is_limit(entry.first); });
    return number(Option::recommended).value_or(names_limit ? 0 : 1) != 0;
}

void Config::leave_out_overload_protection()
{
    if (std::exchange(numbers_[Option::overload_protection], 0) != 0) {
        warnings_.emplace_back("overload-protection is left out: it works only inside Knot");
    }
}

void Config::set(std::string_view name, std::string_view text)
{
    const auto option = find_option(name);
    if (!option) {
        throw InputError("unknown option " + in_quotes(name));
    }
    const OptionSpec &spec = spec_of(*option);
    switch (spec.type) {
    case OptionType::networks:
        return add_exempt_list(spec, text);
    case OptionType::path:
        return set_path(spec.id, text);
    case OptionType::text:
        return set_text(spec, trimmed(text));
    case OptionType::urls:
        return add_stores(text);
    case OptionType::boolean:
        return set_number(spec.id, parse_switch(spec, trimmed(text)) ? 1 : 0);
    default:
        return set_number(spec.id, parse_quantity(spec, trimmed(text)));
    }
}

void Config::add_exempt_list(const OptionSpec &spec, std::string_view text)
{
    std::vector<AddressRange> ranges;
    std::vector<std::string> warnings = warnings_;
    for (const std::string_view entry : entries_of(text)) {
        try {
            ranges.push_back(AddressRange::parse(entry));
        } catch (const InputError &error) {
            throw refusal(spec, error.what());
        }
        if (const auto warning = host_bits_warning(entry); warning && warnings.size() < 10) {
            warnings.push_back(std::string(spec.name) + ": " + *warning);
        }
    }
    exempt_.insert(exempt_.end(), ranges.begin(), ranges.end());
    warnings_ = std::move(warnings);
}

void Config::set_text(const OptionSpec &spec, std::string_view text)
{
    if (spec.id == Option::fleet_name) {
        FleetSettings::check_name(text);
    } else {
        try {
            TranslationPrefix::parse(text);
        } catch (const InputError &error) {
            throw refusal(spec, error.what());
        }
    }
    texts_[spec.id] = text;
}

TranslationPrefix Config::translation() const
{
    const std::string text = path(Option::nat64_prefix);
    return text.empty() ? TranslationPrefix{} : TranslationPrefix::parse(text);
}

void Config::add_stores(std::string_view text)
{
    std::vector<StoreAddress> stores = stores_;
    std::ranges::transform(entries_of(text), std::back_inserter(stores), StoreAddress::parse);
    if (stores.empty() || stores.size() > FleetSettings::max_stores) {
        throw InputError("fleet: takes 1 to " + std::to_string(FleetSettings::max_stores) +
                         " URLs");
    }
    stores_ = std::move(stores);
}

std::optional<FleetSettings> Config::fleet() const
{
    if (stores_.empty()) {
        if (const auto lone = texts_.upper_bound(Option::fleet); lone != texts_.end()) {
            throw refusal(spec_of(lone->first), "has no effect without fleet");
        }
        return std::nullopt;
    }
    if (number(Option::bytes_per_second).value_or(is_recommended() ? 1 : 0) == 0) {
        throw InputError(
            "fleet: shares only bytes-per-second, which is off; set it, or recommended: on");
    }
    const std::string name = path(Option::fleet_name);
    return FleetSettings{stores_, name.empty() ? FleetSettings{}.name : name,
                         path(Option::fleet_password_file), path(Option::fleet_ca_file)};
}

bool Config::leave_fleet()
{
    texts_.erase(texts_.upper_bound(Option::fleet), texts_.end());
    return !std::exchange(stores_, {}).empty();
}

void Config::set_number(Option option, std::int64_t value)
{
    const OptionSpec &spec = spec_of(option);
    if (value < spec.min || value > spec.max) {
        throw range_refusal(spec, std::to_string(value));
    }
    numbers_[option] = value;
}

void Config::set_path(Option option, std::string_view path)
{
    if (path.empty()) {
        throw refusal(spec_of(option), "the path is empty");
    }
    if (constexpr std::size_t longest = sizeof sockaddr_un{}.sun_path - 1;
        option == Option::socket && (means_on(path) || path.size() > longest)) {
        throw refusal(spec_of(option), in_quotes(path) + " is neither off nor a path of up to " +
                                           std::to_string(longest) + " bytes");
    }
    texts_[option] = path;
}

std::optional<std::string> Config::socket() const
{
    const std::string named = path(Option::socket);
    return named.empty() ? std::nullopt : std::optional(means_off(named) ? "" : named);
}

std::optional<std::int64_t> Config::number(Option option) const
{
    const std::pair<const Option, std::int64_t> *found = nullptr;
    for (const auto &entry : numbers_) {
        if (spec_of(entry.first).means != option) {
            continue;
        }
        if (found != nullptr && found->second != entry.second) {
            throw InputError(std::string(spec_of(found->first).name) + " and " +
                             std::string(spec_of(entry.first).name) +
                             " are one option but disagree; remove one of them");
        }
        found = &entry;
    }
    return found != nullptr ? std::optional(found->second) : std::nullopt;
}

std::int64_t Config::number_or_default(Option option) const
{
    return number(option).value_or(spec_of(option).fallback);
}

std::string Config::path(Option option) const
{
    const auto found = texts_.find(option);
    return found != texts_.end() ? found->second : std::string{};
}

} // namespace xrrl
