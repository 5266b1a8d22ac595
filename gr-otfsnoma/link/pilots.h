// The pilots of the packet link, and the snapshots of the channel that they give.
#pragma once

#include <array>

#include "core/fft.h"

namespace otfsnoma::link {

// As in link/air_format.py, in symbols.
constexpr int kPeriod = 24, kPilotLength = 2 * kPeriod, kSlot = 176, kPilots = 69;
constexpr int kBody = (kPilots - 1) * kSlot + kPilotLength;

// A value for each of the kPeriod taps, with the taps across the lanes.
constexpr int kTapVectors = kPeriod / kLanes;
using TapRow = std::array<CVec, kTapVectors>;
using Snapshots = std::array<TapRow, kPilots>;

inline Complex tap_of(const TapRow& row, int l) {
    return {row[l / kLanes].re[l % kLanes], row[l / kLanes].im[l % kLanes]};
}

// exp(2πi·frequency·n) for n below `count`, as products of two short tables.
inline std::vector<Complex> tone(double frequency, int count) {
    constexpr int kFine = 128;
    const std::complex<double> step = std::polar(1.0, 2 * kPi * frequency);
    std::complex<double> leap = 1, coarse = 1;
    Complex fine[kFine];
    for (int n = 0; n < kFine; ++n, leap *= step) fine[n] = Complex(leap);
    std::vector<Complex> out(count);
    for (int first = 0; first < count; first += kFine, coarse *= leap)
        for (int n = 0; n < std::min(kFine, count - first); ++n) out[first + n] = times(Complex(coarse), fine[n]);
    return out;
}

class Pilots {
public:
    // `sequence` is one period, and `phases` has one value for each pilot.
    Pilots(const Complex* sequence, const Complex* phases) : sequence_(sequence), phases_(phases) {
        for (int k = 0; k < kPeriod; ++k) {
            for (int l = 0; l < kPeriod; ++l) {
                const Complex shifted = sequence[(k - l + kPeriod) % kPeriod] / float(kPeriod);
                least_squares_[k][l / kLanes].re[l % kLanes] = shifted.real();
                least_squares_[k][l / kLanes].im[l % kLanes] = -shifted.imag();
            }
        }
        for (int l = 0; l < kPeriod; ++l) {
            drift_[l] = combine(least_squares_, [&](int k) {
                return sequence[(k - l + kPeriod) % kPeriod] * (float(k) - (kPeriod - 1) / 2.f);
            });
        }
    }

    // The transmitted symbol k of a pilot.
    Complex symbol(int pilot, int k) const { return times(phases_[pilot], sequence_[k % kPeriod]); }

    // The least-squares taps of each pilot, from its second period. at(n) is symbol n of the frame's body.
    template <class At>
    Snapshots responses(At at) const {
        Snapshots out;
        for (int p = 0; p < kPilots; ++p) {
            out[p] = combine(least_squares_, [&](int k) { return at(p * kSlot + kPeriod + k); });
            for (CVec& taps : out[p]) taps = taps * conj(splat(phases_[p]));
        }
        return out;
    }

    // What taps that change by `slopes` per symbol add to a snapshot that takes them to be constant.
    TapRow drift(const TapRow& slopes) const {
        return combine(drift_, [&](int l) { return tap_of(slopes, l); });
    }

private:
    template <class Weight>
    static TapRow combine(const TapRow* rows, Weight weight) {
        TapRow total{};
        for (int k = 0; k < kPeriod; ++k) {
            const CVec w = splat(weight(k));
            for (int v = 0; v < kTapVectors; ++v) total[v] = add_product(total[v], rows[k][v], w);
        }
        return total;
    }

    const Complex *sequence_, *phases_;
    TapRow least_squares_[kPeriod] = {}, drift_[kPeriod];
};

// Subtracts the pilots, and adds each block's echo onto its start, as if it had had a cyclic prefix.
// `r` is [kPilots][kSlot] and `taps` is [kPilots][kSlot][length]; both are changed in place.
inline void make_blocks_cyclic(const Pilots& pilots, int length, Complex* r, Complex* taps) {
    for (int block = 0; block + 1 < kPilots; ++block) {
        for (int m = 0; m < length - 1; ++m) {
            const int start = block * kSlot + kPilotLength + m, echo = (block + 1) * kSlot + m;
            Complex *own = taps + start * length, *later = taps + echo * length;
            r[start] += r[echo];
            for (int l = 0; l <= m; ++l) r[start] -= times(later[l], pilots.symbol(block + 1, m - l));
            for (int l = m + 1; l < length; ++l) {
                r[start] -= times(own[l], pilots.symbol(block, kPilotLength + m - l));
                own[l] = later[l];
            }
        }
    }
}

}  // namespace otfsnoma::link
