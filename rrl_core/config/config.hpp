// Options as the operator wrote them: no defaults, no inheritance.
#pragma once

#include "rrl_core/config/fleet_settings.hpp"
#include "rrl_core/config/options.hpp"
#include "rrl_core/dns/translation.hpp"

#include <map>
#include <utility>
#include <vector>

namespace xrrl {

namespace recommended {
inline constexpr std::int64_t rate_limit = 50;
inline constexpr std::int64_t bytes_per_second = 200'000;
inline constexpr std::int64_t burst = 6;
inline constexpr std::int64_t retry_credit = 64;
} // namespace recommended

// A value of the socket option that is no path.
bool means_off(std::string_view text);

// Setters throw InputError, naming the option, and then leave the configuration as it was.
class Config {
public:
    // A section starts from the recommended policy unless it says otherwise.
    [[nodiscard]] bool is_recommended() const;
    // Only sections written for Knot 3.4 look like this. There, rate-limit is per address.
    [[nodiscard]] bool is_per_address() const;
    // A section that is written in BIND's words has BIND's burst, window and slip.
    [[nodiscard]] bool has_binds_defaults() const;
    // For a section that may have been written for Knot's own module, where it has only the limits
    // that it names.
    void keep_knots_meaning();
    // For a host that can tell handshakes from other work. Unless time-rate-limit is named, the
    // recommended policy then has one for those.
    void limit_handshakes();
    [[nodiscard]] bool limits_handshakes() const noexcept { return limits_handshakes_; }

    // What an override means under that global section, and where there is none.
    [[nodiscard]] Config on_top_of(const Config &global) const;
    [[nodiscard]] Config without_override() const;

    // A list option grows with each call; the others are replaced.
    void set(std::string_view name, std::string_view text);
    void set_number(Option option, std::int64_t value);
    void set_path(Option option, std::string_view path);
    void add_exempt(const AddressRange &range);
    std::vector<AddressRange> take_exempt() noexcept { return std::exchange(exempt_, {}); }

    // The value under any spelling. Throws InputError if two spellings disagree.
    [[nodiscard]] std::optional<std::int64_t> number(Option option) const;
    [[nodiscard]] std::int64_t number_or_default(Option option) const;
    // Empty if not set.
    [[nodiscard]] std::string path(Option option) const;
    // The result is empty if the option is not set, and an empty path if it is off.
    [[nodiscard]] std::optional<std::string> socket() const;
    [[nodiscard]] const std::vector<AddressRange> &exempt() const noexcept { return exempt_; }

    [[nodiscard]] TranslationPrefix translation() const;

    // Empty without the option. Throws InputError for settings that do not fit together.
    [[nodiscard]] std::optional<FleetSettings> fleet() const;
    // Returns whether there was one.
    bool leave_fleet();
    // For a host that cannot refuse before the lookup. Warns if the option was asked for.
    void leave_out_overload_protection();
    // About values that were taken but are hardly meant.
    [[nodiscard]] const std::vector<std::string> &warnings() const noexcept { return warnings_; }

    auto operator<=>(const Config &) const = default;

private:
    void add_exempt_list(const OptionSpec &spec, std::string_view text);
    [[nodiscard]] bool inherits(Option option, const Config &global) const;
    void set_text(const OptionSpec &spec, std::string_view text);
    void add_stores(std::string_view text);

    std::map<Option, std::int64_t> numbers_;
    // Paths and names.
    std::map<Option, std::string> texts_;
    std::vector<AddressRange> exempt_;
    std::vector<StoreAddress> stores_;
    std::vector<std::string> warnings_;
    // An override has those of the section that it starts from.
    std::optional<bool> has_binds_defaults_;
    bool has_knots_meaning_ = false;
    bool limits_handshakes_ = false;
};

} // namespace xrrl
