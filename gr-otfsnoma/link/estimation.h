// Estimates a frame's time-varying channel and its noise from the pilots, by a Wiener filter in a Slepian basis.
#pragma once

#include "link/doppler_band.h"

namespace otfsnoma::link {

constexpr int kKnots = 4 * (kPilots + 1);

// One Doppler band's Slepian sequences, a column each. link/slepian.py makes one for each half width.
struct SlepianBasis {
    float strengths[kPilots], at_pilots[kPilots][kPilots], slopes[kPilots][kPilots], at_knots[kKnots][kPilots];
};
constexpr int kBases = kDopplerBins / 2;

// The Wiener filter that suits some snapshots.
class Smoother {
public:
    Smoother(const SlepianBasis* bases, const float* taper, const Snapshots& snapshots)
        : basis_(bases[DopplerSpectrum(snapshots, taper).half_width()]) {
        const Snapshots coefficients = analyse(snapshots);
        Vec power[kPilots][kTapVectors], in_band[kTapVectors] = {}, total{};
        float band_size = 0;
        for (int k = 0; k < kPilots; ++k) {
            const bool inside = basis_.strengths[k] > 0.5f;
            band_size += inside;
            first_ += basis_.strengths[k] == 0;
            for (int v = 0; v < kTapVectors; ++v) {
                total += power[k][v] = norm(coefficients[k][v]);
                if (inside) in_band[v] += power[k][v];
            }
        }
        constexpr int kCount = kPilots * kPeriod;
        const float floor = 1e-10f * sum(total) / kCount + 1e-30f;
        float sorted[kCount];
        std::memcpy(sorted, power, sizeof sorted);
        std::nth_element(sorted, sorted + kCount / 4, sorted + kCount);
        noise = sorted[kCount / 4] / std::log(4.f / 3) + floor;

        for (int pass = 0; pass < 3; ++pass) {
            Vec left{}, share{}, kept{};
            for (int v = 0; v < kTapVectors; ++v) {
                const Vec profile = max(in_band[v] - band_size * noise, Vec{}) * (1.f / kPilots);
                for (int k = 0; k < kPilots; ++k) {
                    const Vec rejected = noise / (basis_.strengths[k] * profile + noise);
                    kept += weights_[k][v] = 1.f - rejected;
                    left += rejected * rejected * power[k][v];
                    share += rejected;
                }
            }
            noise = sum(left) / sum(share) + floor;
            error = noise * sum(kept) / kPilots;
        }
    }

    Snapshots at_pilots(const Snapshots& snapshots) const { return evaluate(basis_.at_pilots, snapshots); }
    Snapshots slopes(const Snapshots& snapshots) const { return evaluate(basis_.slopes, snapshots); }
    std::array<TapRow, kKnots> knots(const Snapshots& snapshots) const { return evaluate(basis_.at_knots, snapshots); }

    // The variance of a snapshot's tap, and that of the smoothed taps' sum.
    float noise, error;

private:
    Snapshots analyse(const Snapshots& snapshots) const {
        Snapshots out;
        for (int k = 0; k < kPilots; ++k) out[k] = mix(snapshots, 0, [&](int p) { return basis_.at_pilots[p][k]; });
        return out;
    }

    template <size_t kRows>
    std::array<TapRow, kRows> evaluate(const float (&sequences)[kRows][kPilots], const Snapshots& snapshots) const {
        Snapshots coefficients = analyse(snapshots);
        for (int k = 0; k < kPilots; ++k)
            for (int v = 0; v < kTapVectors; ++v) coefficients[k][v] = coefficients[k][v] * weights_[k][v];
        std::array<TapRow, kRows> out;
        for (size_t i = 0; i < kRows; ++i) out[i] = mix(coefficients, first_, [&](int k) { return sequences[i][k]; });
        return out;
    }

    template <class Weight>
    static TapRow mix(const Snapshots& rows, int first, Weight weight) {
        TapRow total{};
        for (int k = first; k < kPilots; ++k)
            for (int v = 0; v < kTapVectors; ++v) total[v] = total[v] + rows[k][v] * weight(k);
        return total;
    }

    const SlepianBasis& basis_;
    Vec weights_[kPilots][kTapVectors];
    int first_ = 0;  // the sequences before this one have no strength
};

// a −= scale·b
inline void subtract(Snapshots& a, Complex scale, const Snapshots& b) {
    for (int p = 0; p < kPilots; ++p)
        for (int v = 0; v < kTapVectors; ++v) a[p][v] = sub_product(a[p][v], splat(scale), b[p][v]);
}

// Σ conj(a)·b
inline std::complex<double> inner_product(const Snapshots& a, const Snapshots& b) {
    CVec total{};
    for (int p = 0; p < kPilots; ++p)
        for (int v = 0; v < kTapVectors; ++v) total = add_conj_product(total, a[p][v], b[p][v]);
    return {sum(total.re), sum(total.im)};
}

// Finds how much of two signals is mixed into the snapshots, from what the channel does not explain.
inline std::array<Complex, 2> fit_nuisances(const Smoother& smoother, const Snapshots* suspects,
                                            const Snapshots& snapshots) {
    std::complex<double> gram[2][2], right[2];
    for (int a = 0; a < 2; ++a) {
        Snapshots unexplained = suspects[a];
        subtract(unexplained, 1, smoother.at_pilots(suspects[a]));
        for (int b = 0; b < 2; ++b) gram[a][b] = inner_product(unexplained, suspects[b]) + (a == b ? 1e-6 : 0);
        right[a] = inner_product(unexplained, snapshots);
    }
    const std::complex<double> determinant = gram[0][0] * gram[1][1] - gram[0][1] * gram[1][0];
    return {Complex((right[0] * gram[1][1] - gram[0][1] * right[1]) / determinant),
            Complex((gram[0][0] * right[1] - right[0] * gram[1][0]) / determinant)};
}

// Removes what is left of the DC offset, and the IQ image, from `body`. Writes the channel to knots[kKnots][kPeriod].
// Returns the noise variance and the estimate's error.
inline std::pair<float, float> clean_and_estimate(const Pilots& pilots, const SlepianBasis* bases, const float* taper,
                                                  double frequency, Complex* body, Complex* knots) {
    Snapshots snapshots = pilots.responses([&](int n) { return body[n]; });
    const Smoother rough(bases, taper, snapshots);
    Snapshots drift = rough.slopes(snapshots);
    for (TapRow& row : drift) row = pilots.drift(row);
    subtract(snapshots, 1, drift);

    const std::vector<Complex> turned = tone(-frequency, kBody);
    const auto constant = [&](int n) { return turned[n]; };
    const auto image = [&](int n) { return times(std::conj(body[n]), times(turned[n], turned[n])); };
    const Snapshots suspects[2] = {pilots.responses(constant), pilots.responses(image)};
    const std::array<Complex, 2> amounts = fit_nuisances(rough, suspects, snapshots);
    for (int a = 0; a < 2; ++a) subtract(snapshots, amounts[a], suspects[a]);
    for (int n = 0; n < kBody; ++n) body[n] -= times(amounts[0], constant(n)) + times(amounts[1], image(n));

    const Smoother smoother(bases, taper, snapshots);
    for (const TapRow& row : smoother.knots(snapshots))
        for (int l = 0; l < kPeriod; ++l) *knots++ = tap_of(row, l);
    return {kPeriod * smoother.noise, smoother.error};
}

}  // namespace otfsnoma::link
