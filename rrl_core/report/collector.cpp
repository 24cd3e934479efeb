#include "rrl_core/report/collector.hpp"

namespace xrrl {

Collector::Collector(unsigned workers, std::uint32_t arena_size, std::uint32_t detailed_size,
                     std::size_t chains)
    : arena_size_(arena_size), detailed_size_(detailed_size), chain_mask_(chains - 1),
      arenas_(std::size_t{2} * arena_size, Mapping::Pages::small),
      worker_memory_(workers * sizeof(Worker), Mapping::Pages::small),
      workers_(static_cast<Worker *>(worker_memory_.start()), workers)
{
}

std::byte *Collector::arena(unsigned side) const noexcept
{
    return static_cast<std::byte *>(arenas_.start()) + std::size_t{side} * arena_size_;
}

void Collector::back_with_memory() const noexcept
{
    for (const unsigned side : {0U, 1U}) {
        touch_pages({arena(side), detailed_size_});
    }
}

Collector::Entry *Collector::open(unsigned side, Entry *&head, std::uint64_t key,
                                  const Record &record) noexcept
{
    std::uint32_t at = used_[side].load(relaxed);
    do {
        if (!has_room(at)) {
            return nullptr;
        }
    } while (!used_[side].compare_exchange_weak(at, at + size_for(record.names_size()), relaxed));
    head = new (arena(side) + at) Entry{key, head, &head, record};
    head->record.move_names_to(reinterpret_cast<std::uint8_t *>(head + 1));
    return head;
}

std::vector<const Record *> Collector::drain()
{
    const unsigned side = side_.load();
    used_[1 - side].store(0, relaxed);
    side_.store(1 - side);
    for (const Worker &worker : workers_) {
        while (worker.is_busy.load()) {
            std::this_thread::yield();
        }
    }
    const auto for_each_entry = [&](const auto &visit) {
        for (std::size_t at = 0, end = used_[side].load(relaxed); at < end;) {
            const auto &entry = *reinterpret_cast<const Entry *>(arena(side) + at);
            visit(entry);
            at += size_for(entry.record.names_size());
        }
    };
    // The chains are cut first, since the second pass can throw.
    for_each_entry([](const Entry &entry) { *entry.head = nullptr; });
    std::vector<const Record *> records;
    for_each_entry([&records](const Entry &entry) { records.push_back(&entry.record); });
    return records;
}

} // namespace xrrl
