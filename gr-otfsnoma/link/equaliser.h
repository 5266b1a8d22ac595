// The linear MMSE estimate of blocks that lie between known symbols, with one block in each lane.
//
// Antenna a hears y_a[n] = Σ_l h_a[n, l]·x[n − l] + noise. With the antennas' matrices stacked in H, each row scaled to
// the same noise, and a belief x̄ that is off by a variance v:
//
//     x̂ − x̄ = (HᴴH + λI)⁻¹·Hᴴ·(y − H·x̄),    λ = noise / v
//
// (Tüchler, Singer and Koetter, "Minimum mean squared error equalization using a priori information", IEEE Trans.
// Signal Process. 50(3), 2002.) Known neighbours make HᴴH + λI a plain band, as wide for any number of antennas. It is
// built and factored as L·D·Lᴴ in one sweep over the received symbols: each adds its rows of H to a window of the
// symbols that it holds, and the oldest of these is then eliminated. Where that need not be exact, segment_filter.h
// is several times faster.
#pragma once

#include <optional>

#include "core/grid.h"
#include "link/channel.h"
#include "link/segment_filter.h"
#include "link/whitening.h"

namespace otfsnoma::link {

// What one antenna heard, and through what. `gain` scales each symbol and its row of H, and so do `weights` if given.
struct Antenna {
    const Complex *body, *knots;
    float gain;
    const float* weights;
};

// The taps from `first` up to `last`.
struct Taps {
    int first, last;
};

template <int kAntennas>
class BlockEqualiser {
public:
    // H has the `filtered` taps, and in H·x̄ all that are `cancelled`. Each block's first `known` symbols are as
    // believed.
    BlockEqualiser(const AirFormat& format, Taps filtered, Taps cancelled, int known)
        : format_(format),
          first_tap_(filtered.first),
          band_(filtered.last - filtered.first),
          cancelled_(cancelled),
          length_(cancelled.last - cancelled.first),
          size_(format.block - known),
          rows_(size_ + band_ - 1),
          offset_(2 * format.period + known),
          knots_(kAntennas * kKnots * length_),
          received_(kAntennas * rows_),
          believed_(rows_ + length_ - 1),
          weights_(kAntennas * rows_),
          cubics_(format.spacing),
          row_(length_ * kAntennas),
          pivot_(band_),
          factors_(new CVec[size_ * band_]) {
        for (int n = 0; n < format.spacing; ++n) cubics_[n] = cubic_weights(float(n) / float(format.spacing));
    }

    // Writes x̂ − x̄ to out[block][size], and each block's trace of (HᴴH + λI)⁻¹.
    // The blocks are filtered by FFT for as long as that adds at most the share `tolerance` to the MSE.
    void run(const Antenna* antennas, const Complex* believed, float damping, float tolerance, Complex* out,
             float* traces) {
        std::optional<SegmentFilter> filter;
        if (tolerance > 0 && !antennas->weights && band_ <= SegmentFilter::kOverlap && size_ >= 2)
            filter.emplace(size_, band_);
        for (int r = 0; r < kAntennas; ++r) std::fill_n(&weights_[r * rows_], rows_, splat(antennas[r].gain));
        for (int first = 0; first < format_.blocks; first += kLanes) {
            const int lanes = std::min(kLanes, format_.blocks - first);
            for (int r = 0; r < kAntennas; ++r) gather(antennas[r], r, first, lanes);
            gather_lanes(believed + first * format_.slot + offset_ + first_tap_ - cancelled_.last + 1, format_.slot,
                         lanes, long(believed_.size()), 1, believed_.data());
            SegmentFilter::Result result{};
            if (filter && !((result = filter_segments(*filter, damping, lanes)).excess <= tolerance)) filter.reset();
            if (!filter) result.trace = eliminate(damping, first), substitute();
            std::memcpy(traces + first, &result.trace, lanes * sizeof(float));
            scatter(filter ? factors_.get() : believed_.data(), lanes, out + first * size_);
        }
    }

private:
    static constexpr int kKnots = 2 * AirFormat::kKnotsPerSlot + 1;

