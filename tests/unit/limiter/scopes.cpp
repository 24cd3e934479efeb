// Which changes of settings an account survives in the module.
#include "rrl_core/limiter/scopes.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

Policy policy_with(const char *option = "slip", const char *value = "1")
{
    Config config;
    for (const OptionSpec &spec : option_table) {
        if (is_limit(spec.id)) {
            config.set_number(spec.id, 10);
        }
    }
    config.set(option, value);
    return Policy(config);
}

// The limits whose accounts are not found again.
const char *changed(const Scopes &before, const Scopes &after)
{
    std::string names;
    for (std::size_t limit = 0; limit < limit_count; ++limit) {
        names += before.by_limit[limit] != after.by_limit[limit]
                     ? limit_names[limit] + std::string(" ")
                     : "";
    }
    return kept(names);
}

const HashSecret secret = HashSecret::from_seed(1);
const Scopes usual = Scopes::of(secret, {}, policy_with(), {});

const char *reopened_by(const char *option)
{
    return changed(usual, Scopes::of(secret, {}, policy_with(option, "20"), {}));
}

} // namespace

TEST(setting_reopens_only_the_accounts_that_it_shapes)
{
    const char *cases[][2] = {
        {"errors-per-second", "error "},
        {"responses-per-second", "response "},
        {"all-per-second", "all-per-second "},
        {"requests-per-second", "requests-per-second "},
        {"instant-limit", "address-rate-limit "},
        {"time-instant-limit", "time-rate-limit "},
        {"bytes-per-second", "bytes-per-second "},
        {"window", "response nodata nxdomain referral error all-per-second requests-per-second "},
        {"qps-scale", ""},
        {"slip", ""},
        {"log-period", ""}};
    for (const auto &[option, limits] : cases) {
        assert_string_equal(reopened_by(option), limits);
    }
    assert_contains(reopened_by("burst"), "bytes-per-second");
}

TEST(earlier_instance_matters_only_where_its_accounts_have_the_same_shape)
{
    const std::array other{policy_with("errors-per-second", "20")};
    const char *apart = changed(usual, Scopes::of(secret, {}, policy_with(), other));
    assert_contains(apart, "referral all-per-second");
    const std::array dry{policy_with("dry-run", "on")};
    assert_string_equal(changed(usual, Scopes::of(secret, {}, policy_with(), dry)), "");
}
