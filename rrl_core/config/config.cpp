#include "rrl_core/config/config.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <sys/un.h>

namespace xrrl {
namespace {

constexpr std::size_t most_warnings = 10;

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
    return number(Option::recommended).value_or(1) != 0;
}

bool Config::is_per_address() const
{
    return number(Option::instant_limit) && !number(Option::address_rate_limit);
}

bool Config::has_binds_defaults() const
{
    const auto names = [this](Option option) { return number(option).has_value(); };
    const bool has_bind_limit = std::ranges::any_of(class_options, names) ||
                                names(Option::all_per_second) || names(Option::requests_per_second);
    return !is_recommended() &&
           has_binds_defaults_.value_or(has_bind_limit && !names(Option::rate_limit));
}

void Config::keep_knots_meaning()
{
    has_knots_meaning_ =
        !number(Option::recommended) && !number(Option::override_global) &&
        std::ranges::any_of(numbers_, [](const auto &entry) { return is_limit(entry.first); });
    if (has_knots_meaning_) {
        numbers_[Option::recommended] = 0;
    }
}

// Knot's own module has such a limit unless it is told otherwise.
void Config::limit_handshakes()
{
    limits_handshakes_ = (is_recommended() || has_knots_meaning_) &&
                         !number(Option::time_rate_limit) && !number(Option::time_instant_limit);
}

bool Config::inherits(Option option, const Config &global) const
{
    const auto names = [this](Option own) { return number(own).has_value(); };
    switch (option) {
    case Option::dry_run:
    case Option::log_period:
        return true;
    case Option::table_size:
    case Option::min_table_size:
        return !names(Option::table_size) && !names(Option::min_table_size);
    case Option::time_rate_limit:
    case Option::time_instant_limit:
        return false;
    default:
        break;
    }
    if (!is_recommended()) {
        return false;
    }
    switch (option) {
    // A budget is borrowed and not copied, so only the lack of one is passed on.
    case Option::bytes_per_second:
        return global.number(option) == 0 &&
               global.number_or_default(Option::total_bytes_per_second) == 0;
    case Option::total_bytes_per_second:
        return number(Option::bytes_per_second).value_or(0) != 0;
    // It would hide a rate-limit that the override names.
    case Option::responses_per_second:
        return !names(Option::rate_limit) || global.is_per_address();
    // An address-rate-limit takes the place of one that is written in Knot 3.4's words.
    case Option::rate_limit:
        return !names(Option::address_rate_limit) || !global.is_per_address();
    default:
        return true;
    }
}

// Whitelists, the status file and the socket stay the global section's, and apply from there.
Config Config::on_top_of(const Config &global) const
{
    Config own = *this;
    // There may be nothing of that policy to borrow.
    if (number(Option::recommended) == 1 && !global.is_recommended()) {
        for (const auto &[option, value] :
             {std::pair{Option::bytes_per_second, recommended::bytes_per_second},
              {Option::retry_credit, recommended::retry_credit},
              {Option::overload_protection, 1}}) {
            if (!number(option) && !global.number(option)) {
                own.numbers_[option] = value;
            }
        }
    }
    Config merged = own;
    for (const auto &[spelling, value] : global.numbers_) {
        if (const Option option = spec_of(spelling).means;
            !own.number(option) && own.inherits(option, global)) {
            merged.numbers_[option] = value;
        }
    }
    if (is_recommended()) {
        merged.has_binds_defaults_ = global.has_binds_defaults();
    }
    // Naming only instant-limit must not turn the limit of flows into one of addresses.
    if (merged.is_per_address() && !global.is_per_address() && !number(Option::rate_limit)) {
        if (const auto rate = merged.numbers_.extract(Option::rate_limit);
            rate && !merged.number(Option::responses_per_second)) {
            merged.numbers_[Option::responses_per_second] = rate.mapped();
        }
    }
    const bool joins_fleet = stores_.empty() && is_recommended() &&
                             own.number(Option::bytes_per_second).value_or(0) != 0;
    for (const auto &entry : global.texts_) {
        if (entry.first == Option::nat64_prefix || (joins_fleet && entry.first > Option::fleet)) {
            merged.texts_.insert(entry);
        }
    }
    merged.stores_ = joins_fleet ? global.stores_ : stores_;
    return merged;
}

Config Config::without_override() const
{
    Config alone = *this;
    alone.numbers_.erase(Option::override_global);
    return alone;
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
        if (const auto warning = host_bits_warning(entry);
            warning && warnings.size() < most_warnings) {
            warnings.push_back(std::string(spec.name) + ": " + *warning);
        }
    }
    warnings_ = std::move(warnings);
    for (const AddressRange &range : ranges) {
        add_exempt(range);
    }
}

void Config::add_exempt(const AddressRange &range)
{
    exempt_.push_back(range);
    if (const auto warning = whole_family_warning(range);
        warning && warnings_.size() < most_warnings) {
        warnings_.push_back("whitelist: " + *warning);
    }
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
        throw InputError("fleet: shares only bytes-per-second, which is off; set it");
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
