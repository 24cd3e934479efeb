// Which responses a worker may remember.
#include "rrl_core/limiter/response_cache.hpp"

#include "tests/unit/support/harness.hpp"

using namespace xrrl;

namespace {

// A host that cannot search its zones, and whose answers repeat.
class PlainLookup final : public Lookup {
public:
    [[nodiscard]] Question question() const noexcept override { return {}; }
    [[nodiscard]] LookupResult result() const noexcept override { return {.repeatable = true}; }
    [[nodiscard]] Existence find(Name /*name*/, std::uint16_t /*type*/) const noexcept override
    {
        return Existence::unknown;
    }
    [[nodiscard]] bool may_know_key(Name /*key*/) const noexcept override { return true; }
    [[nodiscard]] bool may_forward() const noexcept override { return false; }
    [[nodiscard]] int socket() const noexcept override { return 0; }
    [[nodiscard]] QueueState queue() const noexcept override { return {}; }
};

Name name_of(const char *text)
{
    return make<std::vector<std::uint8_t>>(parse_name(text));
}

bool is_recalled(const Flow &flow, const char *asked = "a.www.example")
{
    static constexpr HashSecret secret = HashSecret::from_seed(1);
    const Question question{
        .name = name_of(asked), .type = 1, .zone_size = 9, .is_ordinary = true, .room = 512};
    const ResponseCache::Request request{secret, make<PlainLookup>(), question, Address::ipv4(1),
                                         clock_origin()};
    auto &cache = make<ResponseCache>();
    cache.remember(request, flow);
    return cache.recall(request) != nullptr;
}

} // namespace

// An entry keeps only the sizes of the flow's names, and takes them from the end of the next query.
TEST(response_is_remembered_only_if_its_flow_is_named_by_an_end_of_the_query_name)
{
    constexpr ResponseClass kind = ResponseClass::nodata;
    assert_true(
        is_recalled({.kind = kind, .name = name_of("WWW.example"), .zone = name_of("example")}));
    assert_false(is_recalled({.kind = kind, .name = name_of("ftp.example")}));
    assert_false(
        is_recalled({.kind = kind, .name = name_of("www.example"), .zone = name_of("invalid")}));
    assert_false(is_recalled({.kind = kind, .name = name_of("b.a.www.example")}));
}

TEST(response_is_remembered_for_the_longest_name)
{
    const std::string label = std::string(63, 'a') + '.';
    const char *longest = kept(label + label + label + std::string(53, 'a') + ".example");
    assert_int_equal(name_of(longest).size(), max_name_size);
    assert_true(is_recalled({.kind = ResponseClass::nodata, .name = name_of(longest)}, longest));
}
