// fleet: the threads that keep a member in step with the store. Nobody else ever waits for it.
#pragma once

#include "rrl_core/fleet/session.hpp"
#include "rrl_core/fleet/status.hpp"
#include "rrl_core/system/host.hpp"

#include <thread>

namespace xrrl {

// Empty without a file. Throws InputError.
std::string read_password(const FleetSettings &settings);

// Connects, logs in and runs the trial, at one address after the other. Throws StoreError and
// InputError.
std::unique_ptr<StoreConnection> open_store(const FleetSettings &settings,
                                            const StoreAddress &address, StoreSession &session,
                                            int cancel, const StoreTrial &trial);

// Each store in the list has a thread, which rests while an earlier one works. So all members
// settle on the first store that takes writes, and one that hangs holds up no other.
class Fleet {
public:
    // Throws InputError and std::system_error.
    Fleet(const FleetSettings &settings, unsigned workers);
    // Waits half a second at most. A thread that is looking up a name then ends by itself later.
    ~Fleet();
    Fleet(const Fleet &) = delete;
    Fleet &operator=(const Fleet &) = delete;

    [[nodiscard]] FleetMember &member() const noexcept;
    [[nodiscard]] FleetStatus status() const;
    // Passes on what the threads had to say.
    void log_news(const Host &host) const;

private:
    class Links;

    void stop() noexcept;

    std::shared_ptr<Links> links_;
    std::vector<std::thread> threads_;
};

} // namespace xrrl
