// Room for vectors, not initialised. A short array needs no allocation.
#pragma once

#include <memory>

#include "lanes.hpp"

namespace fermat {

template <class V = Lanes> class Buffer {
  public:
    explicit Buffer(Index size = 0) { reserve(size); }
    Buffer(const Buffer &) = delete;
    Buffer &operator=(const Buffer &) = delete;

    // What was held is lost if the buffer has to grow.
    V *reserve(Index size) {
        if (size > capacity_) {
            heap_.reset(new Slot[static_cast<std::size_t>(size)]);
            data_ = &heap_[0].vector;
            capacity_ = size;
        }
        return data_;
    }

    operator V *() { return data_; }
    operator const V *() const { return data_; }

  private:
    struct Slot {
        V vector;
    };
    static constexpr Index SHORT = 112;
    V short_[SHORT];
    std::unique_ptr<Slot[]> heap_;
    V *data_ = short_;
    Index capacity_ = SHORT;
};

} // namespace fermat
