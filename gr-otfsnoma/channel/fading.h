// The fading channel: sums of sinusoids at knots, taps between the knots, and the time-varying filter.
#pragma once

#include "core/simd.h"

namespace otfsnoma::channel {

// sin(2π·phase/2³²), to an error of 1e-7.
inline Vec sine(UintVec phase) {
    const Vec turns = to_float(IntVec(phase)) * 0x1p-32f;
    const Vec x = max(min(turns, 0.5f - turns), -0.5f - turns) * float(2 * kPi), x2 = x * x;
    Vec series = splat(1);
    for (int k = 10; k > 0; k -= 2) series = 1.f - x2 * series * (1.f / float(k * (k + 1)));
    return x * series;
}

// knots[k][l] = Σ_p mixing[p][l]·Σ_s exp(2πi·(phase[p][s] + k·step[p][s])/2³²).
// The number of sinusoids is a multiple of kLanes.
inline void sum_sinusoids(const std::uint32_t* phase, const std::uint32_t* step, int paths, int sinusoids,
                          const float* mixing, int length, long count, Complex* knots) {
    std::fill_n(knots, count * length, Complex{});
    for (long k = 0; k < count; ++k) {
        for (int p = 0; p < paths; ++p) {
            CVec total{};
            for (int s = p * sinusoids; s < (p + 1) * sinusoids; s += kLanes) {
                const UintVec now = load<UintVec>(phase + s) + load<UintVec>(step + s) * std::uint32_t(k);
                total = total + CVec{sine(now + (1u << 30)), sine(now)};
            }
            const Complex gain(sum(total.re), sum(total.im));
            for (int l = 0; l < length; ++l) knots[k * length + l] += mixing[p * length + l] * gain;
        }
    }
}

// Cubic Lagrange interpolation of rows of `width` floats. Row 0 of `out` lies `offset` samples past knot 1.
// After each row come `gap` floats, which are left alone.
inline void interpolate_rows(const float* knots, int width, int spacing, long offset, long count, float* out,
                             int gap = 0) {
    const float* k = knots + offset / spacing * width;
    int past = int(offset % spacing);
    const float rate = 1.f / float(spacing);
    for (long n = 0; n < count; ++n, out += width + gap) {
        const float t = float(past) * rate, inner = t * (t - 1) * (1.f / 6), outer = (t + 1) * (t - 2) * 0.5f;
        const float w0 = inner * (2 - t), w1 = outer * (t - 1), w2 = -outer * t, w3 = inner * (t + 1);
        if (width < kLanes) {
            for (int i = 0; i < width; ++i)
                out[i] = w0 * k[i] + w1 * k[i + width] + w2 * k[i + 2 * width] + w3 * k[i + 3 * width];
        } else {
            for (int start = 0; start < width; start += kLanes) {
                const int i = std::min(start, width - kLanes);  // the last vector overlaps the one before
                store(out + i, w0 * load(k + i) + w1 * load(k + i + width) + w2 * load(k + i + 2 * width) +
                                   w3 * load(k + i + 3 * width));
            }
        }
        if (++past == spacing) past = 0, k += width;
    }
}

// out[n] = Σ_l taps[n][l]·padded[n + length − 1 − l]. After each sample's taps come `gap` unused values.
inline void apply_taps(const Complex* padded, const Complex* taps, int length, long count, Complex* out, int gap = 0) {
    // Reversed copies of conj(s) and i·conj(s) make each part of the sum a real dot product with the taps.
    const long total = count + length - 1;
    std::vector<Complex> for_re(total), for_im(total);
    for (long i = 0; i < total; ++i) {
        for_re[total - 1 - i] = std::conj(padded[i]);
        for_im[total - 1 - i] = {padded[i].imag(), padded[i].real()};
    }
    constexpr int kStep = kLanes / 2;
    // The last vector overlaps the one before, whose share is masked out.
    const int last = length - kStep, before_last = (length - 1) / kStep * kStep;
    const IntVec fresh = ~first_lanes(2 * (before_last - last));
    for (long n = 0; n < count; ++n, taps += length + gap) {
        const Complex *a = &for_re[count - 1 - n], *b = &for_im[count - 1 - n];
        if (last < 0) {
            out[n] = 0;
            for (int l = 0; l < length; ++l) out[n] += times(taps[l], std::conj(a[l]));
            continue;
        }
        CVec by_lane = CVec{load(a + last), load(b + last)} * masked(fresh, load(taps + last));
        for (int l = 0; l < before_last; l += kStep)
            by_lane = by_lane + CVec{load(a + l), load(b + l)} * load(taps + l);
        out[n] = {sum(by_lane.re), sum(by_lane.im)};
    }
}

// Interpolates the taps and applies them, in pieces that stay in the cache.
// If `kept` is given, it gets each sample's taps, and then zeros up to `width`.
inline void fade(const Complex* knots, int length, int spacing, long offset, const Complex* padded, long count,
                 Complex* out, Complex* kept, int width) {
    const long piece = std::max(64, 2048 / length);
    const int gap = kept ? width - length : 0;
    std::vector<Complex> scratch(kept ? 0 : std::min(piece, count) * length);
    for (long start = 0; start < count; start += piece) {
        const long size = std::min(piece, count - start);
        Complex* taps = kept ? kept + start * width : scratch.data();
        if (gap) std::fill_n(reinterpret_cast<float*>(taps), 2 * size * width, 0.f);
        interpolate_rows(reinterpret_cast<const float*>(knots), 2 * length, spacing, offset + start, size,
                         reinterpret_cast<float*>(taps), 2 * gap);
        apply_taps(padded + start, taps, length, size, out + start, gap);
    }
}

}  // namespace otfsnoma::channel
