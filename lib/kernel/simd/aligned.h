// A vector whose data starts on a cache line, so that no SIMD load straddles two.
#pragma once

#include <new>
#include <vector>

namespace gr::pmu::kernel {

template <typename T>
struct line_allocator {
    using value_type = T;
    static constexpr std::align_val_t line{64};

    line_allocator() = default;
    template <typename U>
    line_allocator(const line_allocator<U>&)
    {
    }

    T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), line)); }
    void deallocate(T* p, std::size_t) { ::operator delete(p, line); }
    bool operator==(const line_allocator&) const { return true; }
    bool operator!=(const line_allocator&) const { return false; }
};

template <typename T>
using aligned_vector = std::vector<T, line_allocator<T>>;

} // namespace gr::pmu::kernel
