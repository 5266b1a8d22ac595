// Finds the preamble's two chirps by overlap-save, with one window of raw samples in each lane.
//
// Whatever stands out of a window's spectrum or envelope is turned down first, so that tones, neighbours and
// bursts do not blind the search. A score is |correlation|² over its mean nearby: exponential with mean 1 in noise.
#pragma once

#include <functional>
#include <numeric>

#include "core/grid.h"
#include "link/signal.h"

namespace otfsnoma::link {

class ChirpSearch {
public:
    static constexpr int kWindow = 2048, kChirp = 512, kHop = kWindow - kChirp, kCell = 64, kCells = kHop / kCell;
    // `read` expects the preamble this far into its window, and looks this far to either side.
    static constexpr int kBefore = 384, kReach = 256;
    static constexpr int kSignature = 128, kParts = 2;

    // `matched` holds the conjugate spectra of the up-chirp, the down-chirp and the pulse, over kWindow.
    explicit ChirpSearch(const Complex* matched)
        : matched_(matched), fft_(kWindow, 1), time_(kWindow), spectrum_(kWindow), product_(kWindow) {}

    // For each chirp and each cell of each window: the highest score, and where in the cell that is.
    // Both outputs are [chirp][window][cell].
    void scan(const Complex* samples, int windows, float* scores, std::int32_t* places) {
        for (int first = 0; first < windows; first += kLanes) {
            const int lanes = std::min(kLanes, windows - first);
            gather_lanes(samples + long(first) * kHop, kHop, lanes, kWindow, 1, time_.data());
            clean();
            for (int chirp = 0; chirp < 2; ++chirp) {
                for (int k = 0; k < kWindow; ++k) product_[k] = spectrum_[k] * splat(matched_[chirp * kWindow + k]);
                fft_.inverse(product_.data(), time_.data());
                const long at = (long(chirp) * windows + first) * kCells;
                find_peaks(lanes, scores + at, places + at);
            }
        }
    }

    struct Reading {
        int offset;        // of the strongest path, in samples from where it was expected
        double frequency;  // in cycles per symbol
        float score;       // the two chirps' sum
    };

    // Measures one preamble, whose chirps' peaks are within `most_shift` samples of where `frequency` puts them.
    // Scores each part of each of `count` signatures on the symbols after it, into matches[count][kParts].
    Reading read(const Complex* window, double frequency, bool swapped, int most_shift, const Complex* signatures,
                 int count, float* matches) {
        for_each_phase(-frequency / 2, kWindow, [&](int n, Complex turn) {
            time_[n] = splat(times(swapped ? std::conj(window[n]) : window[n], turn));
        });
        clean();
        for (int k = 0; k < kWindow; ++k) {
            CVec filters{};
            for (int i = 0; i < 3; ++i)
                filters.re[i] = matched_[i * kWindow + k].real(), filters.im[i] = matched_[i * kWindow + k].imag();
            product_[k] = spectrum_[k] * filters;
        }
        fft_.inverse(product_.data(), time_.data());
        const std::vector<float> up = scores_round(kUp, kBefore), down = scores_round(kDown, kBefore + kChirp);
        const int shift = best_shift(up, down, most_shift);

        std::vector<std::pair<float, int>> paths;
        for (int n = -kReach; n < kReach; ++n) paths.emplace_back(up[kBefore + n] + down[kBefore + n + shift], n);
        std::partial_sort(paths.begin(), paths.begin() + kPaths, paths.end(), std::greater<>());
        paths.resize(kPaths);
        while (paths.size() > 1 && paths.back().first < std::max(paths[0].first / 6, 10.f)) paths.pop_back();

        // The peaks' distance gives the frequency roughly, and the phase between them gives it modulo 1/256.
        Complex turn{};
        for (const auto& [score, n] : paths)
            turn += output(kDown, kBefore + kChirp + n + shift) * std::conj(output(kUp, kBefore + n));
        const double rough = shift / (2.0 * kChirp);
        const double rest = rough + std::remainder(std::arg(turn) / (kPi * kChirp) - rough, 2.0 / kChirp);
        match_signatures(paths, shift / 2, rest, signatures, count, matches);
        return {paths[0].second + shift / 2, frequency + rest, paths[0].first};
    }

private:
    enum { kUp, kDown, kPulse };
    static constexpr int kPaths = 6;

    Complex output(int filter, int n) const { return {time_[n].re[filter], time_[n].im[filter]}; }

    // Finds the power of each run of kRun values, and scales the run by gain(limit / power) if it is above `limit`:
    // `factor` times the geometric mean of the runs for which counts(index) holds.
    template <int kRun, class Counts, class Gain>
    static void limit(Grid& values, float factor, Counts counts, Gain gain) {
        constexpr int kRuns = kWindow / kRun;
        Vec powers[kRuns], total{}, logs{};
        for (int i = 0; i < kRuns; ++i) {
            Vec power{};
            for (int n = i * kRun; n < (i + 1) * kRun; ++n) power += norm(values[n]);
            total += powers[i] = power;
        }
        total += 1e-20f;
        float counted = 0;
        for (int i = 0; i < kRuns; ++i)
            if (counts(i * kRun)) logs += log(powers[i] / total + 1e-12f), ++counted;
        const Vec most = factor * total * exp_negative(min(logs / counted, Vec{}));
        for (int i = 0; i < kRuns; ++i) {
            const Vec scale = gain(min(most / powers[i], splat(1)));
            for (int n = i * kRun; n < (i + 1) * kRun; ++n) values[n] = values[n] * scale;
        }
    }

