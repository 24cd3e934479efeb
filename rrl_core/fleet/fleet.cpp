#include "rrl_core/fleet/fleet.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/descriptor.hpp"
#include "rrl_core/system/files.hpp"
#include "rrl_core/system/system.hpp"

#include <algorithm>
#include <climits>
#include <condition_variable>
#include <sys/eventfd.h>
#include <unistd.h>
#include <utility>

namespace xrrl {
namespace {

using std::chrono::milliseconds;

constexpr Millis first_backoff = 250;
constexpr Millis longest_backoff = 2 * one_second;
constexpr std::size_t max_news = 16;

// For a kind of log line that could repeat without end.
class Quota {
public:
    explicit Quota(unsigned lines) noexcept : lines_(lines) {}

    bool take(Millis now) noexcept
    {
        if (now >= renewal_) {
            renewal_ = now + 600 * one_second;
            used_ = 0;
        }
        return used_++ < lines_;
    }

private:
    unsigned lines_;
    unsigned used_ = 0;
    Millis renewal_ = 0;
};

// This clock is finer than the packet path's, and has the same origin.
Millis precise_now() noexcept
{
    return clock_nanoseconds(CLOCK_MONOTONIC) / 1'000'000;
}

// The last part tells containers apart that have the same name and process number.
std::string member_id(std::uint64_t random)
{
    std::array<char, HOST_NAME_MAX + 1> host{};
    gethostname(host.data(), HOST_NAME_MAX);
    return printable(host.data()) + " " + std::to_string(getpid()) + " " +
           std::to_string(random % 1'000'000);
}

} // namespace

std::string read_password(const FleetSettings &settings)
{
    const std::string &password_file = settings.password_file;
    try {
        const std::string text =
            password_file.empty() ? "" : read_text_file(password_file, 1 << 20);
        std::string_view lines = text;
        const std::string_view password = trimmed(take_line(lines));
        if (!password_file.empty() &&
            (password.empty() || password.size() > 512 || !trimmed(lines).empty())) {
            throw InputError(printable(password_file) + ": must be one line of 1 to 512 bytes");
        }
        return std::string(password);
    } catch (const InputError &error) {
        throw InputError(std::string("fleet-password-file ") + error.what());
    }
}

std::unique_ptr<StoreConnection> open_store(const FleetSettings &settings,
                                            const StoreAddress &address, StoreSession &session,
                                            int cancel, const StoreTrial &trial)
{
    const auto greeting = StoreSession::greeting(address, read_password(settings));
    return find_store_dialer()(address, settings.ca_file, cancel, [&](StoreConnection &connection) {
        const Millis sent_at = precise_now();
        session.read_greeting(connection.exchange(greeting), sent_at);
        trial(connection);
    });
}

// Shared with the threads, which may outlive the Fleet.
class Fleet::Links {
public:
    Links(FleetSettings given, unsigned workers)
        : member(workers), settings_(std::move(given)), causes_(settings_.stores.size())
    {
        if (cancel_.get() < 0) {
            throw std::system_error(errno, std::generic_category());
        }
    }

    void run(std::size_t index) noexcept
    {
        pthread_setname_np(pthread_self(), "xrrl-fleet");
        std::uint64_t random = seed_ + index;
        Millis backoff = first_backoff;
        // The earlier stores get a head start.
        for (Millis pause = index * first_backoff; rest(pause, index);) {
            try {
                serve(index, backoff);
            } catch (const std::exception &error) {
                note_failure(index, error.what());
            }
            random = scramble(random + 1);
            pause = backoff / 2 + random % (backoff / 2);
            backoff = std::min(2 * backoff, longest_backoff);
        }
        const std::lock_guard lock(mutex_);
        ++ended_;
        changed_.notify_all();
    }

    // Returns whether so many threads ended in time.
    bool stop(std::size_t threads) noexcept
    {
        eventfd_write(cancel_.get(), 1);
        std::unique_lock lock(mutex_);
        stopping_ = true;
        changed_.notify_all();
        return changed_.wait_for(lock, milliseconds(500), [&] { return ended_ == threads; });
    }

    FleetStatus status()
    {
        const std::lock_guard lock(mutex_);
        const bool connected = active_ != none;
        return {settings_.name, connected, connected ? members_ : 0, connected ? shared_ : 0,
                precise_now() - exchanged_at_};
    }

    std::vector<std::pair<Severity, std::string>> take_news()
    {
        const std::lock_guard lock(mutex_);
        return std::exchange(news_, {});
    }

    FleetMember member;

private:
    static constexpr std::size_t none = SIZE_MAX;

    // For the pause, and then for as long as an earlier store works. False if it is time to end.
    bool rest(Millis pause, std::size_t index) noexcept
    {
        std::unique_lock lock(mutex_);
        changed_.wait_for(lock, milliseconds(pause), [this] { return stopping_; });
        changed_.wait(lock, [&] { return stopping_ || active_ >= index; });
        return !stopping_;
    }

