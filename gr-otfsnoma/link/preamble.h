// The always-on search for the preamble's two chirps, by overlap-save with one window in each lane.
#pragma once

#include "core/grid.h"

namespace otfsnoma::link {

class ChirpSearch {
public:
    static constexpr int kWindow = 2048, kChirp = 512, kHop = kWindow - kChirp, kCell = 64, kCells = kHop / kCell;

    // `matched` holds the conjugate spectra of both chirps, over kWindow.
    explicit ChirpSearch(const Complex* matched)
        : matched_(matched), fft_(kWindow, 1), time_(kWindow), spectrum_(kWindow), product_(kWindow) {}

    // For each chirp and each cell of each window: the highest |correlation|² over the energy under the chirp,
    // and where in the cell that is. Both outputs are [chirp][window][cell].
    void run(const Complex* samples, int windows, float* scores, std::int32_t* places) {
        for (int first = 0; first < windows; first += kLanes) {
            const int lanes = std::min(kLanes, windows - first);
            gather_lanes(samples + long(first) * kHop, kHop, lanes, kWindow, 1, time_.data());
            remove_mean_and_measure_energy();
            fft_.forward(time_.data(), spectrum_.data());
            for (int chirp = 0; chirp < 2; ++chirp) {
                for (int k = 0; k < kWindow; ++k) product_[k] = spectrum_[k] * splat(matched_[chirp * kWindow + k]);
                fft_.inverse(product_.data(), time_.data());
                const long at = (long(chirp) * windows + first) * kCells;
                find_peaks(lanes, scores + at, places + at);
            }
        }
    }

private:
    void remove_mean_and_measure_energy() {
        CVec mean{};
        for (const CVec& x : time_) mean = mean + x;
        mean = mean * (1.f / kWindow);
        Vec by_cell[kWindow / kCell] = {}, total{};
        for (int cell = 0; cell < kWindow / kCell; ++cell) {
            for (int i = cell * kCell; i < (cell + 1) * kCell; ++i) by_cell[cell] += norm(time_[i] = time_[i] - mean);
            total += by_cell[cell];
        }
        constexpr int kSpan = kChirp / kCell;
        for (int cell = 0; cell < kCells; ++cell) {
            Vec covered{};
            for (int i = 0; i <= kSpan; ++i) covered += by_cell[cell + i];
            energy_[cell] = covered * (kSpan / (kSpan + 1.f)) + 1e-9f * total + 1e-36f;
        }
    }

    void find_peaks(int lanes, float* scores, std::int32_t* places) const {
        for (int cell = 0; cell < kCells; ++cell) {
            // Floats without a sign are ordered as their bits are, so the lowest bits can carry the place.
            IntVec best{};
            for (int i = 0; i < kCell; ++i) {
                const IntVec marked = (IntVec(norm(time_[cell * kCell + i])) & -kCell) | i;
                best = marked > best ? marked : best;
            }
            const Vec score = Vec(best & -kCell) / energy_[cell];
            for (int lane = 0; lane < lanes; ++lane) {
                scores[lane * kCells + cell] = score[lane];
                places[lane * kCells + cell] = best[lane] % kCell;
            }
        }
    }

    const Complex* matched_;
    Fft fft_;
    Grid time_, spectrum_, product_;
    Vec energy_[kCells];
};

}  // namespace otfsnoma::link
