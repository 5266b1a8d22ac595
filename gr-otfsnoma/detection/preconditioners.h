// Two ways to invert HᴴH + λI: a rough cheap one, and an exact one. Each takes the blocks that are solved together,
// from a given group on.
#pragma once

#include "detection/band.h"
#include "detection/spill.h"

namespace otfsnoma::detection {

// The inverse of the matrix's diagonal in the frequency domain. With a prefix per block, it is exact for a channel
// that does not change. Other blocks are padded to twice their length, so that their ends do not meet, and chained
// ones fade into each other over the rows that they share.
class FourierPreconditioner {
public:
    explicit FourierPreconditioner(const Shape& shape)
        : shape_(shape),
          fft_(shape.bins, 1),
          weights_(shape.joint_groups() * shape.bins),
          spectrum_(shape.bins),
          padded_(shape.guard == Guard::kCyclic ? 0 : shape.bins),
          window_(shape.rows, 1) {
        for (int i = 0; shape.chained() && i < shape.spill; ++i)
            window_[shape.delays + i] = window_[shape.delays - 1 - i] =
                float(std::sin(kPi / 2 * (i + 0.5) / shape.spill));
    }

    void prepare(const ChannelMatrix& channel, int group, float damping) {
        const int bins = shape_.bins;
        const float scale = 1.f / float(bins);
        for (int g = 0; g < shape_.joint_groups(); ++g) {
            const Vec floor = channel.variation(group + g) + damping;
            const Vec* power = channel.spectrum(group + g);
            for (int k = 0; k < bins; ++k) weights_[g * bins + k] = scale / (power[k] + floor);
        }
    }

    void solve(const CVec* in, CVec* out) {
        if (shape_.guard == Guard::kCyclic) return filter(0, in, out);
        const int groups = shape_.joint_groups(), gap = shape_.bins - shape_.rows;
        const auto place = [&](int m) { return m < shape_.delays ? m : m + gap; };
        std::copy_n(in, groups * shape_.stride, out);
        fill_spill(shape_, groups, out);
        for (int g = 0; g < groups; ++g) {
            CVec* x = out + g * shape_.stride;
            std::fill_n(padded_.data() + shape_.delays, gap, CVec{});
            for (int m = 0; m < shape_.rows; ++m) padded_[place(m)] = x[m] * window_[m];
            filter(g, padded_.data(), padded_.data());
            for (int m = 0; m < shape_.rows; ++m) x[m] = padded_[place(m)] * window_[m];
        }
        fold_spill(shape_, groups, out);
    }

private:
    void filter(int g, const CVec* in, CVec* out) {
        fft_.forward(in, spectrum_.data());
        const Vec* weight = &weights_[g * shape_.bins];
        for (CVec& value : spectrum_) value = value * *weight++;
        fft_.inverse(spectrum_.data(), out);
    }

    Shape shape_;
    Fft fft_;
    std::vector<Vec> weights_;
    std::vector<CVec> spectrum_, padded_;
    std::vector<float> window_;
};

// The exact inverse, in O(M·L²), for blocks that do not reach into each other. ChainFactor is for those that do.
class BandedFactor {
public:
    explicit BandedFactor(const Shape& shape) : shape_(shape), places_(3 * shape.delays, -1), work_(shape.delays) {
        const int size = shape.delays;
        for (int m = 0; m < size; ++m) {
            if (shape.guard == Guard::kCyclic)
                places_[m] = places_[size + m] = outside_in(m, size);
            else
                places_[size + m] = m;
        }
    }

    static int bandwidth(const ChannelMatrix& channel, const Shape& shape) {
        return std::min((shape.guard == Guard::kZeros ? 1 : 2) * channel.span(), shape.delays - 1);
    }

    // `damping` holds a λ for each row.
    void prepare(const ChannelMatrix& channel, int group, const float* damping) {
        const float floor = Band::floor_for(channel);
        band_.reset(shape_.delays, bandwidth(channel, shape_), shape_.delays);
        band_.add_gram_matrix(channel, group, shape_.outputs(), place());
        for (int m = 0; m < shape_.delays; ++m) band_.column(place()[m])->re += std::max(damping[m], floor);
        band_.factor(floor);
    }

    void solve(const CVec* in, CVec* out) {
        const int *places = place(), size = shape_.delays;
        CVec* x = work_.data();
        for (int m = 0; m < size; ++m) x[places[m]] = in[m];
        band_.forward(x);
        band_.backward(x);
        for (int m = 0; m < size; ++m) out[m] = x[places[m]];
    }

    // Adds the diagonal of the inverse to totals[m]. It uses up the factor.
    void add_inverse_diagonal(int group, Vec* totals) {
        band_.invert(work_.data());
        const IntVec lanes = shape_.symbols_in(group);
        for (int m = 0; m < shape_.delays; ++m) totals[m] += masked(lanes, band_.column(place()[m])->re);
    }

private:
    // The unknown that each sample is, from sample −M to 2M − 1 of a block; −1 for padding.
    const int* place() const { return places_.data() + shape_.delays; }

    Shape shape_;
    Band band_;
    std::vector<int> places_;
    std::vector<CVec> work_;
};

}  // namespace otfsnoma::detection
