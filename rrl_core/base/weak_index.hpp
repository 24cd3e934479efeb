// Finds the one shared object for a key, for as long as anybody holds that.
#pragma once

#include <map>
#include <memory>

namespace xrrl {

// For one thread at a time.
template <class Key, class Value>
class WeakIndex {
public:
    // The slot is empty if nobody holds an object for the key.
    std::weak_ptr<Value> &operator[](const Key &key)
    {
        // A sweep at each call would make the load of many sections quadratic.
        if (slots_.size() >= sweep_at_) {
            std::erase_if(slots_, [](const auto &slot) { return slot.second.expired(); });
            sweep_at_ = 2 * slots_.size();
        }
        return slots_[key];
    }

    std::shared_ptr<Value> find_or_make(const Key &key, const auto &make)
    {
        std::weak_ptr<Value> &slot = (*this)[key];
        std::shared_ptr<Value> shared = slot.lock();
        if (!shared) {
            slot = shared = make();
        }
        return shared;
    }

private:
    std::map<Key, std::weak_ptr<Value>> slots_;
    std::size_t sweep_at_ = 0;
};

} // namespace xrrl
