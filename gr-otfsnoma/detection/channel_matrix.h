// The channel in the delay-time domain: one cyclic banded matrix H per OFDM symbol, H[m][m−l] = taps[m][l].
#pragma once

#include "core/grid.h"

namespace otfsnoma::detection {

class ChannelMatrix {
public:
    ChannelMatrix(const Shape& shape, int length)
        : shape_(shape),
          length_(length),
          group_size_(long(shape.delays + kRowBlock - 1) * length),
          taps_(new CVec[shape.groups * group_size_]),
          spectrum_(shape.groups * shape.delays),
          variation_(shape.groups),
          fft_(shape.delays, 1),
          mean_(shape.delays),
          response_(shape.delays),
          tap_energy_(std::min(length, shape.delays)) {
        active_.reserve(length);
    }

    // Takes a frame's taps, times `scale`.
    void load(const Complex* taps, float scale) {
        std::fill(tap_energy_.begin(), tap_energy_.end(), 0.f);
        for (int g = 0; g < shape_.groups; ++g) {
            CVec* rows = &taps_[g * group_size_];
            gather_group(shape_, g, taps, length_, scale, rows);
            if (length_ > shape_.delays)  // a delay of M samples wraps onto no delay
                for (CVec* h = rows; h < rows + shape_.delays * length_; h += length_) h[0] = h[0] + h[shape_.delays];
            for (long i = 0; i < (kRowBlock - 1) * length_; ++i) rows[shape_.delays * length_ + i] = rows[i];
            analyse(g);
        }
        active_.clear();
        energy_ = 0;
        for (int l = 0; l < int(tap_energy_.size()); ++l) {
            if (tap_energy_[l] != 0) active_.push_back(l);
            energy_ += tap_energy_[l] / float(shape_.dopplers);
        }
    }

    // The mean power gain. It is not finite if a tap is not.
    float energy() const { return energy_; }
    // The delays of the taps that are not zero throughout, rising.
    const std::vector<int>& active() const { return active_; }
    const CVec* row(int group, int m) const { return &taps_[group * group_size_ + m * length_]; }
    // |Λ_G|²: the power response of each symbol's time-averaged taps, at M frequencies.
    const Vec* spectrum(int group) const { return &spectrum_[group * shape_.delays]; }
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
    void analyse(int group) {
        const float per_row = 1.f / float(shape_.delays);
        Vec variation{};
        for (int l = 0; l < int(tap_energy_.size()); ++l) {
            CVec total{}, squares{};
            for (const CVec* h = row(group, 0) + l; h < row(group, shape_.delays); h += length_) {
                total = total + *h;
                squares = {squares.re + h->re * h->re, squares.im + h->im * h->im};
            }
            const Vec energy = (squares.re + squares.im) * per_row;
            mean_[l] = total * per_row;
            variation += energy - norm(mean_[l]);
            tap_energy_[l] += sum(energy);
        }
        variation_[group] = max(variation, Vec{});
        fft_.forward(mean_.data(), response_.data());
        for (int k = 0; k < shape_.delays; ++k) spectrum_[group * shape_.delays + k] = norm(response_[k]);
    }

    template <bool kAdjoint, class Emit>
    [[gnu::always_inline]] void multiply(int group, CVec* x, Emit emit) const {
        const int delays = shape_.delays;
        for (int i = 0; i < kRowBlock - 1; ++i) x[delays + i] = x[i];
        int m = 0;
        for (; m + kRowBlock <= delays; m += kRowBlock) multiply_rows<kAdjoint, kRowBlock>(group, x, m, emit);
        for (; m < delays; ++m) multiply_rows<kAdjoint, 1>(group, x, m, emit);
    }

    // Four rows at once are eight independent sums, which covers the latency of two FMA units.
    template <bool kAdjoint, int kRows, class Emit>
    [[gnu::always_inline]] void multiply_rows(int group, const CVec* x, int m, Emit emit) const {
        const long delays = shape_.delays, length = length_;
        const CVec* taps = row(group, 0);
        CVec total[kRows] = {};
        for (const long l : active_) {
            long other = kAdjoint ? m + l : m - l;
            if (kAdjoint ? other >= delays : other < 0) other += kAdjoint ? -delays : delays;
            const CVec* h = taps + (kAdjoint ? other : m) * length + l;
            for (int i = 0; i < kRows; ++i) {
                total[i] = kAdjoint ? add_conj_product(total[i], h[i * length], x[other + i])
                                    : add_product(total[i], h[i * length], x[other + i]);
            }
        }
        for (int i = 0; i < kRows; ++i) emit(m + i, total[i]);
    }

    Shape shape_;
    int length_;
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
