// The states that a search has reached, so that it explores what follows each only once.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>

namespace model {

// States and paths are 64-bit hashes. The memory comes from calloc(), because Relacy takes
// `new` to be part of the scene.
class VisitedStates {
public:
    VisitedStates() = default;
    VisitedStates(const VisitedStates &) = delete;
    VisitedStates &operator=(const VisitedStates &) = delete;
    ~VisitedStates() { std::free(slots_); }

    // Each execution starts from the beginning, so a state is met often by its first path.
    bool was_reached_otherwise(std::uint64_t state, std::uint64_t path)
    {
        if (count_ >= size_ / 4 * 3) {
            grow();
        }
        Slot &slot = slot_of(state);
        if (slot.state == 0) {
            slot = {state, path};
            ++count_;
        }
        return slot.path != path;
    }

private:
    struct Slot {
        std::uint64_t state;
        std::uint64_t path;
    };

    Slot &slot_of(std::uint64_t state)
    {
        std::size_t index = state & (size_ - 1);
        while (slots_[index].state != 0 && slots_[index].state != state) {
            index = (index + 1) & (size_ - 1);
        }
        return slots_[index];
    }

    void grow()
    {
        Slot *const old_slots = slots_;
        const std::size_t old_size = size_;
        size_ = size_ == 0 ? 1024 : 2 * size_;
        slots_ = static_cast<Slot *>(std::calloc(size_, sizeof(Slot)));
        if (slots_ == nullptr) {
            std::perror("visited states");
            std::abort();
        }
        for (std::size_t index = 0; index < old_size; ++index) {
            if (old_slots[index].state != 0) {
                slot_of(old_slots[index].state) = old_slots[index];
            }
        }
        std::free(old_slots);
    }

    Slot *slots_ = nullptr;
    std::size_t size_ = 0;
    std::size_t count_ = 0;
};

} // namespace model
