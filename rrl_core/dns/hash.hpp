// The keyed hash that turns an account's description into its 64-bit key.
//
// The hash is NH (Black, Halevi, Krawczyk, Krovetz and Rogaway, "UMAC", 1999) over 64-bit words,
// reduced to 64 bits by multiply-shift (Dietzfelbinger et al., 1997). Both are universal: without
// the secret, nobody can choose two inputs that are likely to collide.
#pragma once

#include "rrl_core/dns/address.hpp"
#include "rrl_core/dns/name.hpp"

namespace xrrl {

// Uniformly random words.
struct HashSecret {
    using Pair = std::array<std::uint64_t, 2>;
    static constexpr std::size_t block_size = sizeof(Pair);

    // A fixed secret, for simulations that must give the same result each time.
    static constexpr HashSecret from_seed(std::uint64_t seed) noexcept;

    Pair reduce;
    Pair network;
    Pair label;
    // For network_term(): the factors of an address's two halves, and of a caller's scope.
    std::array<Uint128, 3> linear;
    std::array<Pair, max_name_size / block_size + 1> name;
};

// A bijection that spreads every input bit: the last step of SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t word) noexcept
{
    word = (word ^ word >> 30) * 0xbf58'476d'1ce4'e5b9;
    word = (word ^ word >> 27) * 0x94d0'49bb'1331'11eb;
    return word ^ word >> 31;
}

constexpr HashSecret HashSecret::from_seed(std::uint64_t seed) noexcept
{
    const auto next_pair = [&seed] {
        seed += 2;
        return Pair{scramble(seed * 0x9e37'79b9'7f4a'7c15), scramble(~seed)};
    };
    HashSecret secret{next_pair(), next_pair(), next_pair(), {}, {}};
    for (Pair &pair : secret.name) {
        pair = next_pair();
    }
    for (Uint128 &factor : secret.linear) {
        const Pair pair = next_pair();
        factor = Uint128{pair[0]} << 64 | pair[1];
    }
    return secret;
}

// Up to here a hash is linear, and neighbouring networks would land in a regular pattern.
[[gnu::always_inline]] inline std::uint64_t break_pattern(std::uint64_t word) noexcept
{
    word = (word ^ word >> 32) * 0xbf58'476d'1ce4'e5b9;
    return word ^ word >> 32;
}

// Each part is added at most once.
class KeyHash {
public:
    explicit KeyHash(const HashSecret &secret) noexcept : secret_(secret) {}

    KeyHash &network(Address base) noexcept { return add(secret_.network, base.high, base.low); }

    // `label` must tell the size of any name: the name's blocks overlap and do not show it.
    KeyHash &label(std::uint64_t scope, std::uint64_t label) noexcept
    {
        return add(secret_.label, scope, label);
    }

    // Ignores letter case. Reads no byte outside the name, and at most max_name_size.
    [[gnu::always_inline]] KeyHash &name(Name name) noexcept
    {
        const std::uint8_t *const bytes = name.data();
        const std::size_t size = name.size() < max_name_size ? name.size() : max_name_size;
        if (size < 8) [[unlikely]] {
            std::uint64_t word = 0;
            for (const std::uint8_t byte : name) {
                word = word << 8 | byte;
            }
            return add_folded(secret_.name[0], word, 0);
        }
        const auto word_at = [bytes](std::size_t at) {
            return load_unaligned<std::uint64_t>(bytes + at);
        };
        const HashSecret::Pair *pair = secret_.name.data();
        std::size_t at = 0;
        for (; at + HashSecret::block_size < size; at += HashSecret::block_size) {
            add_folded(*pair++, word_at(at), word_at(at + 8));
        }
        return add_folded(*pair, word_at(at < size - 8 ? at : size - 8), word_at(size - 8));
    }

    // A term can be added to others that are made with other parts of the secret.
    [[nodiscard]] std::uint64_t term() const noexcept
    {
        return high_half(sum_ * (Uint128{secret_.reduce[1]} << 64 | secret_.reduce[0] | 1));
    }
    [[nodiscard]] std::uint64_t finish() const noexcept { return break_pattern(term()); }

private:
    KeyHash &add(const HashSecret::Pair &key, std::uint64_t a, std::uint64_t b) noexcept
    {
        sum_ += Uint128{a + key[0]} * (b + key[1]);
        return *this;
    }

    // Lowers A to Z in all sixteen bytes at once. Label lengths are below 'A'.
    KeyHash &add_folded(const HashSecret::Pair &key, std::uint64_t a, std::uint64_t b) noexcept
    {
        using Words [[gnu::vector_size(16)]] = std::uint64_t;
        using Letters [[gnu::vector_size(16)]] = std::uint8_t;
        using Signed [[gnu::vector_size(16)]] = std::int8_t;
        const Words words{a, b};
        // Moved to the bottom of the signed range, the capitals take one comparison to find.
        const auto moved =
            reinterpret_cast<Signed>(reinterpret_cast<Letters>(words) + (0x80 - 'A'));
        const Words folded = words | reinterpret_cast<Words>((moved < INT8_MIN + 26) & 0x20);
        return add(key, folded[0], folded[1]);
    }

    const HashSecret &secret_;
    Uint128 sum_ = 0;
};

// The term of a network and a caller's scope. It is vector multiply-shift (Dietzfelbinger, 1996).
// A query's commonest keys all add to this one term, which makes each of them cheap.
[[gnu::always_inline]] inline std::uint64_t network_term(const HashSecret &secret, Address base,
                                                         std::uint64_t scope) noexcept
{
    Uint128 sum = secret.linear[0] * base.low;
    // Only for speed: IPv4 has no upper half, and the module no scopes.
    if ((base.high | scope) != 0) {
        sum += secret.linear[1] * base.high + secret.linear[2] * scope;
    }
    return high_half(sum);
}

// The hash ignores letter case. A different `detail` gives an unrelated hash.
[[gnu::always_inline]] inline std::uint64_t hash_of(const HashSecret &secret, Name name,
                                                    std::uint64_t detail = 0) noexcept
{
    return KeyHash(secret).label(detail, name.size()).name(name).finish();
}

// For what is the operator's choice, or where a collision costs only a figure in a report.
inline constexpr HashSecret public_secret = HashSecret::from_seed(0);

inline std::uint64_t public_hash(Name name) noexcept
{
    return hash_of(public_secret, name);
}
inline std::uint64_t public_hash(Network network) noexcept
{
    return KeyHash(public_secret).network(network.base).label(0, network.length).finish();
}
inline std::uint64_t public_hash(std::string_view text) noexcept
{
    return std::hash<std::string_view>{}(text);
}

} // namespace xrrl
