// The channel in the delay-time domain: one cyclic banded matrix H per OFDM symbol, H[m][m−l] = taps[m][l].
// Several antennas stack their matrices, and their groups are counted on: antenna a has group g + a·groups.
// spill.h says how frames without a prefix per block take this form.
#pragma once

#include "core/grid.h"

namespace otfsnoma::detection {

class ChannelMatrix {
public:
    ChannelMatrix(const Shape& shape, int length, int antennas = 1)
        : shape_(shape),
          length_(length),
          antennas_(antennas),
          group_size_(long(shape.rows + kRowBlock - 1) * length),
          taps_(new CVec[antennas * shape.groups * group_size_]),
          spectrum_(shape.groups * shape.bins),
          variation_(shape.groups),
          fft_(shape.bins, 1),
          mean_(shape.bins),
          response_(shape.bins),
          tap_energy_(std::min(length, shape.rows)) {
        active_.reserve(length);
    }

    // Takes a frame's taps, each antenna's times its scale. Those of an antenna with a scale of 0 are not read.
    void load(const Complex* taps, const float* scales) {
        std::fill(tap_energy_.begin(), tap_energy_.end(), 0.f);
        std::fill(spectrum_.begin(), spectrum_.end(), Vec{});
        std::fill(variation_.begin(), variation_.end(), Vec{});
        for (int a = 0; a < antennas_; ++a, taps += shape_.samples() * length_) {
            for (int g = 0; g < shape_.groups; ++g) {
                CVec* rows = &taps_[stacked(a, g) * group_size_];
                gather_group(shape_, g, taps, length_, scales[a], rows);
                std::fill(rows + shape_.outputs() * length_, rows + shape_.rows * length_, CVec{});
                if (length_ > shape_.rows)  // a delay of M samples wraps onto no delay
                    for (CVec* h = rows; h < rows + shape_.delays * length_; h += length_)
                        h[0] = h[0] + h[shape_.delays];
                for (long i = 0; i < (kRowBlock - 1) * length_; ++i) rows[shape_.rows * length_ + i] = rows[i];
                analyse(g, stacked(a, g));
            }
        }
        active_.clear();
        energy_ = 0;
        for (int l = 0; l < int(tap_energy_.size()); ++l) {
            if (tap_energy_[l] != 0) active_.push_back(l);
            energy_ += tap_energy_[l] / float(shape_.dopplers);
        }
    }

    int antennas() const { return antennas_; }
    int stacked(int antenna, int group) const { return antenna * shape_.groups + group; }
    // The mean power gain, which like the spectrum and the variation is a sum over the antennas.
    // It is not finite if a tap is not.
    float energy() const { return energy_; }
    // The delays of the taps that are not zero throughout, rising.
    const std::vector<int>& active() const { return active_; }
    int span() const { return active_.back() - active_.front(); }
    const CVec* row(int group, int m) const { return &taps_[group * group_size_ + m * length_]; }
    // |Λ_G|²: the power response of each symbol's time-averaged taps, at `bins` frequencies.
    const Vec* spectrum(int group) const { return &spectrum_[group * shape_.bins]; }
    // The power of the taps' change within each symbol, which that average leaves out.
    Vec variation(int group) const { return variation_[group]; }

    // Calls emit(m, (H·x)[m]) for each row of a group. Writes the rows of x past its end.
    template <class Emit>
    [[gnu::always_inline]] void apply(int group, CVec* x, Emit emit) const {
        multiply<false>(group, x, emit);
    }

    // The same for Hᴴ·x.
    template <class Emit>
    [[gnu::always_inline]] void apply_adjoint(int group, CVec* x, Emit emit) const {
        multiply<true>(group, x, emit);
    }

private:
    // Adds one antenna's share to the spectrum, the variation and the energies.
    void analyse(int group, int stacked) {
        const float per_row = 1.f / float(shape_.outputs());
        Vec variation{};
        for (int l = 0; l < int(tap_energy_.size()); ++l) {
            CVec total{}, squares{};
            for (const CVec* h = row(stacked, 0) + l; h < row(stacked, shape_.outputs()); h += length_) {
                total = total + *h;
                squares = {squares.re + h->re * h->re, squares.im + h->im * h->im};
            }
            const Vec energy = (squares.re + squares.im) * per_row;
            mean_[l] = total * per_row;
            variation += energy - norm(mean_[l]);
            tap_energy_[l] += sum(energy);
        }
        variation_[group] += max(variation, Vec{});
        fft_.forward(mean_.data(), response_.data());
        for (int k = 0; k < shape_.bins; ++k) spectrum_[group * shape_.bins + k] += norm(response_[k]);
    }

    template <bool kAdjoint, class Emit>
    [[gnu::always_inline]] void multiply(int group, CVec* x, Emit emit) const {
        const int rows = shape_.rows;
        for (int i = 0; i < kRowBlock - 1; ++i) x[rows + i] = x[i];
        int m = 0;
        for (; m + kRowBlock <= rows; m += kRowBlock) multiply_rows<kAdjoint, kRowBlock>(group, x, m, emit);
        for (; m < rows; ++m) multiply_rows<kAdjoint, 1>(group, x, m, emit);
    }

    // Four rows at once are eight independent sums, which covers the latency of two FMA units.
    template <bool kAdjoint, int kRows, class Emit>
    [[gnu::always_inline]] void multiply_rows(int group, const CVec* x, int m, Emit emit) const {
        const long rows = shape_.rows, length = length_;
        const CVec* taps = row(group, 0);
        CVec total[kRows] = {};
        for (const long l : active_) {
            long other = kAdjoint ? m + l : m - l;
            if (kAdjoint ? other >= rows : other < 0) other += kAdjoint ? -rows : rows;
            const CVec* h = taps + (kAdjoint ? other : m) * length + l;
            for (int i = 0; i < kRows; ++i) {
                const CVec tap = held(h[i * length]), value = held(x[other + i]);
                total[i] = kAdjoint ? add_conj_product(total[i], tap, value) : add_product(total[i], tap, value);
            }
        }
        for (int i = 0; i < kRows; ++i) emit(m + i, total[i]);
    }

    Shape shape_;
    int length_, antennas_;
    long group_size_;
    std::unique_ptr<CVec[]> taps_;  // not a vector, which would first be zeroed
    std::vector<Vec> spectrum_, variation_;
    Fft fft_;
    std::vector<CVec> mean_, response_;
    std::vector<float> tap_energy_;
    std::vector<int> active_;
    float energy_ = 0;
};

}  // namespace otfsnoma::detection
