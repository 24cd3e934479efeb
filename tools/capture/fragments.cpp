#include "tools/capture/fragments.hpp"

namespace xrrl {
namespace {

constexpr std::size_t max_memory = 8 << 20;
// Roughly what keeping a piece costs beyond its bytes.
constexpr std::size_t piece_overhead = 300;

} // namespace

void Fragments::add(const IpPayload &fragment, Millis now)
{
    const Key key{fragment.source, fragment.destination, fragment.fragment_id};
    // A second beginning is another datagram with the same id.
    if (const auto known = index_.find(key);
        known != index_.end() && fragment.offset == 0 && known->second->pieces.contains(0)) {
        hand_on(known->second);
    }
    const auto [entry, is_new] = index_.try_emplace(key);
    if (is_new) {
        entry->second = partials_.insert(partials_.end(), {key, now});
    }
    Partial &partial = *entry->second;
    if (partial.pieces.try_emplace(fragment.offset, fragment.bytes.begin(), fragment.bytes.end())
            .second) {
        partial.received += fragment.size;
        partial.memory += fragment.bytes.size() + piece_overhead;
        memory_ += fragment.bytes.size() + piece_overhead;
    }
    if (!fragment.more_fragments) {
        partial.size = fragment.offset + fragment.size;
    }
    if (partial.received >= partial.size) {
        hand_on(entry->second);
    }
}

void Fragments::expire(Millis now)
{
    while (!partials_.empty() &&
           (memory_ > max_memory || now - partials_.front().began >= one_second)) {
        hand_on(partials_.begin());
    }
}

void Fragments::hand_on(std::list<Partial>::iterator partial)
{
    std::vector<std::uint8_t> bytes;
    for (const auto &[offset, piece] : partial->pieces) {
        if (offset > bytes.size()) {
            break;
        }
        bytes.resize(offset);
        bytes.insert(bytes.end(), piece.begin(), piece.end());
    }
    sink_({std::get<0>(partial->key), std::get<1>(partial->key), bytes, partial->size},
          partial->pieces.size());
    memory_ -= partial->memory;
    index_.erase(partial->key);
    partials_.erase(partial);
}

} // namespace xrrl
