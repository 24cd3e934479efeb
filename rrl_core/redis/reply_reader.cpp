#include "rrl_core/redis/reply_reader.hpp"

#include <hiredis/hiredis.h>
#include <utility>

namespace xrrl {
namespace {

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

void ReplyReader::feed(std::string_view bytes)
{
    fed_ += bytes.size();
    if (fed_ > max_bytes) {
        throw StoreError("its reply is too long");
    }
    int status = redisReaderFeed(reader_.get(), bytes.data(), bytes.size());
    for (void *next = nullptr; status == REDIS_OK &&
                               (status = redisReaderGetReply(reader_.get(), &next)) == REDIS_OK &&
                               next != nullptr;) {
        const std::unique_ptr<void, void (*)(void *)> freed(next, freeReplyObject);
        replies.push_back(copy_of(*static_cast<const redisReply *>(next)));
    }
    if (status != REDIS_OK) {
        throw StoreError("it does not speak the Redis protocol, or its reply is too large");
    }
}

} // namespace xrrl
