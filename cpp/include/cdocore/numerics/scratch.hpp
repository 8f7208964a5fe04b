// Vectors for the hot loops.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace cdocore {

/// Loads that straddle two cache lines take twice as long.
template <typename T> struct OnCacheLines {
    using value_type = T;
    static constexpr std::align_val_t line{64};

    OnCacheLines() = default;
    template <typename U> explicit OnCacheLines(const OnCacheLines<U>& /*other*/) {}
    T* allocate(std::size_t count) {
        return static_cast<T*>(::operator new(count * sizeof(T), line));
    }
    void deallocate(T* items, std::size_t /*count*/) { ::operator delete(items, line); }
    bool operator==(const OnCacheLines& /*other*/) const { return true; }
    bool operator!=(const OnCacheLines& /*other*/) const { return false; }
};
template <typename T> using Aligned = std::vector<T, OnCacheLines<T>>;

/// A vector whose size changes all the time, so that growing it again must cost nothing.
template <typename T> class Scratch {
  public:
    /// What was there stays, and `padding` more items may be touched.
    void resize(std::size_t size, std::size_t padding = 0) {
        if (items_.size() < size + padding) {
            items_.resize(2 * (size + padding));
        }
        size_ = size;
    }
    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] T* data() { return items_.data(); }
    [[nodiscard]] const T* begin() const { return items_.data(); }
    [[nodiscard]] const T* end() const { return items_.data() + size_; }
    T& operator[](std::size_t k) { return items_[k]; }
    const T& operator[](std::size_t k) const { return items_[k]; }

  private:
    Aligned<T> items_;
    std::size_t size_ = 0;
};

} // namespace cdocore
