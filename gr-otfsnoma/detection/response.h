// The paper's low-complexity MSE: what an equaliser does to signal and noise, from the channel's spectrum.
#pragma once

#include "detection/lsqr.h"

namespace otfsnoma::detection {

// An equaliser's output, divided by its gain ψ, is the symbol plus leakage from the others plus noise.
struct Response {
    float gain, leakage, noise_gain;

    float mse(float signal_power, float noise) const { return leakage * signal_power + noise_gain * noise; }
};

// `eigenvalue(i, |Λ_G|²)` returns Λ_L and 1 − Λ_B at frequency i. By Parseval ψ is the mean of Λ_B = Λ_L·|Λ_G|²,
// and the leakage is its variance.
template <class Eigenvalue>
Response response_of(const Shape& shape, const ChannelMatrix& channel, Eigenvalue eigenvalue) {
    enum { kGain, kGainSquared, kLoss, kLossSquared, kNoise, kMoments };
    double mean[kMoments] = {};
    for (int g = 0; g < shape.groups; ++g) {
        const Vec* spectrum = channel.spectrum(g);
        Vec total[kMoments] = {};
        for (int k = 0; k < shape.bins; ++k) {
            const auto [filter, loss] = eigenvalue(g, k, spectrum[k]);
            const Vec gain = filter * spectrum[k];
            total[kGain] += gain;
            total[kGainSquared] += gain * gain;
            total[kLoss] += loss;
            total[kLossSquared] += loss * loss;
            total[kNoise] += gain * filter;
        }
        for (int i = 0; i < kMoments; ++i)
            mean[i] += sum(masked(shape.symbols_in(g), total[i])) / (shape.bins * shape.dopplers);
    }
    // Of Λ_B and 1 − Λ_B, the smaller gives their variance with less rounding.
    const double variance = mean[kGain] < 0.5 ? mean[kGainSquared] - mean[kGain] * mean[kGain]
                                              : mean[kLossSquared] - mean[kLoss] * mean[kLoss];
    const double gain = std::max(mean[kGain], 1e-9), squared = gain * gain;
    return {float(gain), float(std::max(variance, 0.0) / squared), float(std::max(mean[kNoise], 1e-18) / squared)};
}

// For LSQR that has converged, where Λ_L = 1/(|Λ_G|² + λ).
inline Response mmse_response(const Shape& shape, const ChannelMatrix& channel, float damping) {
    return response_of(shape, channel, [&](int, int, Vec power) {
        const Vec filter = 1.f / (power + damping);
        return std::pair{filter, filter * damping};
    });
}

// For plain LSQR stopped early, where x = L·Hᴴb and L is a polynomial in AᴴA. Evaluating it by LSQR's own
// recurrences for v, w and x equals the paper's recursion for L, and divides by nothing that can vanish.
class LsqrPolynomial {
public:
    explicit LsqrPolynomial(const Shape& shape) : shape_(shape) {}

    void restart() {
        terms_.assign(shape_.groups * shape_.bins, Term{{}, splat(1), {}, {}});
        first_ = true;
    }

    void advance(const ChannelMatrix& channel, float damping, const Lsqr::Step& step) {
        const Vec coupling = step.alpha * step.beta_before;
        if (!(coupling[0] > 1e-30f)) return;
        const Vec scale = 1.f / coupling, shift = damping - step.alpha * step.alpha - step.beta * step.beta;
        const Vec back = first_ ? Vec{} : coupling;
        const Vec* power = channel.spectrum(0);
        for (Term& term : terms_) {
            const Vec v = term.next * scale;
            term.next = (*power++ + shift) * v - back * term.v;
            term.v = v;
            term.w = v - step.mu * term.w;
            term.x += step.tau * term.w;
        }
        first_ = false;
    }

    // Where |Λ_G|² lies outside the true spectrum of HᴴH the polynomial is unbounded. LSQR has converged at
    // that edge, so the MMSE value takes its place.
    Response response(const ChannelMatrix& channel, float damping) const {
        return response_of(shape_, channel, [&](int g, int k, Vec power) {
            const Vec converged = 1.f / (power + damping), polynomial = terms_[g * shape_.bins + k].x;
            const Vec filter = abs(polynomial - converged) < converged ? polynomial : converged;
            return std::pair{filter, 1.f - filter * power};
        });
    }

private:
    struct Term {
        Vec v, next, w, x;
    };

    Shape shape_;
    std::vector<Term> terms_;
    bool first_ = true;
};

}  // namespace otfsnoma::detection