    // From time_ to the spectrum_ of what is left.
    void clean() {
        Vec peak = splat(1e-30f);
        for (const CVec& x : time_) peak = max(peak, max(abs(x.re), abs(x.im)));
        for (CVec& x : time_) x = x * (1.f / peak);
        fft_.forward(time_.data(), spectrum_.data());
        spectrum_[0] = CVec{};
        const auto in_band = [](int k) { return k < kWindow / 4 || k >= 3 * kWindow / 4; };
        limit<8>(spectrum_, 4, in_band, [](Vec ratio) { return ratio; });
        fft_.inverse(spectrum_.data(), time_.data());
        // A frame after silence stands out too, so this only evens the envelope out.
        limit<16>(
            time_, 3, [](int) { return true; }, [](Vec ratio) { return sqrt(ratio); });
        fft_.forward(time_.data(), spectrum_.data());
    }

    void find_peaks(int lanes, float* scores, std::int32_t* places) const {
        constexpr int kSpan = 9;
        Vec energy[kCells];
        IntVec peaks[kCells];
        for (int cell = 0; cell < kCells; ++cell) {
            // Floats without a sign are ordered as their bits are, so the lowest bits can carry the place.
            IntVec best{};
            Vec total{};
            for (int i = 0; i < kCell; ++i) {
                const Vec power = norm(time_[cell * kCell + i]);
                const IntVec marked = (IntVec(power) & -kCell) | i;
                best = marked > best ? marked : best;
                total += power;
            }
            peaks[cell] = best, energy[cell] = total;
        }
        for (int cell = 0; cell < kCells; ++cell) {
            const Vec* near = energy + std::clamp(cell - kSpan / 2, 0, kCells - kSpan);
            const Vec score =
                Vec(peaks[cell] & -kCell) * float(kSpan * kCell) / std::accumulate(near, near + kSpan, splat(1e-20f));
            for (int lane = 0; lane < lanes; ++lane) {
                scores[lane * kCells + cell] = score[lane];
                places[lane * kCells + cell] = peaks[cell][lane] % kCell;
            }
        }
    }

    // A chirp's scores from kBefore samples before `middle` to as many after.
    std::vector<float> scores_round(int chirp, int middle) const {
        std::vector<float> scores(2 * kBefore);
        float total = 1e-20f;
        for (int n = 0; n < 2 * kBefore; ++n) total += scores[n] = std::norm(output(chirp, middle - kBefore + n));
        for (float& score : scores) score *= 2 * kBefore / total;
        return scores;
    }

    // Both chirps show the same paths, moved apart by the frequency offset. Their highest peaks may differ.
    static int best_shift(const std::vector<float>& up, const std::vector<float>& down, int most) {
        const float least = *std::max_element(&up[kBefore - kReach], &up[kBefore + kReach]) / 4;
        std::vector<float> overlap(2 * most + 1);
        for (int n = kBefore - kReach; n < kBefore + kReach; ++n)
            for (int i = 0; up[n] >= least && i <= 2 * most; ++i) overlap[i] += up[n] * down[n + i - most];
        return int(std::max_element(overlap.begin(), overlap.end()) - overlap.begin()) - most;
    }

    // Parts and paths add in power, as a fast channel has changed since the chirps.
    void match_signatures(const std::vector<std::pair<float, int>>& paths, int delay, double frequency,
                          const Complex* signatures, int count, float* matches) const {
        constexpr int kPart = kSignature / kParts;
        const Signal known(signatures, count * kSignature);
        std::fill_n(matches, count * kParts, 0.f);
        float total = 1e-20f;
        for (const auto& path : paths) total += path.first;
        for (const auto& [score, lag] : paths) {
            Signal heard(kSignature);
            const int start = kBefore + 2 * kChirp + lag + delay;
            for_each_phase(-frequency, kSignature,
                           [&](int k, Complex turn) { heard.set(k, times(output(kPulse, start + 2 * k), turn)); });
            for (int i = 0; i < count * kParts; ++i) {
                CVec product{};
                Vec energy = splat(1e-20f);
                for (int k = 0; k < kPart; k += kLanes) {
                    const CVec a = known.at(i * kPart + k), b = heard.at(i % kParts * kPart + k);
                    product = add_conj_product(product, a, b);
                    energy += norm(a) * norm(b);
                }
                matches[i] += score / total * std::norm(sum(product)) / sum(energy);
            }
        }
    }

    const Complex* matched_;
    Fft fft_;
    Grid time_, spectrum_, product_;
};

}  // namespace otfsnoma::link
