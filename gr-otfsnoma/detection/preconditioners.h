// Two ways to invert HᴴH + λI for one group of OFDM symbols: a rough cheap one, and an exact one.
#pragma once

#include "detection/channel_matrix.h"

namespace otfsnoma::detection {

// The inverse of the matrix's diagonal in the frequency domain. Exact for a channel that does not change.
class FourierPreconditioner {
public:
    explicit FourierPreconditioner(const Shape& shape)
        : fft_(shape.delays, 1), weights_(shape.delays), spectrum_(shape.delays) {}

    void prepare(const ChannelMatrix& channel, int group, float damping) {
        const Vec floor = channel.variation(group) + damping;
        const Vec* power = channel.spectrum(group);
        const float scale = 1.f / float(weights_.size());
        for (size_t k = 0; k < weights_.size(); ++k) weights_[k] = scale / (power[k] + floor);
    }

    void solve(const CVec* in, CVec* out) {
        fft_.forward(in, spectrum_.data());
        for (size_t k = 0; k < weights_.size(); ++k) spectrum_[k] = spectrum_[k] * weights_[k];
        fft_.inverse(spectrum_.data(), out);
    }

private:
    Fft fft_;
    std::vector<Vec> weights_;
    std::vector<CVec> spectrum_;
};

// The factorisation L·D·Lᴴ, in O(M·L²). Taking the rows in the order 0, M−1, 1, M−2, … turns the cyclic band
// into a plain one of twice the width.
class BandedFactor {
public:
    explicit BandedFactor(const Shape& shape) : size_(shape.delays), place_(size_), work_(size_) {
        for (int m = 0; m < size_; ++m) place_[m] = 2 * m < size_ ? 2 * m : 2 * (size_ - m) - 1;
    }

    static int bandwidth(const ChannelMatrix& channel, int delays) {
        return std::min(2 * (channel.active().back() - channel.active().front()), delays - 1);
    }

    // `damping` holds a λ for each row.
    void prepare(const ChannelMatrix& channel, int group, const float* damping) {
        band_ = bandwidth(channel, size_);
        columns_.assign(long(size_) * (band_ + 1), CVec{});
        add_gram_matrix(channel, group);
        // Single precision cannot factor a worse-conditioned matrix. LSQR removes the effect of this floor.
        const float floor = 1e-6f * channel.energy();
        for (int m = 0; m < size_; ++m) column(place_[m])->re += std::max(damping[m], floor);
        for (int j = 0; j < size_; ++j) {
            CVec* pivot = column(j);
            const Vec reciprocal = pivot->re = 1.f / max(pivot->re, splat(floor));
            for (int k = 1, last = reach(j); k <= last; ++k) {
                const CVec factor = pivot[k] * reciprocal;
                CVec* target = column(j + k);
                for (int i = k; i <= last; ++i) target[i - k] = sub_conj_product(target[i - k], factor, pivot[i]);
                pivot[k] = factor;
            }
        }
    }

    void solve(const CVec* in, CVec* out) {
        CVec* x = work_.data();
        for (int m = 0; m < size_; ++m) x[place_[m]] = in[m];
        for (int j = 0; j < size_; ++j) {
            const CVec *factor = column(j), known = x[j];
            for (int k = 1, last = reach(j); k <= last; ++k) x[j + k] = sub_product(x[j + k], factor[k], known);
        }
        for (int j = size_ - 1; j >= 0; --j) {
            const CVec* factor = column(j);
            CVec total = x[j] * factor->re;
            for (int k = reach(j); k > 0; --k) total = total - conj(factor[k]) * x[j + k];
            x[j] = total;
        }
        for (int m = 0; m < size_; ++m) out[m] = x[place_[m]];
    }

    // Adds the diagonal of the inverse to totals[m], in the given lanes. This is Takahashi's recurrence, which
    // needs the inverse only inside the band, and overwrites the factor with it.
    void add_inverse_diagonal(IntVec lanes, Vec* totals) {
        CVec* product = work_.data();
        for (int j = size_ - 1; j >= 0; --j) {
            CVec* factor = column(j);
            const int last = reach(j);
            std::fill_n(product, last + 1, CVec{});
            Vec diagonal = factor->re;
            for (int k = 1; k <= last; ++k) {
                const CVec *inverse = column(j + k), weight = factor[k];
                CVec total = product[k] - weight * inverse->re;
                for (int i = k + 1; i <= last; ++i) {
                    product[i] = sub_product(product[i], inverse[i - k], weight);
                    total = total - conj(inverse[i - k]) * factor[i];
                }
                diagonal -= dot(weight, total);
                factor[k] = total;
            }
            factor->re = diagonal;
        }
        for (int m = 0; m < size_; ++m) totals[m] += masked(lanes, column(place_[m])->re);
    }

private:
    // Column j from the diagonal down, and how far down it goes.
    CVec* column(int j) { return &columns_[long(j) * (band_ + 1)]; }
    int reach(int j) const { return std::min(band_, size_ - 1 - j); }

    void add_gram_matrix(const ChannelMatrix& channel, int group) {
        const std::vector<int>& active = channel.active();
        for (int m = 0; m < size_; ++m) {
            const CVec* h = channel.row(group, m);
            const auto place = [&](int l) { return place_[m < l ? m - l + size_ : m - l]; };
            for (size_t a = 0; a < active.size(); ++a) {
                const int i = place(active[a]);
                const CVec first = h[active[a]];
                column(i)->re += norm(first);
                for (size_t b = 0; b < a; ++b) {
                    const int j = place(active[b]);
                    if (i > j)
                        column(j)[i - j] = add_conj_product(column(j)[i - j], first, h[active[b]]);
                    else
                        column(i)[j - i] = add_conj_product(column(i)[j - i], h[active[b]], first);
                }
            }
        }
    }

    int size_, band_ = 0;
    std::vector<int> place_;
    std::vector<CVec> columns_, work_;
};

}  // namespace otfsnoma::detection
