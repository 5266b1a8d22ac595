// The MMSE filter of equaliser.h by FFT, with the channel held still over each short segment (overlap-save):
//
//     X[k] = Σ_a conj(H_a[k])·E_a[k] / (Σ_a |H_a[k]|² + λ)
//
// That errs where the channel moves within a segment, or the filter rings for longer than the overlap. Both errors are
// largest where two segments meet, and their results for that symbol differ by about 12 times the mean squared error.
#pragma once

#include "core/fft.h"

namespace otfsnoma::link {

// For blocks of `size` symbols, with one block in each lane, through `band` taps.
class SegmentFilter {
public:
    static constexpr int kWindow = 64, kOverlap = 20;

    SegmentFilter(int size, int band)
        : size_(size), band_(band), segments_(std::max(2, (size - 1) / (kWindow - kOverlap) + 1)), fft_(kWindow, 1) {}

    struct Result {
        Vec trace;     // of (HᴴH + λI)⁻¹
        float excess;  // by what share the MSE is above that of the exact filter
    };

    // errors[antenna][size + band − 1] are y − H·x̄. taps_at(n) gives row n of H as [symbol][antenna], oldest symbol
    // first. The taps' power is centred on tap `centre`. Only the first `lanes` count.
    template <int kAntennas, class TapsAt>
    Result run(const CVec* errors, TapsAt taps_at, int centre, float damping, int lanes, CVec* out) {
        const int rows = size_ + band_ - 1;
        CVec taps[kWindow], window[kWindow], response[kWindow], spectrum[kWindow], total[kWindow], foreseen{};
        Vec trace{}, mismatch{}, power{}, gains[kWindow];
        std::fill_n(taps, kWindow, CVec{});
        for (int s = 0; s < segments_; ++s) {
            const int first = s * size_ / segments_, count = (s + 1) * size_ / segments_ - first;
            const int before = (kWindow - count) / 2, start = first - before + centre;
            const CVec* row = taps_at(first + count / 2 + centre);
            Vec inverse{};
            for (int r = 0; r < kAntennas; ++r) {
                for (int l = 0; l < band_; ++l)
                    taps[(l - centre) & (kWindow - 1)] = row[(band_ - 1 - l) * kAntennas + r];
                const bool inside = start >= 0 && start + kWindow <= rows;
                for (int n = start; !inside && n < start + kWindow; ++n)
                    window[n - start] = n >= 0 && n < rows ? errors[r * rows + n] : CVec{};
                fft_.forward(taps, response), fft_.forward(inside ? errors + r * rows + start : window, spectrum);
                for (int k = 0; k < kWindow; ++k) {
                    const CVec sum = add_conj_product(r ? total[k] : CVec{}, response[k], spectrum[k]);
                    const Vec gain = (r ? gains[k] : splat(damping)) + norm(response[k]);
                    const Vec scale = r + 1 < kAntennas ? splat(1.f) : (1.f / kWindow) / gain;
                    total[k] = sum * scale;
                    r + 1 < kAntennas ? gains[k] = gain : inverse += scale;
                }
            }
            fft_.inverse(total, window);
            for (int n = 0; n < count; ++n) power += norm(out[first + n] = window[before + n]);
            if (s > 0) mismatch += norm(window[before] - foreseen);
            foreseen = window[before + count], trace += inverse * float(count);
        }
        // A symbol's error is its power times the share of the gain that the damping takes.
        const auto summed = [&](Vec v) { return sum(masked(first_lanes(lanes), v)); };
        const float error = summed(power * trace) * damping / float(size_) / float(size_);
        return {trace, summed(mismatch) / float(12 * (segments_ - 1)) / error};
    }

private:
    int size_, band_, segments_;
    Fft fft_;
};

}  // namespace otfsnoma::link
