// Faults that the checker must find, or its silence about the product would mean nothing.
#include "tests/model/byte_scene.hpp"

namespace model {
namespace {

using Order = std::memory_order;

// A budget that is read and then written, where it should be exchanged.
struct LostUpdate final : ByteScene {
    LostUpdate() : ByteScene(1) {}
    void run() override { send(large); }

    bool send(std::uint64_t bytes) override
    {
        const std::uint64_t used = used_.load() + bytes;
        if (used > capacity) {
            return false;
        }
        used_.store(used, Order::seq_cst);
        note_sent(clock_.glance(), bytes);
        return true;
    }

private:
    CheckedAtomic<std::uint64_t> used_;
};
CASE(checker_finds_a_lost_charge, LostUpdate, {1, 1}, {all, all}, true);

// No interleaving explains this fault. It takes a load that sees an older write.
struct RelaxedFlag final : Scene {
    void run() override
    {
        if (is_first_thread()) {
            data_.store(1, Order::relaxed);
            is_ready_.store(1, Order::relaxed);
        } else if (is_ready_.load(Order::relaxed) != 0 && data_.load(Order::relaxed) == 0) {
            ++stale_reads_;
        }
    }
    void judge() override
    {
        if (stale_reads_ != 0) {
            fail("the flag overtook its data", stale_reads_, 0);
        }
    }

private:
    CheckedAtomic<std::uint32_t> data_;
    CheckedAtomic<std::uint32_t> is_ready_;
    unsigned stale_reads_ = 0;
};
CASE(checker_finds_a_missing_release, RelaxedFlag, {1, 1}, {all, all}, true);

} // namespace
} // namespace model
