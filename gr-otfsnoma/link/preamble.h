// Finds the preamble's two chirps by overlap-save on windows of raw samples.
//
// Whatever stands out of a window's spectrum or envelope is turned down first, so that tones, neighbours and
// bursts do not blind the search. A score is |correlation|² over its mean nearby: exponential with mean 1 in noise.
#pragma once

#include <functional>
#include <numeric>

#include "core/long_fft.h"
#include "link/air_format.h"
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
        : fft_(kWindow), filters_(kFilters * kVectors), time_(kVectors), spectrum_(kVectors), outputs_(filters_) {
        for (int k = 0; k < kFilters * kWindow; ++k) set_lane(filters_.data(), k, matched[k]);
    }

    // For each chirp and each cell of each window: the highest score, and where in the cell that is.
    // Both outputs are [chirp][window][cell].
    void scan(const Complex* samples, int windows, float* scores, std::int32_t* places) {
        for (int window = 0; window < windows; ++window) {
            const Signal signal(samples + long(window) * kHop, kWindow);
            filter(signal, 2);
            for (int chirp = 0; chirp < 2; ++chirp) {
                const long at = (long(chirp) * windows + window) * kCells;
                find_peaks(&outputs_[chirp * kVectors], scores + at, places + at);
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
        Signal signal(kWindow);
        const float sign = swapped ? -1 : 1;
        for_each_phase(-frequency / 2, kWindow, [&](int n, Complex turn) {
            signal.set(n, times({window[n].real(), sign * window[n].imag()}, turn));
        });
        filter(signal, kFilters);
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
    enum { kUp, kDown, kPulse, kFilters };
    static constexpr int kPaths = 6, kVectors = kWindow / kLanes;

    Complex output(int filter, int n) const { return lane_of(&outputs_[filter * kVectors], n); }

    // Scales each run of kRun values by gain(limit / its power), if that power is above the limit: `factor` times the
    // geometric mean of the runs that are within `reach` values of either end.
    template <int kRun, class Gain>
    static void limit(CVec* values, float factor, int reach, Gain gain) {
        constexpr int kRuns = kWindow / kRun, kWide = kRun / kLanes;
        Vec powers[kRuns / kLanes], total = splat(1e-20f), logs{};
        for (int i = 0; i < kRuns; i += kLanes) {
            Vec runs[kLanes] = {};
            for (int run = 0; run < kLanes; ++run)
                for (int v = 0; v < kWide; ++v) runs[run] += norm(values[(i + run) * kWide + v]);
            transpose(runs);
            total += powers[i / kLanes] = std::accumulate(runs, runs + kLanes, Vec{});
        }
        const float whole = sum(total);
        for (int i = 0; i < reach / kRun / kLanes; ++i)
            logs += log(powers[i] / whole + 1e-12f) + log(powers[kRuns / kLanes - 1 - i] / whole + 1e-12f);
        const float most = factor * whole * std::exp(sum(logs) / float(2 * reach / kRun));
        for (int i = 0; i < kRuns; i += kLanes) {
            const Vec scales = gain(min(most / powers[i / kLanes], splat(1)));
            for (int run = 0; run < kLanes; ++run)
                for (int v = (i + run) * kWide; v < (i + run + 1) * kWide; ++v) values[v] = values[v] * scales[run];
        }
    }

    // Cleans a window, and passes it through the first `count` filters.
    void filter(const Signal& signal, int count) {
        Vec peaks = splat(1e-30f);
        for (int n = 0; n < kWindow; n += kLanes) peaks = max(peaks, max(abs(signal.at(n).re), abs(signal.at(n).im)));
        float peak = 0;
        for (int lane = 0; lane < kLanes; ++lane) peak = std::max(peak, peaks[lane]);
        for (int i = 0; i < kVectors; ++i) time_[i] = signal.at(i * kLanes) * (1 / peak);
        fft_.forward(time_.data(), spectrum_.data());
        set_lane(spectrum_.data(), 0, 0);
        limit<8>(spectrum_.data(), 4, kWindow / 4, [](Vec ratio) { return ratio; });
        fft_.inverse(spectrum_.data(), time_.data());
        // A frame after silence stands out too, so this only evens the envelope out.
        limit<16>(time_.data(), 3, kWindow / 2, [](Vec ratio) { return sqrt(ratio); });
        fft_.forward(time_.data(), spectrum_.data());
        for (int first = 0; first < count * kVectors; first += kVectors) {
            for (int i = 0; i < kVectors; ++i) time_[i] = spectrum_[i] * filters_[first + i];
            fft_.inverse(time_.data(), &outputs_[first]);
        }
    }

    static void find_peaks(const CVec* output, float* scores, std::int32_t* places) {
        constexpr int kSpan = 9;
        IntVec lanes;
        for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
        float energy[kCells];
        for (int cell = 0; cell < kCells; ++cell) {
            // Floats without a sign are ordered as their bits are, so the lowest bits can carry the place.
            IntVec best{};
            Vec total{};
            for (int i = 0; i < kCell; i += kLanes) {
                const Vec power = norm(*output++);
                const IntVec marked = (IntVec(power) & -kCell) | (lanes + i);
                best = marked > best ? marked : best;
                total += power;
            }
            std::int32_t peak = 0;
            for (int lane = 0; lane < kLanes; ++lane) peak = std::max(peak, best[lane]);
            places[cell] = peak % kCell, energy[cell] = sum(total);
            peak &= -kCell;
            scores[cell] = load<float>(&peak);
        }
        for (int cell = 0; cell < kCells; ++cell) {
            const float* near = energy + std::clamp(cell - kSpan / 2, 0, kCells - kSpan);
            scores[cell] *= float(kSpan * kCell) / std::accumulate(near, near + kSpan, 1e-20f);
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

    LongFft fft_;
    std::vector<CVec> filters_, time_, spectrum_, outputs_;
};

}  // namespace otfsnoma::link
