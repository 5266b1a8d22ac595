// From a frame's raw samples, at two for each symbol, to its symbols.
#pragma once

#include <memory>
#include <numeric>

#include "core/filters.h"
#include "link/signal.h"

namespace otfsnoma::link {

// taps[phase][2][length] filter the even and the odd samples, for each of `phases` sampling times within a symbol.
struct MatchedFilter {
    const float* taps;
    int phases, length;

    // Removes the mean and `frequency`, in cycles per symbol, from 2·(count + length − 1) samples, and writes `count`
    // symbols of unit power. `swapped` conjugates the samples first. Returns false for silence.
    bool run(const Complex* samples, double frequency, bool swapped, int count, Complex* out) const {
        const int pairs = count + length - 1;
        const std::unique_ptr<float[]> storage(new float[2 * (2 * pairs + kPiece)]);
        Complex *even = reinterpret_cast<Complex*>(storage.get()), *odd = even + pairs, *scratch = odd + pairs;
        const Complex mean = mean_of(samples, 2 * pairs), half_step = phasor(-frequency / 2);
        const float sign = swapped ? -1 : 1;
        const auto centred = [&](int n) {
            return Complex(samples[n].real() - mean.real(), sign * (samples[n].imag() - mean.imag()));
        };
        for_each_phase(-frequency, pairs, [&](int n, Complex turn) {
            even[n] = times(centred(2 * n), turn);
            odd[n] = times(centred(2 * n + 1), times(turn, half_step));
        });
        const auto filter = [&](int phase, int start, int size, Complex* to) {
            correlate(even + start, taps + 2 * phase * length, length, size, to);
            correlate(odd + start, taps + (2 * phase + 1) * length, length, size, scratch);
            for (int n = 0; n < size; ++n) to[n] += scratch[n];
            return energy_of(to, size);
        };

        // The power is highest where the pulse's two roll-off bands add, and there a path takes the fewest taps.
        // It is a sinusoid in the sampling time, so four times on some of the symbols show where (Oerder and Meyr).
        double powers[4] = {};
        for (int start = 0; start + kProbe <= count; start += 10 * kProbe + 7)
            for (int i = 0; i < 4; ++i) powers[i] += filter(i * phases / 4, start, kProbe, out);
        const double turns = std::atan2(powers[1] - powers[3], powers[0] - powers[2]) / (2 * kPi);
        const int phase = int(std::lround((turns + 1) * phases)) % phases;

        double energy = 0;
        for (int start = 0; start < count; start += kPiece)
            energy += filter(phase, start, std::min(kPiece, count - start), out + start);
        if (!(energy > 1e-30 * count)) return false;
        const float scale = float(std::sqrt(count / energy));
        for (int n = 0; n < count; ++n) out[n] *= scale;
        return true;
    }

private:
    static constexpr int kPiece = 512, kProbe = 32;

    static Complex mean_of(const Complex* values, int count) {
        Vec total{};
        int n = 0;
        for (; n + kLanes / 2 <= count; n += kLanes / 2) total += load(values + n);
        Complex rest = std::accumulate(values + n, values + count, Complex{});
        for (int i = 0; i < kLanes; i += 2) rest += Complex(total[i], total[i + 1]);
        return rest / float(count);
    }

    static float energy_of(const Complex* values, int count) {
        Vec total{};
        int n = 0;
        for (; n + kLanes / 2 <= count; n += kLanes / 2) total += load(values + n) * load(values + n);
        for (; n < count; ++n) total[0] += std::norm(values[n]);
        return sum(total);
    }
};

}  // namespace otfsnoma::link