    bool stays_active(std::size_t index, Millis pause) noexcept
    {
        std::unique_lock lock(mutex_);
        return !changed_.wait_for(lock, milliseconds(pause),
                                  [&] { return stopping_ || active_ != index; });
    }

    // Returns when an earlier store has taken over, or it is time to end.
    void serve(std::size_t index, Millis &backoff)
    {
        StoreSession session(settings_.name, member_id(seed_), seed_);
        const auto exchange = [&](StoreConnection &connection, std::vector<AccountDemand> own) {
            const Millis sent_at = precise_now();
            const auto request = session.request(std::move(own), member.least_budget(), sent_at);
            auto figures = session.read(connection.exchange(request), sent_at);
            note_success(index, session);
            return figures;
        };
        const auto connection =
            open_store(settings_, settings_.stores[index], session, cancel_.get(),
                       [&](auto &tried) { exchange(tried, {}); });
        for (Millis now = precise_now(); stays_active(index, session.due(now) - now);
             now = precise_now()) {
            const auto figures = exchange(
                *connection, member.measure(precise_now(), session.members(), session.round()));
            member.apply(figures, monotonic_now());
            backoff = first_backoff;
        }
    }

    void note_success(std::size_t index, const StoreSession &session)
    {
        const std::lock_guard lock(mutex_);
        const std::string &url = settings_.stores[index].url;
        if (index < active_) {
            active_ = index;
            changed_.notify_all();
            tell(Severity::info, "sharing budgets through " + url);
        }
        members_ = session.members();
        shared_ = session.published();
        exchanged_at_ = precise_now();
        told_causes_.clear();
        if (session.lost_figures() && loss_quota_.take(exchanged_at_)) {
            tell(Severity::warning, url + " has lost this member's figures, so floods get more "
                                          "than one budget; give it maxmemory-policy noeviction");
        }
    }

    // Says so when the store in use fails, at first when all have, and when the causes change.
    void note_failure(std::size_t index, const char *cause) noexcept
    try {
        const std::lock_guard lock(mutex_);
        causes_[index] = settings_.stores[index].url + ": " + cause;
        std::string all;
        for (const std::string &each : causes_) {
            all += (all.empty() || each.empty() ? "" : ", nor ") + each;
        }
        constexpr const char *alone = "; counting alone until it is back";
        if (active_ == index) {
            active_ = none;
            changed_.notify_all();
            tell(Severity::warning, "lost " + causes_[index] + alone);
        } else if (active_ != none || std::ranges::count(causes_, "") != 0) {
            return;
        } else if (told_causes_.empty()) {
            tell(Severity::warning, "cannot use " + all + alone);
        } else if (all != told_causes_) {
            if (!cause_quota_.take(precise_now())) {
                return;
            }
            tell(Severity::warning, "still cannot use " + all);
        }
        told_causes_ = all;
    } catch (const std::bad_alloc &) {
        // Only the log line is lost.
    }

    void tell(Severity severity, const std::string &text)
    {
        if (news_.size() == max_news) {
            news_.erase(news_.begin());
        }
        news_.emplace_back(severity, "fleet " + settings_.name + ": " + text);
    }

    const FleetSettings settings_;
    const std::uint64_t seed_ = random_secret().reduce[0];
    const Descriptor cancel_{eventfd(0, EFD_CLOEXEC)};

    // Guards the rest.
    std::mutex mutex_;
    std::condition_variable changed_;
    bool stopping_ = false;
    std::size_t ended_ = 0;
    std::size_t active_ = none;
    // Empty while a store is in use.
    std::string told_causes_;
    Quota cause_quota_{5};
    Quota loss_quota_{1};
    // The last failure of each store.
    std::vector<std::string> causes_;
    std::vector<std::pair<Severity, std::string>> news_;
    std::uint64_t members_ = 0;
    std::size_t shared_ = 0;
    Millis exchanged_at_ = precise_now();
};

Fleet::Fleet(const FleetSettings &settings, unsigned workers)
    : links_(std::make_shared<Links>(settings, workers))
{
    threads_.reserve(settings.stores.size());
    try {
        for (std::size_t index = 0; index < settings.stores.size(); ++index) {
            threads_.push_back(
                start_without_signals([links = links_, index] { links->run(index); }));
        }
    } catch (...) {
        stop();
        throw;
    }
}

Fleet::~Fleet()
{
    stop();
}

void Fleet::stop() noexcept
{
    const bool ended = links_->stop(threads_.size());
    for (std::thread &thread : threads_) {
        ended ? thread.join() : thread.detach();
    }
}

FleetMember &Fleet::member() const noexcept
{
    return links_->member;
}

FleetStatus Fleet::status() const
{
    return links_->status();
}

void Fleet::log_news(const Host &host) const
{
    for (const auto &[severity, text] : links_->take_news()) {
        host.log(severity, text);
    }
}

} // namespace xrrl
