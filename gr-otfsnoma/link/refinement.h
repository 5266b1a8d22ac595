// Uses what is known of a frame's data: to see what is left unexplained, and as further pilots.
//
// With x̄ the mean of what was sent, e = y − H·x̄ and w the precision of each symbol, the snapshot [pilot][tap] becomes
//
//     h[l] + Σ_n w[n]·conj(x̄[n − l])·e[n] / Σ_n w[n]·|x̄[n]|²,
//
// summed over the slot round the pilot. That is one step towards the weighted least-squares fit, as the data's shifts
// are nearly orthogonal. Estimation from soft decisions follows Otnes and Tüchler, "Iterative channel estimation for
// turbo equalization of time-varying frequency-selective channels", IEEE Trans. Wireless Commun. 3(6), 2004.
#pragma once

#include "link/wiener.h"

namespace otfsnoma::link {

inline Signal residual_of(const AirFormat& format, const Channel& channel, const Complex* body, const Signal& sent) {
    const Signal received(body, format.body);
    Signal residual(format.body);
    channel.apply(sent, 0, format.body, [&](int n, CVec z) { residual.put(n, received.at(n) - z); });
    return residual;
}

// Corrects each snapshot by the residual of the whole slot round it, and smooths them again. `precision` is the
// reciprocal of each symbol's noise, with the doubt about the data counted in. Returns the new estimate's error.
inline float refine(const Pilots& pilots, const Channel& channel, const Complex* body, const Complex* believed,
                    const float* precision, Complex* knots) {
    const AirFormat& format = pilots.format;
    const Signal sent(believed, format.body), residual = residual_of(format, channel, body, sent);
    TapRows snapshots(format.pilots * format.tap_vectors);
    std::vector<float> variances(format.pilots);
    Signal weighted(format.slot);
    for (int p = 0; p < format.pilots; ++p) {
        const int time = format.snapshot_time(p), start = std::max(0, time - format.slot / 2);
        const int count = std::min(format.body, time + format.slot / 2) - start;
        Vec energies{};
        for (int k = 0; k < count; k += kLanes) {
            Vec weights{};
            std::memcpy(&weights, precision + start + k, std::min(kLanes, count - k) * sizeof(float));
            weighted.put(k, residual.at(start + k) * weights);
            energies += norm(sent.at(start + k - format.period / 2)) * weights;
        }
        const float energy = sum(energies) + 1e-20f;
        for (int l = 0; l < format.period; l += 2) {
            CVec totals[2] = {};
            for (int k = 0; k < count; k += kLanes)
                for (int i = 0; i < 2; ++i)
                    totals[i] = add_conj_product(totals[i], sent.at(start + k - l - i), weighted.at(k));
            for (int i = 0; i < 2; ++i)
                set_lane(&snapshots[p * format.tap_vectors], l + i, channel.tap(time, l + i) + sum(totals[i]) / energy);
        }
        variances[p] = 1 / energy;
    }
    const Scattering model(pilots, snapshots, 1);
    std::vector<float> extra(format.pilots), sorted = variances;
    std::nth_element(sorted.begin(), sorted.begin() + sorted.size() / 2, sorted.end());
    for (int p = 0; p < format.pilots; ++p) extra[p] = variances[p] > 8 * sorted[sorted.size() / 2] ? variances[p] : 0;
    WienerFilter(format).smooth(model, extra, snapshots, knots);
    return model.noise() * model.passed() * float(format.period);
}

}  // namespace otfsnoma::link
