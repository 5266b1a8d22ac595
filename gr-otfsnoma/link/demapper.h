// From equalised values and the decoders' opinions of the users' bits, to new opinions of the bits or the values.
// Square QAM is the same PAM in both dimensions, so all of this is real.
#pragma once

#include "detection/constellation.h"

namespace otfsnoma::link {

// The loops are unrolled for the usual numbers of joint levels, kLevels. A kLevels of 0 stands for any other.
class Demapper {
public:
    // priors[j] holds log P(1)/P(0) for each bit of layer j, or is null.
    Demapper(const std::vector<detection::Layer>& layers, const std::vector<const float*>& priors)
        : side_(layers[0].side),
          levels_(detection::joint_levels(layers.data(), layers.data() + layers.size())),
          scratch_(levels_.size()) {
        for (int j = 0, run = int(levels_.size()); j < int(layers.size()); ++j) {
            const int side = layers[j].side, bits = std::ilogb(side);
            run /= side;
            for (int bit = 0; priors[j] && bit < bits; ++bit) {
                Prior& prior = priors_.emplace_back(Prior{priors[j] + bit, bits, {}});
                for (size_t n = 0; n < levels_.size(); ++n)
                    prior.ones.push_back(is_one(int(n) / run % side, bit, bits));
            }
        }
    }

    struct Summary {
        float spread;    // ratios: the information in a bit. means: the posterior variance of a symbol
        float distance;  // the expected |z − symbol|², which shows an MSE that was too low
    };

    // Writes log P(1)/P(0) of the first layer's bits in each of `count` values.
    Summary ratios(const float* z, long count, float mse, float* out) {
        switch (100 * levels_.size() + side_) {
        case 202: return ratios<2, 1>(z, count, mse, out);
        case 402: return ratios<4, 1>(z, count, mse, out);
        case 404: return ratios<4, 2>(z, count, mse, out);
        case 802: return ratios<8, 1>(z, count, mse, out);
        case 804: return ratios<8, 2>(z, count, mse, out);
        case 808: return ratios<8, 3>(z, count, mse, out);
        }
        return side_ == 2   ? ratios<0, 1>(z, count, mse, out)
               : side_ == 4 ? ratios<0, 2>(z, count, mse, out)
                            : ratios<0, 3>(z, count, mse, out);
    }

    // Writes each value's posterior mean.
    Summary means(const float* z, long count, float mse, float* out) {
        switch (levels_.size()) {
        case 2: return means<2>(z, count, mse, out);
        case 4: return means<4>(z, count, mse, out);
        case 8: return means<8>(z, count, mse, out);
        default: return means<0>(z, count, mse, out);
        }
    }

private:
    struct Prior {
        const float* ratios;
        int apart;
        std::vector<float> ones;  // for each joint level, the bit
    };

    static constexpr bool is_one(int rank, int bit, int bits) { return (rank ^ rank >> 1) >> (bits - 1 - bit) & 1; }

    // Calls visit(n, level n less z, its weight) for each joint level, with a weight of 1 for the likeliest.
    template <int kLevels, class Visit>
    [[gnu::always_inline]] void weigh(Vec z, float precision, long first, Visit visit) {
        const int levels = kLevels ? kLevels : int(levels_.size());
        Vec local[kLevels + 1], *scores = kLevels ? local : scratch_.data();
        for (int n = 0; n < levels; ++n) scores[n] = (z - levels_[n]) * (z - levels_[n]) * -precision;
        for (const Prior& prior : priors_) {
            Vec ratio;
            for (int lane = 0; lane < kLanes; ++lane) ratio[lane] = prior.ratios[(first + lane) * prior.apart];
            for (int n = 0; n < levels; ++n) scores[n] += ratio * prior.ones[n];
        }
        Vec peak = scores[0];
        for (int n = 1; n < levels; ++n) peak = max(peak, scores[n]);
#pragma GCC unroll 8
        for (int n = 0; n < levels; ++n) visit(n, levels_[n] - z, exp_negative(scores[n] - peak));
    }

    template <int kLevels>
    Summary means(const float* z, long count, float mse, float* out) {
        Vec variance{}, distance{};
        for (long first = 0; first < count; first += kLanes) {
            const Vec value = load(z + first);
            Vec total{}, shift{}, squares{};
            weigh<kLevels>(value, 1 / mse, first, [&](int, Vec step, Vec weight) {
                total += weight, shift += weight * step, squares += weight * step * step;
            });
            total = 1.f / total, shift *= total, squares *= total;
            store(out + first, value + shift);
            variance += max(squares - shift * shift, Vec{}), distance += squares;
        }
        return {2 * sum(variance) / float(count), 2 * sum(distance) / float(count)};
    }

    // The weights and the logarithms are found in two loops over a piece, as one would be a long chain of latencies.
    template <int kLevels, int kBits>
    Summary ratios(const float* z, long count, float mse, float* out) {
        constexpr int kSide = 1 << kBits, kPiece = 32;
        const int shift = __builtin_ctz(kLevels ? kLevels : int(levels_.size())) - kBits;
        Vec entropy{}, distance{}, ones[kPiece][kBits], zeros[kPiece][kBits];
        for (long start = 0; start < count; start += kPiece * kLanes) {
            const int vectors = int(std::min<long>(kPiece, (count - start) / kLanes));
            for (int i = 0; i < vectors; ++i) {
                const long first = start + i * kLanes;
                Vec by_rank[kSide] = {}, squares{};
                weigh<kLevels>(load(z + first), 1 / mse, first, [&](int n, Vec step, Vec weight) {
                    by_rank[n >> shift] += weight, squares += weight * step * step;
                });
                for (int bit = 0; bit < kBits; ++bit) {
                    Vec sums[2] = {};
                    for (int rank = 0; rank < kSide; ++rank) sums[is_one(rank, bit, kBits)] += by_rank[rank];
                    zeros[i][bit] = sums[0], ones[i][bit] = sums[1];
                }
                distance += squares / (zeros[i][0] + ones[i][0]);
            }
            for (int i = 0; i < vectors; ++i, out += kLanes * kBits) {
                for (int bit = 0; bit < kBits; ++bit) {
                    const Vec odds = ones[i][bit] / zeros[i][bit], ratio = log(odds),
                              root = 2.f * sqrt(odds) / (1.f + odds);
                    entropy += root * (0.4f + 0.6f * root);  // the binary entropy, to within 0.025
                    for (int lane = 0; lane < kLanes; ++lane) out[lane * kBits + bit] = ratio[lane];
                }
            }
        }
        return {1 - sum(entropy) / float(count * kBits), 2 * sum(distance) / float(count)};
    }

    int side_;
    std::vector<float> levels_;
    std::vector<Prior> priors_;
    std::vector<Vec> scratch_;
};

}  // namespace otfsnoma::link
