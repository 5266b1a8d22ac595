// From a frame's raw samples, at two for each symbol, to its symbols.
#pragma once

#include <memory>
#include <numeric>

#include "link/signal.h"

namespace otfsnoma::link {

// taps[phase][2][kLength] filter the even and the odd samples, for each of `phases` sampling times within a symbol.
struct MatchedFilter {
    static constexpr int kLength = 40, kRun = 32;

    const float* taps;
    int phases;

    // Removes the mean and `frequency`, in cycles per symbol, from 2·(count + kLength − 1) samples, and writes `count`
    // ≥ kRun symbols of unit power. `swapped` conjugates the samples first. Returns false for silence.
    bool run(const Complex* samples, double frequency, bool swapped, int count, Complex* out) const {
        const int pairs = count + kLength - 1;
        const std::unique_ptr<float[]> storage(new float[4 * pairs]);
        Complex *even = reinterpret_cast<Complex*>(storage.get()), *odd = even + pairs;
        const Complex mean = mean_of(samples, 2 * pairs), half_step = phasor(-frequency / 2);
        const float sign = swapped ? -1 : 1;
        const auto centred = [&](int n) {
            return Complex(samples[n].real() - mean.real(), sign * (samples[n].imag() - mean.imag()));
        };
        for_each_phase(-frequency, pairs, [&](int n, Complex turn) {
            even[n] = times(centred(2 * n), turn);
            odd[n] = times(centred(2 * n + 1), times(turn, half_step));
        });

        // The power is highest where the pulse's two roll-off bands add, and there a path takes the fewest taps.
        // It is a sinusoid in the sampling time, so four times on some of the symbols show where (Oerder and Meyr).
        double powers[4] = {};
        for (int start = 0; start + kRun <= count; start += kProbeStep)
            for (int i = 0; i < 4; ++i) powers[i] += filter(i * phases / 4, even + start, odd + start, out);
        const double turns = std::atan2(powers[1] - powers[3], powers[0] - powers[2]) / (2 * kPi);
        const int phase = int(std::lround((turns + 1) * phases)) % phases;

        double energy = 0;
        for (int n = 0; n < count; n += kRun) {
            const int start = std::min(n, count - kRun);  // the last run overlaps the one before
            energy += filter(phase, even + start, odd + start, out + start) * float(start + kRun - n) / kRun;
        }
        if (!(energy > 1e-30 * count)) return false;
        const float scale = float(std::sqrt(count / energy));
        for (int n = 0; n < count; ++n) out[n] *= scale;
        return true;
    }

private:
    static constexpr int kProbeStep = 457;

    // Writes kRun symbols, and returns their energy. Taps that are a vector apart share their loads.
    float filter(int phase, const Complex* even, const Complex* odd, Complex* out) const {
        constexpr int kStep = kLanes / 2, kVectors = 8, kShared = 5;
        Vec energy{};
        for (int n = 0; n < kRun; n += kVectors * kStep) {
            Vec total[kVectors] = {};
            for (int half = 0; half < 2; ++half) {
                for (int group = 0; group < kLength / kShared; ++group) {
                    const int first = group / kStep * kStep * kShared + group % kStep;
                    const float* weights = taps + (2 * phase + half) * kLength + first;
                    const Complex* samples = (half ? odd : even) + n + first;
#pragma GCC unroll 12
                    for (int m = 0; m < kVectors + kShared - 1; ++m) {
                        const Vec x = load(samples + m * kStep);
                        for (int j = 0; j < kShared; ++j)
                            if (m - j >= 0 && m - j < kVectors) total[m - j] += weights[j * kStep] * x;
                    }
                }
            }
            for (int i = 0; i < kVectors; ++i) store(out + n + i * kStep, total[i]), energy += total[i] * total[i];
        }
        return sum(energy);
    }

    static Complex mean_of(const Complex* values, int count) {
        Vec total{};
        int n = 0;
        for (; n + kLanes / 2 <= count; n += kLanes / 2) total += load(values + n);
        Complex rest = std::accumulate(values + n, values + count, Complex{});
        for (int i = 0; i < kLanes; i += 2) rest += Complex(total[i], total[i + 1]);
        return rest / float(count);
    }
};

}  // namespace otfsnoma::link
