// Where the bits of a grid's values lie in a code word.
#pragma once

#include "core/simd.h"

namespace otfsnoma::link {

// kLanes entries of an array, which are mostly neighbours.
class Places {
public:
    // An entry's highest bit changes the sign, and the others are an index, which is kept below `size`.
    Places(UintVec entries, std::uint32_t size) : flips_(entries & kFlip), index_(entries & ~kFlip) {
        index_ = index_ < size ? index_ : size - 1;
    }

    static UintVec from(std::uint32_t first) {
        UintVec index{};
        for (int lane = 0; lane < kLanes; ++lane) index[lane] = lane;
        return index + first;
    }

    Vec take(const float* array) const {
        Vec values{};
        if (in_a_row()) return flipped(load(array + index_[0]));
        for (int lane = 0; lane < kLanes; ++lane) values[lane] = array[index_[lane]];
        return flipped(values);
    }

    void put(float* array, Vec values) const {
        values = flipped(values);
        if (in_a_row()) return store(array + index_[0], values);
        for (int lane = 0; lane < kLanes; ++lane) array[index_[lane]] = values[lane];
    }

private:
    static constexpr std::uint32_t kFlip = 1u << 31;

    bool in_a_row() const { return lane_bits(index_ != from(index_[0])) == 0; }
    Vec flipped(Vec values) const { return Vec(UintVec(values) ^ flips_); }

    UintVec flips_, index_;
};

// The t-th value that is taken is value order[t], or with no `order` value t.
struct ValueOrder {
    const std::uint32_t* order;

    bool stays_within(long count) const {
        std::uint32_t highest = 0;
        for (long n = 0; order && n < count; ++n) highest = std::max(highest, order[n]);
        return highest < count;
    }

    void take(const float* all, long first, int count, float* some) const {
        if (!order) return void(std::copy_n(all + first, count, some));
#pragma GCC unroll 8
        for (long n = 0; n < count; ++n) some[n] = all[order[first + n]];
    }

    void put(float* all, long first, int count, const float* some) const {
        if (!order) return void(std::copy_n(some, count, all + first));
#pragma GCC unroll 8
        for (long n = 0; n < count; ++n) all[order[first + n]] = some[n];
    }
};

// Bit b of the t-th value that is taken has its log P(1)/P(0) at places[b][t]. That undoes the interleaver and the
// scrambler. With no `places` the bits are in the order of the values.
struct BitOrder {
    const std::uint32_t* places;
    std::uint32_t values, bits;

    Places at(long first, int bit) const {
        return {places ? load<UintVec>(places + bit * values + first) : Places::from(first) * bits + bit,
                values * bits};
    }
};

}  // namespace otfsnoma::link
