// Reads bytes that nobody vouches for.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace gr::pmu::kernel::wire {

//! A read past the end gives zeros and leaves nothing, so a decoder need check only at its end.
class bytes {
public:
    bytes() = default;
    bytes(const std::uint8_t* data, std::size_t size) : d_data(data), d_size(size) {}

    const std::uint8_t* data() const { return d_data; }
    std::size_t size() const { return d_size; }
    bool has_failed() const { return d_failed; }

    bytes take(std::size_t count)
    {
        const bool fits = count <= d_size;
        const bytes taken(d_data, fits ? count : 0);
        d_failed |= !fits;
        d_data += fits ? count : d_size;
        d_size -= fits ? count : d_size;
        return taken;
    }

    std::uint64_t number(std::size_t count, bool is_big_endian = true)
    {
        const bytes digits = take(count);
        std::uint64_t value = 0;
        for (std::size_t i = 0; i < digits.d_size; ++i)
            value = value << 8 | digits.d_data[is_big_endian ? i : digits.d_size - 1 - i];
        return value;
    }

    bool operator==(const bytes& other) const
    {
        return std::equal(d_data, d_data + d_size, other.d_data, other.d_data + other.d_size);
    }

private:
    const std::uint8_t* d_data = nullptr;
    std::size_t d_size = 0;
    bool d_failed = false;
};

} // namespace gr::pmu::kernel::wire
