// The fading channel: sums of sinusoids at knots, taps between the knots, and the time-varying filter.
#pragma once

#include "core/simd.h"

namespace otfsnoma::channel {

// sin(2π·phase/2³²), to an error of 1e-7.
inline Vec sine(UintVec phase) {
    const Vec turns = to_float(IntVec(phase)) * 0x1p-32f;
    const Vec x = max(min(turns, 0.5f - turns), -0.5f - turns) * float(2 * kPi), x2 = x * x;
    const Vec tail = 1.f / 120 + x2 * (-1.f / 5040 + x2 * (1.f / 362880 + x2 * (-1.f / 39916800)));
    return x * (1.f + x2 * (-1.f / 6 + x2 * tail));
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

// out[n] = Σ_l taps[n][l]·padded[n + length − 1 − l].
inline void apply_taps(const Complex* padded, const Complex* taps, int length, long count, Complex* out) {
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
    for (long n = 0; n < count; ++n, taps += length) {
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

// The coefficients of t⁰ to t³, a row of `width` floats each, of the cubics through four rows at t = −1, 0, 1 and 2.
inline void fit_cubics(const float* __restrict rows, int width, float* __restrict cubics) {
    for (int i = 0; i < width; ++i) {
        const float at_0 = rows[width + i];
        const float back = rows[i] - at_0, one = rows[2 * width + i] - at_0, two = rows[3 * width + i] - at_0;
        const float square = 0.5f * (back + one), cube = (two - back - 3 * one) * (1.f / 6);
        cubics[i] = at_0;
        cubics[width + i] = one - square - cube;
        cubics[2 * width + i] = square;
        cubics[3 * width + i] = cube;
    }
}

// apply_taps with the taps of interpolate_rows, which here never leave the registers.
inline void apply_knots(const Complex* padded, const Complex* knots, int length, int spacing, long offset, long count,
                        Complex* out) {
    constexpr int kVectors = 2, kBlock = kVectors * kLanes;
    const int width = 2 * length;
    std::vector<float> re(count + length + kBlock), im(re.size()), cubics(4 * width);
    for (long i = 0; i < count + length - 1; ++i) re[i] = padded[i].real(), im[i] = padded[i].imag();
    IntVec lane;
    for (int i = 0; i < kLanes; ++i) lane[i] = i;

    for (long n = 0; n < count;) {
        const long knot = (offset + n) / spacing, start = knot * spacing - offset;
        const long end = std::min(count, start + spacing);
        fit_cubics(reinterpret_cast<const float*>(knots + knot * length), width, cubics.data());
        for (; n < end; n += kBlock) {
            Vec t[kVectors];
            CVec total[kVectors] = {};
            for (int v = 0; v < kVectors; ++v) t[v] = to_float(lane + int(n - start + v * kLanes)) / float(spacing);
            for (int l = 0; l < length; ++l) {
                const auto cubic = [&](const float* c, Vec x) {
                    return c[0] + x * (c[width] + x * (c[2 * width] + x * c[3 * width]));
                };
                for (int v = 0; v < kVectors; ++v) {
                    const long i = n + v * kLanes + length - 1 - l;
                    const CVec tap{cubic(&cubics[2 * l], t[v]), cubic(&cubics[2 * l + 1], t[v])};
                    total[v] = add_product(total[v], tap, {load(&re[i]), load(&im[i])});
                }
            }
            Vec block[2 * kVectors];
            for (int v = 0; v < kVectors; ++v) interleave(total[v].re, total[v].im, block + 2 * v);
            std::memcpy(static_cast<void*>(out + n), block, std::min<long>(kBlock, end - n) * sizeof(Complex));
        }
        n = end;
    }
}

// Filters by the taps between the knots. If `kept` is given, it gets each sample's taps, and then zeros up to `width`.
inline void fade(const Complex* knots, int length, int spacing, long offset, const Complex* padded, long count,
                 Complex* out, Complex* kept, int width) {
    apply_knots(padded, knots, length, spacing, offset, count, out);
    if (!kept) return;
    const long piece = std::max(64, 2048 / length);  // stays in the cache between the zeros and the taps
    for (long start = 0; start < count; start += piece) {
        const long size = std::min(piece, count - start);
        float* taps = reinterpret_cast<float*>(kept + start * width);
        if (width > length) std::fill_n(taps, 2 * size * width, 0.f);
        interpolate_rows(reinterpret_cast<const float*>(knots), 2 * length, spacing, offset + start, size, taps,
                         2 * (width - length));
    }
}

}  // namespace otfsnoma::channel