    void gather(const Antenna& antenna, int r, int first, int lanes) {
        const int slot = format_.slot, start = first * slot + offset_ + first_tap_;
        const int knots_apart = AirFormat::kKnotsPerSlot * format_.period;
        for (int i = 0; i < kKnots; ++i)
            gather_lanes(antenna.knots + first * knots_apart + i * format_.period + cancelled_.first, knots_apart,
                         lanes, length_, 1, &knots_[(r * kKnots + i) * length_]);
        gather_lanes(antenna.body + start, slot, lanes, rows_, 1, &received_[r * rows_]);
        for (int lane = 0; antenna.weights && lane < lanes; ++lane)
            for (int n = 0; n < rows_; ++n)
                weights_[r * rows_ + n][lane] = antenna.gain * antenna.weights[start + lane * slot + n];
    }

    // Sets each antenna's row n of H in row[symbol][antenna], oldest symbol first, and what it leaves of y.
    // That row is `past` symbols after the knot `interval` + 1.
    template <bool kKeepsRow = true>
    [[gnu::always_inline]] void load_rows(int n, int interval, int past, CVec* __restrict row, CVec* errors) const {
        const long length = length_;
        const std::array<float, 4>& cubic = cubics_[past];
        const CVec* __restrict believed = &believed_[n];
        for (int r = 0; r < kAntennas; ++r) {
            const Vec w = weights_[r * rows_ + n];
            const Vec w0 = w * cubic[0], w1 = w * cubic[1], w2 = w * cubic[2], w3 = w * cubic[3];
            const CVec* knot = &knots_[(r * kKnots + interval) * length + length - 1];
            CVec by_real{}, by_imaginary{};
            for (long a = 0; a < length; ++a, --knot) {
                const CVec tap = knot[0] * w0 + knot[length] * w1 + knot[2 * length] * w2 + knot[3 * length] * w3;
                by_real = by_real + tap * believed[a].re, by_imaginary = by_imaginary + tap * believed[a].im;
                if (kKeepsRow) row[a * kAntennas + r].re = tap.re, row[a * kAntennas + r].im = tap.im;
            }
            errors[r] = received_[r * rows_ + n] * w - by_real - CVec{-by_imaginary.im, by_imaginary.re};
        }
    }

    // Leaves the solution in factors_.
    SegmentFilter::Result filter_segments(SegmentFilter& filter, float damping, int lanes) {
        errors_.resize(kAntennas * rows_);
        CVec errors[kAntennas];
        auto [interval, past] = std::div(offset_ + first_tap_, format_.spacing);
        for (int n = 0, seen = 0, last_believed = -1; n < rows_; ++n) {
            // Before the first pass nothing but the pilots is believed, and most rows hold none of those.
            for (; seen < n + length_; ++seen)
                if (lane_bits(norm(believed_[seen]) != 0)) last_believed = seen;
            if (last_believed >= n) load_rows<false>(n, interval, past, nullptr, errors);
            for (int r = 0, at = n; r < kAntennas; ++r, at += rows_)
                errors_[at] = last_believed >= n ? errors[r] : received_[at] * weights_[at];
            if (++past == format_.spacing) past = 0, ++interval;
        }
        const auto taps_at = [&](int n) {
            const auto [knot, after] = std::div(offset_ + first_tap_ + n, format_.spacing);
            load_rows(n, knot, after, row_.data(), errors);
            return &row_[(cancelled_.last - first_tap_ - band_) * kAntennas];
        };
        Vec power = splat(1e-30f), moment{};
        const CVec* row = taps_at(rows_ / 2);
        for (int i = 0; i < band_ * kAntennas; ++i)
            power += norm(row[i]), moment += norm(row[i]) * float(band_ - 1 - i / kAntennas);
        const int centre = int(std::fmin(sum(moment) / sum(power) + 0.5f, float(band_ - 1)));
        return filter.run<kAntennas>(errors_.data(), taps_at, centre, damping, lanes, factors_.get());
    }

    // total + Σ conj(a)·b over the antennas.
    [[gnu::always_inline]] static CVec add_inner(CVec total, const CVec* a, const CVec* b) {
        for (int r = 0; r < kAntennas; ++r) total = add_conj_product(total, a[r], b[r]);
        return total;
    }

