// The rule of a parity check, on the magnitudes of log-likelihood ratios in whole steps.
#pragma once

#include "coding/bytes.h"

namespace otfsnoma::coding {

// A magnitude so far beyond the largest, 128, that its box-plus with another leaves that as it is.
constexpr std::uint8_t kCertain = 158;

// The magnitude of the belief in the sum of two bits, from theirs: min(a, b) − f(|a − b|) + f(a + b).
// kCorrection[i] is f(x) = s·ln(1 + e^(−x/s)) for s steps to an LLR of 1, rounded, at x = 2i − 1 and 2i.
template <const std::uint8_t (&kCorrection)[16]>
inline Magnitudes box_plus(Magnitudes a, Magnitudes b) {
    const Magnitudes low = min(a, b);
#ifdef __AVX2__
    // The offset sets the top bit, for which the look-up gives zero, if an index is beyond the table.
    const Magnitudes half_sum = Magnitudes(_mm256_avg_epu8(__m256i(a), __m256i(b))) + 0x70;
    const auto f = [](Magnitudes half) {
        return Magnitudes(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load<__m128i>(kCorrection)), __m256i(half)));
    };
    return low + f(half_sum) - f(half_sum - low);
#elif defined(__aarch64__)
    const uint8x16_t table = vld1q_u8(kCorrection);
    const Magnitudes half_sum = vrhaddq_u8(a, b);
    return low + vqtbl1q_u8(table, half_sum) - vqtbl1q_u8(table, half_sum - low);
#else
    const Bytes near = Bytes(min(max(a, b) - low, Magnitudes{} + 32)),
                far = near + Bytes(min(low, Magnitudes{} + 32) * 2);
    Bytes change{};
#pragma GCC unroll 16
    for (int i = 0; i < 15; ++i)
        for (int drop = kCorrection[i] - kCorrection[i + 1]; drop > 0; --drop)
            change += (far > std::int8_t(2 * i)) - (near > std::int8_t(2 * i));
    return low + Magnitudes(change);
#endif
}

}  // namespace otfsnoma::coding
