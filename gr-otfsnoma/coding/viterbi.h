// Soft Viterbi decoding of the rate-1/2 convolutional code of constraint length 7, from and to state 0.
#pragma once

#include "core/simd.h"

namespace otfsnoma::coding {

// llr[2t] and llr[2t + 1] are log P(1)/P(0) of step t's two coded bits. Writes one bit per step.
inline void viterbi(const float* llr, long steps, std::uint8_t* bits) {
    // A state is the last six bits, newest lowest, so the generators 133 and 171 (octal) are read backwards.
    constexpr unsigned kGenerators[2] = {0155, 0117};
    constexpr int kStates = 64, kHalf = kStates / 2 / kLanes;

    // States j and j + 32 both lead to 2j and 2j + 1. Both generators have their first and last bits set, so
    // the four branches differ from j → 2j only in sign.
    Vec sign[2][kHalf];
    for (int g = 0; g < 2; ++g)
        for (int j = 0; j < kStates / 2; ++j)
            sign[g][j / kLanes][j % kLanes] = __builtin_parity(2 * j & kGenerators[g]) ? 1.f : -1.f;

    Vec metric[2 * kHalf];
    std::fill_n(metric, 2 * kHalf, splat(-1e30f));
    metric[0][0] = 0;
    std::vector<std::uint64_t> from_upper(steps);  // bit 32b + j: state 2j + b came from j + 32
    for (long t = 0; t < steps; ++t) {
        Vec next[2 * kHalf];
        std::uint32_t even = 0, odd = 0;
        for (int i = 0; i < kHalf; ++i) {
            const Vec branch = sign[0][i] * llr[2 * t] + sign[1][i] * llr[2 * t + 1];
            const Vec lower = metric[i], upper = metric[i + kHalf];
            even |= lane_bits(upper - branch > lower + branch) << i * kLanes;
            odd |= lane_bits(upper + branch > lower - branch) << i * kLanes;
            interleave(max(lower + branch, upper - branch), max(lower - branch, upper + branch), next + 2 * i);
        }
        from_upper[t] = std::uint64_t(odd) << 32 | even;
        std::copy_n(next, 2 * kHalf, metric);
        if (t % 64 == 63)  // keeps the sums small enough for single precision
            for (Vec& m : metric) m -= next[0][0];
    }
    unsigned state = 0;
    for (long t = steps - 1; t >= 0; --t) {
        bits[t] = state & 1;
        state = state / 2 + (from_upper[t] >> (state % 2 * 32 + state / 2) & 1) * (kStates / 2);
    }
}

}  // namespace otfsnoma::coding
