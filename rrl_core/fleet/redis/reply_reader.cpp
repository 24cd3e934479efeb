#include "rrl_core/fleet/redis/reply_reader.hpp"

#include "rrl_core/base/text.hpp"

#include <hiredis/hiredis.h>
#include <utility>

namespace xrrl {
namespace {

constexpr const char *not_resp2 = "it does not speak the Redis protocol, or its reply is too large";

// hiredis would allocate for any length that an array claims, and nest as deep as it is told.
redisReplyObjectFunctions *bounded(const redisReplyObjectFunctions &given)
{
    static const redisReplyObjectFunctions usual = given;
    static redisReplyObjectFunctions functions = [] {
        redisReplyObjectFunctions changed = usual;
        // The length's type differs between its versions.
        changed.createArray = [](const redisReadTask *task, auto length) -> void * {
            int depth = 1;
            for (const redisReadTask *above = task->parent; above; above = above->parent) {
                ++depth;
            }
            return depth > ReplyReader::max_depth ||
                           std::cmp_greater(length, ReplyReader::max_elements)
                       ? nullptr
                       : usual.createArray(task, length);
        };
        return changed;
    }();
    return &functions;
}

Reply copy_of(const redisReply &given)
{
    Reply reply{.is_error = given.type == REDIS_REPLY_ERROR};
    if (given.type == REDIS_REPLY_INTEGER) {
        reply.text = std::to_string(given.integer);
    } else if (given.str != nullptr) {
        reply.text.assign(given.str, given.len);
    }
    for (const redisReply *element : std::span(given.element, given.elements)) {
        reply.elements.push_back(copy_of(*element));
    }
    return reply;
}

} // namespace

ReplyReader::ReplyReader() : reader_(redisReaderCreate(), redisReaderFree)
{
    if (!reader_) {
        throw std::bad_alloc();
    }
    reader_->fn = bounded(*reader_->fn);
}

// hiredis 1.0 aborts on some replies in RESP3, so it gets to see only RESP2.
void ReplyReader::check_framing(std::string_view bytes)
{
    for (const char byte : bytes) {
        if (string_left_ != 0) {
            --string_left_;
            continue;
        }
        // A line ends at its first CR, so that no version of hiredis can divide it otherwise.
        if (line_.empty() ? std::string_view("+-:$*").find(byte) == std::string_view::npos
                          : line_.ends_with('\r') != (byte == '\n')) {
            throw StoreError(not_resp2);
        }
        line_ += byte;
        if (byte != '\n') {
            continue;
        }
        if (line_.starts_with('$') && line_ != "$-1\r\n") {
            const auto size = parse_number<std::uint32_t>(line_.substr(1, line_.size() - 3));
            if (!size) {
                throw StoreError(not_resp2);
            }
            string_left_ = std::size_t{*size} + 2;
        }
        line_.clear();
    }
}

void ReplyReader::feed(std::string_view bytes)
{
    fed_ += bytes.size();
    if (fed_ > max_bytes) {
        throw StoreError("its reply is too long");
    }
    check_framing(bytes);
    int status = redisReaderFeed(reader_.get(), bytes.data(), bytes.size());
    for (void *next = nullptr; status == REDIS_OK &&
                               (status = redisReaderGetReply(reader_.get(), &next)) == REDIS_OK &&
                               next != nullptr;) {
        const std::unique_ptr<void, void (*)(void *)> freed(next, freeReplyObject);
        replies.push_back(copy_of(*static_cast<const redisReply *>(next)));
    }
    if (status != REDIS_OK) {
        throw StoreError(not_resp2);
    }
}

} // namespace xrrl
