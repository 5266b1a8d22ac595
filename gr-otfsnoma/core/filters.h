// Filters with real, constant taps for complex samples.
#pragma once

#include "core/simd.h"

namespace otfsnoma {

// out[n] = Σ_k taps[k]·samples[n + k].
inline void correlate(const Complex* samples, const float* taps, int length, long count, Complex* out) {
    constexpr int kStep = kLanes / 2, kVectors = 8;
    const long whole = count - count % (kVectors * kStep);
    for (long n = 0; n < whole; n += kVectors * kStep) {
        Vec total[kVectors] = {};
        for (int k = 0; k < length; ++k)
            for (int i = 0; i < kVectors; ++i) total[i] += taps[k] * load(samples + n + i * kStep + k);
        for (int i = 0; i < kVectors; ++i) store(out + n + i * kStep, total[i]);
    }
    for (long n = whole; n < count; ++n) {
        Complex total{};
        for (int k = 0; k < length; ++k) total += taps[k] * samples[n + k];
        out[n] = total;
    }
}

// A position counts input samples in fixed point, so that it adds up exactly.
constexpr int kPositionBits = 36;
constexpr int kResamplerPhases = 256;

// out[n] = Σ_k filter(fraction, k)·samples[whole + k] at the position first + n·step. The filter is interpolated
// between the rows of `table`, which hold each tap twice: for the real and for the imaginary part.
inline void resample(const Complex* samples, const float* table, int length, std::uint64_t first, std::uint64_t step,
                     long count, Complex* out) {
    constexpr std::uint64_t kOne = std::uint64_t(1) << kPositionBits, kPerPhase = kOne / kResamplerPhases;
    for (long n = 0; n < count; ++n, first += step) {
        const float* x = reinterpret_cast<const float*>(samples + first / kOne);
        const float* row = table + first % kOne / kPerPhase * 2 * length;
        Vec before{}, after{};
        for (int i = 0; i < 2 * length; i += kLanes) {
            before += load(row + i) * load(x + i);
            after += load(row + 2 * length + i) * load(x + i);
        }
        const Vec parts = before + (after - before) * (float(first % kPerPhase) / float(kPerPhase));
        Complex total{};
        for (int i = 0; i < kLanes; i += 2) total += Complex(parts[i], parts[i + 1]);
        out[n] = total;
    }
}

}  // namespace otfsnoma
