// From equalised values and the decoders' opinions of the users' bits, to new opinions of the bits or the values.
// Square QAM is the same PAM in both dimensions, so all of this is real.
#pragma once

#include "detection/constellation.h"

namespace otfsnoma::link {

class Demapper {
public:
    // priors[j] holds log P(1)/P(0) for each bit of layer j, or is null.
    Demapper(const std::vector<detection::Layer>& layers, const std::vector<const float*>& priors)
        : layers_(layers),
          priors_(priors),
          levels_(detection::joint_levels(layers.data(), layers.data() + layers.size())),
          weights_(levels_.size()) {}

    struct Summary {
        float spread;    // ratios: the information in a bit. means: the posterior variance of a symbol
        float distance;  // the expected |z − symbol|², which shows an MSE that was too low
    };

    // Writes one layer's log P(1)/P(0) for each of `count` values, given the priors of the other layers.
    Summary ratios(const float* z, long count, float mse, int layer, float* out) {
        switch (layers_[layer].side) {
        case 2: return ratios<1>(z, count, mse, layer, out);
        case 4: return ratios<2>(z, count, mse, layer, out);
        default: return ratios<3>(z, count, mse, layer, out);
        }
    }

    // Writes each value's posterior mean.
    Summary means(const float* z, long count, float mse, float* out) {
        Vec variance{}, distance{};
        for (long first = 0; first < count; first += kLanes) {
            const Vec value = load(z + first);
            weigh(value, 1 / mse, first, -1);
            Vec total{}, shift{}, squares{};
            for (size_t n = 0; n < levels_.size(); ++n) {
                const Vec step = levels_[n] - value;
                total += weights_[n], shift += weights_[n] * step, squares += weights_[n] * step * step;
            }
            shift /= total, squares /= total;
            store(out + first, value + shift);
            variance += max(squares - shift * shift, Vec{}), distance += squares;
        }
        return {2 * sum(variance) / float(count), 2 * sum(distance) / float(count)};
    }

private:
    static bool is_one(int rank, int bit, int bits) { return (rank ^ rank >> 1) >> (bits - 1 - bit) & 1; }

    // Sets the weight of each joint level, with 1 for the likeliest. The priors of layer `skipped` do not count.
    [[gnu::always_inline]] void weigh(Vec z, float precision, long first, int skipped) {
        Vec* scores = weights_.data();
        const int levels = int(levels_.size());
        for (int n = 0; n < levels; ++n) scores[n] = (z - levels_[n]) * (levels_[n] - z) * precision;
        for (int j = 0, run = levels; j < int(layers_.size()); ++j) {
            const int side = layers_[j].side, bits = __builtin_ctz(side);
            run /= side;
            for (int bit = 0; priors_[j] && j != skipped && bit < bits; ++bit) {
                Vec prior;
                for (int lane = 0; lane < kLanes; ++lane) prior[lane] = priors_[j][(first + lane) * bits + bit];
                for (int n = 0, rank = 0; n < levels; n += run, rank = (rank + 1) & (side - 1))
                    for (int i = n; i < n + run && is_one(rank, bit, bits); ++i) scores[i] += prior;
            }
        }
        Vec peak = scores[0];
        for (int n = 1; n < levels; ++n) peak = max(peak, scores[n]);
        for (int n = 0; n < levels; ++n) scores[n] = exp_negative(scores[n] - peak);
    }

    template <int kBits>
    Summary ratios(const float* z, long count, float mse, int layer, float* out) {
        constexpr int kSide = 1 << kBits;
        int run = 1;
        for (size_t j = layer + 1; j < layers_.size(); ++j) run *= layers_[j].side;
        Vec entropy{}, distance{};
        for (long first = 0; first < count; first += kLanes, out += kLanes * kBits) {
            const Vec value = load(z + first);
            weigh(value, 1 / mse, first, layer);
            Vec by_rank[kSide] = {}, total{}, squares{};
            for (int n = 0; n < int(levels_.size());)
                for (int rank = 0; rank < kSide; ++rank)
                    for (const int end = n + run; n < end; ++n)
                        by_rank[rank] += weights_[n],
                            squares += weights_[n] * (value - levels_[n]) * (value - levels_[n]);
            for (const Vec weight : by_rank) total += weight;
            const Vec scale = 1.f / total;
            distance += squares * scale;
            for (int bit = 0; bit < kBits; ++bit) {
                Vec ones{}, zeros{};
                for (int rank = 0; rank < kSide; ++rank) (is_one(rank, bit, kBits) ? ones : zeros) += by_rank[rank];
                const Vec ratio = log(ones / zeros), doubt = 4.f * ones * scale * zeros * scale;
                entropy += 0.6f * doubt + 0.4f * sqrt(doubt);  // the binary entropy, to within 0.025
                for (int lane = 0; lane < kLanes; ++lane) out[lane * kBits + bit] = ratio[lane];
            }
        }
        return {1 - sum(entropy) / float(count * kBits), 2 * sum(distance) / float(count)};
    }

    std::vector<detection::Layer> layers_;
    std::vector<const float*> priors_;
    std::vector<float> levels_;
    std::vector<Vec> weights_;
};

}  // namespace otfsnoma::link
