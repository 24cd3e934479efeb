#include "module/upkeep/zone_directory.hpp"

#include "rrl_core/system/system.hpp"

namespace xrrl {
namespace {

// With ResponseCache::lifetime, this bounds how long a change of modules goes unnoticed.
constexpr Millis lifetime = one_second;

constexpr std::uint64_t makes_up_bit = 1;
constexpr std::uint64_t forwards_bit = 2;
constexpr std::uint64_t catalog_bit = 4;
constexpr std::uint64_t refused_bit = 8;
constexpr std::uint64_t missing_bit = 16;
constexpr unsigned time_shift = 5;
// The time is in units of this many milliseconds, so that it comes round only after 50 years.
constexpr Millis time_unit = 50;
constexpr unsigned hash_shift = 40;
constexpr std::uint64_t time_mask = (std::uint64_t{1} << (hash_shift - time_shift)) - 1;

ModuleTraits traits_in(std::uint64_t answer) noexcept
{
    return {(answer & makes_up_bit) != 0, (answer & forwards_bit) != 0, (answer & catalog_bit) != 0,
            (answer & refused_bit) != 0, (answer & missing_bit) != 0};
}

std::uint64_t bits_of(const ModuleTraits &traits) noexcept
{
    return (traits.makes_up_answers ? makes_up_bit : 0) | (traits.forwards ? forwards_bit : 0) |
           (traits.is_catalog ? catalog_bit : 0) | (traits.replaces_refused ? refused_bit : 0) |
           (traits.replaces_missing ? missing_bit : 0);
}

} // namespace

ZoneDirectory::ZoneDirectory(void (*wake)() noexcept) noexcept
    : secret_(HashSecret::from_seed(clock_nanoseconds(CLOCK_MONOTONIC))), wake_(wake)
{
    const auto withdraw_request = [](void *self) {
        auto &directory = *static_cast<ZoneDirectory *>(self);
        directory.answer_request([](Name) { return std::nullopt; }, 0);
        const std::lock_guard lock(directory.answering_);
        directory.has_worker_ended_ = true;
    };
    if (pthread_key_t key{}; pthread_key_create(&key, withdraw_request) == 0) {
        worker_exit_ = key;
    }
}

std::uint64_t ZoneDirectory::hash_of(Name zone) const noexcept
{
    return xrrl::hash_of(secret_, zone);
}

std::optional<ModuleTraits> ZoneDirectory::find(Name zone, Millis now) noexcept
{
    const std::uint64_t hash = hash_of(zone);
    const std::uint64_t answer = answers_[hash % answers_.size()].load(std::memory_order_relaxed);
    // The word holds the time at which it expires.
    const Millis left = (((answer >> time_shift) - now / time_unit) & time_mask) * time_unit;
    const bool known = (answer ^ hash) >> hash_shift == 0 && left <= 2 * lifetime;
    if (!known || left < lifetime / 2) {
        request(zone);
    }
    if (!known) {
        return std::nullopt;
    }
    return traits_in(answer);
}

std::optional<ModuleTraits> ZoneDirectory::last_answer(Name zone) const noexcept
{
    const std::uint64_t hash = hash_of(zone);
    const std::uint64_t answer = answers_[hash % answers_.size()].load(std::memory_order_relaxed);
    return (answer ^ hash) >> hash_shift == 0 ? std::optional(traits_in(answer)) : std::nullopt;
}

bool ZoneDirectory::forwards(Name zone, Millis now) noexcept
{
    return last_answer(zone).value_or(ModuleTraits{}).forwards &&
           find(zone, now).value_or(ModuleTraits{.forwards = true}).forwards;
}

bool ZoneDirectory::look_for_proxy(Name zone, std::uint16_t rcode, Millis now) noexcept
{
    if (zone.empty()) {
        return false;
    }
    const std::optional<ModuleTraits> traits = last_answer(zone);
    const bool has_proxies = now < proxies_until_.load(std::memory_order_relaxed);
    sample(zone, now);
    return traits ? traits->replaces(rcode) && has_proxies : has_proxies;
}

void ZoneDirectory::expect(const ModuleTraits &traits, Millis now) noexcept
{
    constexpr Millis memory = 3600 * one_second;
    if (traits.replaces_refused) {
        proxies_until_.store(now + memory, std::memory_order_relaxed);
    }
}

void ZoneDirectory::sample(Name zone, Millis now) noexcept
{
    constexpr Millis between_samples = 10;
    if (now >= next_sample_.load(std::memory_order_relaxed) && !zone.empty()) {
        next_sample_.store(now + between_samples, std::memory_order_relaxed);
        (void)find(zone, now);
    }
}

void ZoneDirectory::request(Name zone) noexcept
{
    Request none = Request::none;
    if (request_.load(std::memory_order_relaxed) == none && worker_exit_ &&
        pthread_setspecific(*worker_exit_, this) == 0 &&
        request_.compare_exchange_strong(none, Request::being_written, std::memory_order_acquire)) {
        requested_ = NameCopy(zone);
        request_.store(Request::waiting, std::memory_order_release);
        wake_();
    }
}

void ZoneDirectory::answer_request(const Inspect &inspect, Millis now) noexcept
{
    const std::lock_guard lock(answering_);
    if (request_.load(std::memory_order_acquire) != Request::waiting) {
        return;
    }
    has_seen_worker_ = true;
    if (const std::optional<ModuleTraits> traits = inspect(requested_.view())) {
        const std::uint64_t hash = hash_of(requested_.view());
        answers_[hash % answers_.size()].store(
            hash >> hash_shift << hash_shift |
                ((now + lifetime) / time_unit & time_mask) << time_shift | bits_of(*traits),
            std::memory_order_relaxed);
        expect(*traits, now);
    }
    request_.store(Request::none, std::memory_order_release);
}

void ZoneDirectory::if_workers_live(const std::function<void()> &step)
{
    const std::lock_guard lock(answering_);
    if (has_seen_worker_ && !has_worker_ended_) {
        step();
    }
}

} // namespace xrrl
