// Takes a code word's bits or ratios through a table, which interleaves and scrambles them.
//
// A source is an index, whose highest bit says that the bit is flipped. No index reads beyond the `count` entries.
#pragma once

#include <algorithm>
#include <cstdint>

namespace otfsnoma::coding {

constexpr std::uint32_t kFlipped = 1u << 31;

// `from` and `to` are floats, whose sign is their highest bit too.
inline void reorder(const std::uint32_t* from, const std::uint32_t* sources, std::uint32_t count, std::uint32_t* to) {
    for (std::uint32_t i = 0; i < count; ++i)
        to[i] = from[std::min(sources[i] & ~kFlipped, count - 1)] ^ (sources[i] & kFlipped);
}

// Each value is the level that kDepth bits choose, with the first as the highest.
template <int kDepth>
void modulate(const std::uint8_t* bits, const std::uint32_t* sources, std::uint32_t count, const float* levels,
              float* values) {
    for (const std::uint32_t* end = sources + count; sources < end; sources += kDepth) {
        unsigned label = 0;
        for (int i = 0; i < kDepth; ++i)
            label = 2 * label + (bits[std::min(sources[i] & ~kFlipped, count - 1)] ^ sources[i] >> 31);
        *values++ = levels[label % (1 << kDepth)];
    }
}

}  // namespace otfsnoma::coding