    // Returns the trace, which is the mean of pᴴ·inverse·p over probes p of random signs. One probe is enough: the
    // error is about 1% for a frame, and finding it exactly would double the work (Hutchinson's estimator).
    Vec eliminate(float damping, int seed) {
        const long band = band_;
        std::vector<CVec> window(band * band), right(band), probe(band);
        const CVec* row = &row_[(cancelled_.last - first_tap_ - band) * kAntennas];
        CVec* __restrict pivot = pivot_.data();
        UintVec random;
        for (int lane = 0; lane < kLanes; ++lane) random[lane] = 0x9e3779b9u * std::uint32_t(seed + lane + 1);
        Vec trace{};
        auto [interval, past] = std::div(offset_ + first_tap_, format_.spacing);
        for (int n = 0; n < rows_; ++n) {
            CVec errors[kAntennas];
            load_rows(n, interval, past, row_.data(), errors);
            if (++past == format_.spacing) past = 0, ++interval;
            const long symbol = n - band + 1;
            const Vec diagonal = add_inner(window[0], row, row).re;
            const Vec reciprocal = symbol < 0 ? Vec{} : 1.f / (max(diagonal, Vec{}) + damping);
            if (symbol >= 0) random ^= random << 13, random ^= random >> 17, random ^= random << 5;
            const CVec first = add_inner(right[0], row, errors);
            const CVec probed{probe[0].re + Vec((random & 0x80000000u) | 0x3f800000u), probe[0].im};
            trace += norm(probed) * reciprocal;

            CVec* __restrict factors = &factors_[std::max(symbol, 0L) * band];
            factors[0] = first * reciprocal;
            for (long a = 1; a < band; ++a) {
                const CVec* g = row + a * kAntennas;
                const CVec entry = add_inner(window[a * band], g, row), factor = entry * reciprocal;
                right[a - 1] = sub_product(add_inner(right[a], g, errors), factor, first);
                probe[a - 1] = sub_product(probe[a], factor, probed);
                pivot[a].re = entry.re, pivot[a].im = entry.im, factors[a].re = factor.re, factors[a].im = factor.im;
            }
            for (long a = 1; a < band; ++a) {
                CVec g[kAntennas];
                for (int r = 0; r < kAntennas; ++r) g[r] = row[a * kAntennas + r];
                const CVec factor = factors[a];
                const CVec* __restrict from = &window[a * band];
                CVec* __restrict to = &window[(a - 1) * band];
                for (long b = 1; b <= a; ++b) {
                    CVec h[kAntennas];
                    for (int r = 0; r < kAntennas; ++r) h[r] = held(row[b * kAntennas + r]);
                    to[b - 1] = sub_conj_product(add_inner(from[b], g, h), held(pivot[b]), factor);
                }
            }
        }
        return trace;
    }

    // Leaves the solution in believed_.
    void substitute() {
        CVec* x = believed_.data();
        std::fill_n(x + size_, band_ - 1, CVec{});
        for (int m = size_ - 1; m >= 0; --m) {
            const CVec* factors = &factors_[m * band_];
            CVec total = factors[0];
            for (int a = band_ - 1; a > 0; --a) total = total - conj(factors[a]) * x[m + a];
            x[m] = total;
        }
    }

    void scatter(const CVec* solution, int lanes, Complex* out) const {
        constexpr int kStep = kLanes / 2;
        int m = 0;
        for (; m + kStep <= size_; m += kStep) {
            Vec square[kLanes];
            std::memcpy(square, solution + m, sizeof square);
            transpose(square);
            for (int lane = 0; lane < lanes; ++lane) store(out + lane * size_ + m, square[lane]);
        }
        for (; m < size_; ++m)
            for (int lane = 0; lane < lanes; ++lane) out[lane * size_ + m] = lane_of(solution + m, lane);
    }

    AirFormat format_;
    int first_tap_, band_;
    Taps cancelled_;
    int length_, size_, rows_, offset_;
    std::vector<CVec> knots_, received_, believed_;
    std::vector<Vec> weights_;
    std::vector<std::array<float, 4>> cubics_;
    std::vector<CVec> row_, pivot_, errors_;
    std::unique_ptr<CVec[]> factors_;  // not a vector, which would first be zeroed
};

// Runs the BlockEqualiser for as many antennas as there are.
template <int kAntennas = kMostAntennas>
void equalise(const AirFormat& format, const std::vector<Antenna>& antennas, Taps filtered, Taps cancelled, int known,
              const Complex* believed, float damping, float tolerance, Complex* out, float* traces) {
    if (antennas.size() == kAntennas)
        BlockEqualiser<kAntennas>(format, filtered, cancelled, known)
            .run(antennas.data(), believed, damping, tolerance, out, traces);
    else if constexpr (kAntennas > 1)
        equalise<kAntennas - 1>(format, antennas, filtered, cancelled, known, believed, damping, tolerance, out,
                                traces);
}

}  // namespace otfsnoma::link
