// The store's connection, through hiredis.
#include "rrl_core/fleet/redis/reply_reader.hpp"
#include "rrl_core/fleet/redis/stream.hpp"

#include <array>
#include <hiredis/hiredis.h>

namespace xrrl {
namespace {

void append_command(std::string &wire, const Command &command)
{
    std::vector<const char *> words;
    std::vector<std::size_t> sizes;
    for (const std::string &word : command) {
        words.push_back(word.data());
        sizes.push_back(word.size());
    }
    char *text = nullptr;
    const auto size =
        redisFormatCommandArgv(&text, static_cast<int>(words.size()), words.data(), sizes.data());
    if (size < 0) {
        throw std::bad_alloc();
    }
    const std::unique_ptr<char, void (*)(char *)> freed(text, redisFreeCommand);
    wire.append(text, static_cast<std::size_t>(size));
}

class RedisConnection final : public StoreConnection {
public:
    RedisConnection(const StoreAddress &address, const Endpoint &endpoint,
                    const std::string &ca_file, int cancel)
        : stream_(address, endpoint, ca_file, cancel)
    {
    }

    std::vector<Reply> exchange(std::span<const Command> commands) override
    {
        std::string wire;
        for (const Command &command : commands) {
            append_command(wire, command);
        }
        stream_.set_deadline();
        stream_.write(wire);
        ReplyReader reader;
        // After an error the store may close the connection, and the error says more.
        for (std::array<char, 16384> buffer{};
             reader.replies.size() < commands.size() &&
             (reader.replies.empty() || !reader.replies.front().is_error);) {
            reader.feed(stream_.read(buffer));
        }
        return std::move(reader.replies);
    }

private:
    Stream stream_;
};

std::unique_ptr<StoreConnection> dial(const StoreAddress &address, const std::string &ca_file,
                                      int cancel, const StoreTrial &trial)
{
    std::string causes;
    for (const Endpoint &endpoint : endpoints_of(address)) {
        try {
            auto connection = std::make_unique<RedisConnection>(address, endpoint, ca_file, cancel);
            trial(*connection);
            return connection;
        } catch (const StoreError &error) {
            if (causes.find(error.what()) == std::string::npos) {
                causes += (causes.empty() ? "" : ", and at another address: ") +
                          std::string(error.what());
            }
        }
    }
    throw StoreError(causes);
}

} // namespace

StoreDialer find_store_dialer()
{
    return dial;
}

} // namespace xrrl

// For load_plugin.cpp.
extern "C" [[gnu::visibility("default")]] const xrrl::StoreDialer xrrl_store_dialer = xrrl::dial;
