// The users' superposed constellation. Square QAM is the same PAM in both dimensions, so all of this is real.
#pragma once

#include "core/simd.h"

namespace otfsnoma::detection {

constexpr int kMaxUsers = 4, kMaxSide = 8;

// One user's PAM. Its levels are counted by rank, from the most negative up.
struct Layer {
    int side;     // the number of levels
    float power;  // ρ
    float d = std::sqrt(1.5f / float(side * side - 1));
    float half_spacing = d * std::sqrt(power);

    Vec level(Vec rank) const { return (2.f * rank - float(side - 1)) * half_spacing; }
    // x on a scale where the level of rank k lies between k and k + 1.
    Vec position(Vec x) const { return x * (0.5f / half_spacing) + 0.5f * float(side); }
    Vec rank_at(Vec position) const { return to_float(to_int(clamp(position, 0, float(side - 1)))); }
    // E: the energy of a wrong decision for a neighbouring point, relative to the user's power.
    float error_energy() const { return 4 * d * d; }
};

// Every sum of one level from each of the layers, the first layer's rank changing slowest.
inline std::vector<float> joint_levels(const Layer* first, const Layer* last) {
    std::vector<float> sums{0};
    for (const Layer* layer = first; layer < last; ++layer) {
        std::vector<float> longer;
        for (const float so_far : sums)
            for (int rank = 0; rank < layer->side; ++rank)
                longer.push_back(so_far + layer->level(splat(float(rank)))[0]);
        sums = std::move(longer);
    }
    return sums;
}

// A log-likelihood ratio made less sure, the more so the larger it is.
inline Vec compressed(Vec ratio) {
    constexpr float kKnee = 10;  // fitted to measured error rates
    return (ratio < 0 ? splat(-kKnee) : splat(kKnee)) * log(1.f + abs(ratio) * (1 / kKnee));
}

// The joint constellation, seen by one user (counted from 0).
class Constellation {
public:
    Constellation(std::vector<Layer> layers, int user)
        : layers_(std::move(layers)), user_(user), levels_(joint_levels(layers_.data(), layers_.data() + users())) {
        int weaker = 1;
        for (int j = user + 1; j < users(); ++j) weaker *= layers_[j].side;
        for (int i = 0; i < int(levels_.size()); ++i) ranks_.push_back(i / weaker % own().side);
        overlapping_ = !std::is_sorted(levels_.begin(), levels_.end());
    }

    int users() const { return int(layers_.size()); }
    int user() const { return user_; }
    const Layer& layer(int j) const { return layers_[j]; }
    const Layer& own() const { return layers_[user_]; }
    int bits_per_dimension() const { return std::ilogb(own().side); }
    // The joint levels, and the user's rank in each.
    const std::vector<float>& levels() const { return levels_; }
    int rank(size_t level) const { return ranks_[level]; }

    struct Nearest {
        Vec rank;   // the user's
        Vec error;  // z less the joint level
    };

    Nearest nearest(Vec z) const {
        Nearest best{{}, z};
        if (overlapping_) {
            best.error = splat(INFINITY);
            for (size_t i = 0; i < levels_.size(); ++i) {
                const IntVec closer = abs(z - levels_[i]) < abs(best.error);
                best = {closer ? splat(float(ranks_[i])) : best.rank, closer ? z - levels_[i] : best.error};
            }
            return best;
        }
        for (int j = 0; j < users(); ++j) {
            const Vec rank = layers_[j].rank_at(layers_[j].position(best.error));
            best.error -= layers_[j].level(rank);
            if (j == user_) best.rank = rank;
        }
        return best;
    }

    // Calls visit(z − level, rank, weight) for each joint level. The weights are the likelihoods under complex
    // Gaussian noise of variance 1/precision, scaled so that the largest is 1.
    template <class Visit>
    [[gnu::always_inline]] void weigh(Vec z, Vec precision, Visit visit) const {
        Vec least = splat(INFINITY);
        for (const float level : levels_) least = min(least, abs(z - level));
        for (size_t i = 0; i < levels_.size(); ++i) {
            const Vec error = z - levels_[i];
            visit(error, ranks_[i], exp_negative((least - error) * (least + error) * precision));
        }
    }

    struct Posterior {
        Vec mean, variance;
        Vec doubt;  // the probability that the user's likeliest level is wrong
    };

    Posterior posterior(Vec z, Vec precision) const {
        const Nearest best = nearest(z);
        Vec total{}, first{}, second{}, others{};
        weigh(z, precision, [&](Vec error, int rank, Vec weight) {
            const Vec step = best.error - error, moment = weight * step;  // moments about the nearest level
            total += weight;
            first += moment;
            second += moment * step;
            others += masked(best.rank != float(rank), weight);
        });
        const Vec scale = 1.f / total, shift = first * scale;
        return {z - best.error + shift, max(second * scale - shift * shift, Vec{}), others * scale};
    }

    // log P(1)/P(0) for the user's bits in each of `count` real values, first bit first.
    // `fed_back` says that z came from cancelling this user's own decisions. Wrong ones then tend to confirm each
    // other, so large ratios are less sure than Gaussian noise implies, and are compressed.
    void log_likelihood_ratios(const float* z, long count, float mse, bool fed_back, float* out) const {
        switch (bits_per_dimension()) {
        case 1: return ratios<1>(z, count, mse, fed_back, out);
        case 2: return ratios<2>(z, count, mse, fed_back, out);
        default: return ratios<3>(z, count, mse, fed_back, out);
        }
    }

    // The Gray labels of the user's symbols whose ranks are given.
    IntVec labels(CVec ranks) const {
        const IntVec i = to_int(ranks.re), q = to_int(ranks.im);
        return (i ^ i >> 1) << bits_per_dimension() | (q ^ q >> 1);
    }

private:
    template <int kBits>
    void ratios(const float* z, long count, float mse, bool fed_back, float* out) const {
        for (long first = 0; first < count; first += kLanes, out += kLanes * kBits) {
            const int lanes = int(std::min<long>(kLanes, count - first));
            Vec values{}, ones[kBits] = {}, zeros[kBits] = {};
            if (lanes == kLanes)
                values = load(z + first);
            else
                std::memcpy(&values, z + first, lanes * sizeof(float));
            weigh(values, splat(1 / mse), [&](Vec, int rank, Vec weight) {
                for (int bit = 0; bit < kBits; ++bit) {
                    const Vec if_one = weight * float((rank ^ rank >> 1) >> (kBits - 1 - bit) & 1);
                    ones[bit] += if_one;
                    zeros[bit] += weight - if_one;
                }
            });
            for (int bit = 0; bit < kBits; ++bit) {
                Vec ratio = log(ones[bit] / zeros[bit]);
                if (fed_back) ratio = compressed(ratio);
                if (kBits == 1 && lanes == kLanes)
                    store(out, ratio);
                else
                    for (int lane = 0; lane < lanes; ++lane) out[lane * kBits + bit] = ratio[lane];
            }
        }
    }

    std::vector<Layer> layers_;
    int user_;
    std::vector<float> levels_;
    std::vector<int> ranks_;
    bool overlapping_;
};

}  // namespace otfsnoma::detection
