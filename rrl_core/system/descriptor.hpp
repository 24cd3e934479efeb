#pragma once

#include <unistd.h>

namespace xrrl {

// Closes a file descriptor. Takes a negative one too.
class Descriptor {
public:
    explicit Descriptor(int number) noexcept : number_(number) {}
    ~Descriptor()
    {
        if (number_ >= 0) {
            close(number_);
        }
    }
    Descriptor(const Descriptor &) = delete;
    Descriptor &operator=(const Descriptor &) = delete;

    [[nodiscard]] int get() const noexcept { return number_; }

private:
    int number_;
};

} // namespace xrrl
