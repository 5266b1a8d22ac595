// The Wiener filter that takes each tap from its noisy snapshots to the knots, given the tap's Doppler spectrum.
//
// With R the snapshots' covariance and α = R⁻¹·snapshots, the tap at time t is Σ_p r(t − t_p)·α_p. R spans the
// whole range from the strongest path to the noise, so it is solved in double precision. r is the tap's
// autocorrelation, the inverse transform of its spectrum in scattering.h. Snapshots are [pilot][tap], and knots
// [knot][tap]. This is pilot-symbol-assisted estimation as in Cavers, IEEE Trans. Veh. Technol. 40(4), 1991, for each
// tap apart.
#pragma once

#include "link/channel.h"
#include "link/scattering.h"
#include "link/toeplitz.h"

namespace otfsnoma::link {

class WienerFilter {
public:
    explicit WienerFilter(const AirFormat& format)
        : format_(format),
          size_(format.pilots),
          bins_(format.doppler_bins),
          solver_(size_),
          y_(size_),
          lags_(size_),
          roots_(bins_),
          shifts_(bins_),
          fft_(AirFormat::kKnotsPerSlot * bins_, 1),
          spectrum_(bins_ * format.tap_vectors),
          padded_(AirFormat::kKnotsPerSlot * bins_),
          in_time_(padded_.size()) {
        const double delay = double(format.snapshot_time(0) + format.spacing) / format.slot;
        const std::complex<double> step = std::polar(1.0, 2 * kPi / bins_),
                                   turn = std::polar(1.0, -2 * kPi * delay / bins_);
        std::complex<double> root = 1, shift = std::polar(1.0, kPi * delay);
        for (int k = 0; k < bins_; ++k, root *= step, shift *= turn)
            roots_[k] = root, shifts_[(k + bins_ / 2) % bins_] = Complex(shift);
    }

    // `extra` is each pilot's noise beyond the model's. Replaces the snapshots by the estimates at their times.
    Channel smooth(const Scattering& model, const std::vector<float>& extra, TapRows& snapshots, Complex* knots) {
        Channel channel{knots, format_.period, format_.spacing, format_.period, 0};
        std::fill(spectrum_.begin(), spectrum_.end(), CVec{});
        const std::vector<float> profile = model.delay_profile();
        std::vector<int> taps;
        TapRows estimates(snapshots.size());
        for (int l = 0; l < format_.period; ++l) {
            if (profile[l] > kNegligible * model.noise())
                taps.push_back(l), channel.first = std::min(channel.first, l), channel.last = l + 1;
        }
        for (size_t i = 0; i < taps.size(); i += kDoubleLanes)
            smooth_taps(&taps[i], std::min<int>(kDoubleLanes, taps.size() - i), model, extra, snapshots, estimates);
        snapshots = std::move(estimates);
        for (int v = 0, first = 0; v < format_.tap_vectors; ++v, first += kLanes) {
            const bool used = first < channel.last && first + kLanes > channel.first;
            for (int k = 0; used && k < bins_; ++k)
                padded_[signed_bin(k) & (padded_.size() - 1)] = spectrum_[k * format_.tap_vectors + v];
            if (used) fft_.inverse(padded_.data(), in_time_.data());
            for (int i = 0, count = std::min(kLanes, format_.period - first); i < format_.knots; ++i) {
                const CVec value = used ? in_time_[i] : CVec{};
                Complex* row = knots + i * format_.period + first;
                if (count == kLanes) store_together(row, value);
                for (int l = 0; count < kLanes && l < count; ++l) row[l] = lane_of(&value, l);
            }
        }
        return channel;
    }

private:
    // A tap that is weaker than this share of a snapshot's noise is left out.
    static constexpr float kNegligible = 0.15f;
    static constexpr int kAtOnce = 4;

    int signed_bin(int k) const { return 2 * k < bins_ ? k : k - bins_; }
    std::complex<double> root(int k, int p) const { return roots_[k * p & (bins_ - 1)]; }

    void smooth_taps(const int* taps, int count, const Scattering& model, const std::vector<float>& extra,
                     const TapRows& snapshots, TapRows& estimates) {
        const int width = format_.tap_vectors;
        std::vector<std::pair<int, Doubles>> occupied;
        occupied.reserve(bins_);
        for (int k = 0; k < bins_; ++k) {
            Doubles power{};
            bool any = false;
            for (int i = 0; i < count; ++i) any |= (power[i] = model.power(k, taps[i]) / double(bins_)) > 0;
            if (any) occupied.emplace_back(k, power);
        }
        for (int first = 0; first < size_; first += kAtOnce) {
            ComplexDoubles lags[kAtOnce] = {};
            for (const auto& [k, power] : occupied)
                for (int i = 0; i < kAtOnce; ++i)
                    lags[i].re += power * root(k, first + i).real(), lags[i].im += power * root(k, first + i).imag();
            std::copy_n(lags, std::min(kAtOnce, size_ - first), &lags_[first]);
        }
        for (int p = 0; p < size_; ++p) {
            y_[p] = ComplexDoubles{};
            for (int i = 0; i < count; ++i) {
                const Complex value = lane_of(&snapshots[p * width], taps[i]);
                y_[p].re[i] = value.real(), y_[p].im[i] = value.imag();
            }
        }
        lags_[0].re += double(model.noise());
        solver_.solve(lags_, extra, y_, x_);
        for (int p = 0; p < size_; ++p) {
            const ComplexDoubles noise = x_[p] * (double(model.noise()) - Doubles{});
            for (int i = 0; i < count; ++i)
                set_lane(&estimates[p * width], taps[i], Complex(y_[p].re[i] - noise.re[i], y_[p].im[i] - noise.im[i]));
        }
        // A bin and its mirror image share their sums.
        std::vector<Doubles> powers(bins_);
        std::vector<bool> wanted(bins_ / 2 + 1);
        for (const auto& [k, power] : occupied) powers[k] = power, wanted[std::abs(signed_bin(k))] = true;
        for (int k = 0; k <= bins_ / 2; ++k) {
            if (!wanted[k]) continue;
            ComplexDoubles even{}, odd{};
            for (int p = 0; p < size_; ++p) {
                const std::complex<double> w = root(k, p);
                even.re += x_[p].re * w.real(), even.im += x_[p].im * w.real();
                odd.re += x_[p].re * w.imag(), odd.im += x_[p].im * w.imag();
            }
            for (const int sign : {1, -1}) {
                const int bin = sign * k & (bins_ - 1);
                const ComplexDoubles total =
                    ComplexDoubles{even.re + odd.im * double(sign), even.im - odd.re * double(sign)} * powers[bin];
                CVec* row = &spectrum_[bin * width];
                for (int i = 0; i < count; ++i)
                    set_lane(row, taps[i], times(Complex(total.re[i], total.im[i]), shifts_[bin]));
            }
        }
    }

    AirFormat format_;
    int size_, bins_;
    ToeplitzSolver solver_;
    std::vector<ComplexDoubles> x_, y_, lags_;
    std::vector<std::complex<double>> roots_;
    std::vector<Complex> shifts_;  // from the first snapshot's time to that of knot 0
    Fft fft_;
    TapRows spectrum_, padded_, in_time_;
};

}  // namespace otfsnoma::link
