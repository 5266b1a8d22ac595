// What is known of the users' bits before a frame is detected, and the decisions and ratios that take it in.
#pragma once

#include "core/grid.h"
#include "detection/constellation.h"

namespace otfsnoma::detection {

// An index i is that of a vector of the delay-Doppler grid.
class Priors {
public:
    using Part = Vec CVec::*;

    Priors(const Shape& shape, const Constellation& constellation) : shape_(shape), joint_(constellation) {}

    // llr[j] holds log P(1)/P(0) for each bit of user j, or is null. With no `llr` at all, nothing is `given`.
    void load(const float* const* llr) {
        if (!(given_ = llr)) return;
        scores_.resize(joint_.levels().size());
        for (int j = 0; j < joint_.users(); ++j) load_user(joint_.layer(j), llr[j], users_[j]);
    }

    bool given() const { return given_; }

    // The mean of the superposed symbols.
    CVec mean(int i) const {
        CVec total{};
        for (int j = 0; j < joint_.users(); ++j) total = total + users_[j].mean[i];
        return total;
    }

    // The variance that is left of the users from `first` on.
    Vec variance(int i, int first = 0) const {
        Vec total{};
        for (int j = first; j < joint_.users(); ++j) total += users_[j].variance[i];
        return total;
    }

    // Its mean over the frame.
    float power(int first = 0) const {
        return kLeastPower + mean_over_grid(shape_, [&](int i, int) { return variance(i, first); });
    }

    // How to decide one user: the estimate's MSE, the width of the unreliable zones, and the share of the decisions
    // that are expected to be wrong.
    struct Rule {
        int user;
        float mse, width, wrong;
    };

    // Sets `rank` in the `open` lanes where the likeliest level leads by as much as it would at the edge of a zone
    // without priors. There the level replaces the user's mean in `belief`. Returns those lanes.
    [[gnu::noinline]] IntVec decide(const Rule& rule, int i, CVec z, IntVec open, CVec& belief, CVec& rank) {
        const Layer& layer = joint_.layer(rule.user);
        User& user = users_[rule.user];
        const CVec rest = z - belief + user.mean[i];
        const Vec noise = rule.mse + variance(i, rule.user + 1);
        CVec likeliest{};
        for (const Part part : kParts) {
            Vec best = splat(-INFINITY), second = best;
            for (int k = 0; k < layer.side; ++k) {
                const Vec error = rest.*part - layer.level(splat(float(k)));
                const Vec score = noise * (user.levels[long(i) * layer.side + k].*part) - error * error;
                likeliest.*part = score > best ? splat(float(k)) : likeliest.*part;
                second = max(second, min(score, best));
                best = max(score, best);
            }
            open &= best - second >= 4 * layer.half_spacing * layer.half_spacing * rule.width;
        }
        for (const Part part : kParts) {
            belief.*part += masked(open, layer.level(likeliest.*part) - user.mean[i].*part);
            rank.*part = open ? likeliest.*part : rank.*part;
        }
        const Vec miscancelled = min(user.variance[i], splat(layer.power * layer.error_energy() * rule.wrong));
        user.variance[i] = open ? miscancelled : user.variance[i];
        return open;
    }

    // As Constellation::posterior. `rank` becomes the user's in the likeliest joint level.
    [[gnu::noinline]] Constellation::Posterior posterior(int i, Part part, Vec z, Vec precision, Vec& rank) {
        const std::vector<float>& levels = joint_.levels();
        score(i, part, z, precision, -1);
        Vec best = splat(-INFINITY), centre{}, total{}, first{}, second{}, others{};
        for (size_t n = 0; n < levels.size(); ++n) {
            const IntVec better = scores_[n] > best;
            centre = better ? splat(levels[n]) : centre;
            rank = better ? splat(float(joint_.rank(n))) : rank;
            best = max(scores_[n], best);
        }
        for (size_t n = 0; n < levels.size(); ++n) {
            const Vec weight = exp_negative(scores_[n] - best), step = levels[n] - centre;
            total += weight;
            first += weight * step;
            second += weight * step * step;
            others += masked(rank != float(joint_.rank(n)), weight);
        }
        const Vec scale = 1.f / total, shift = first * scale;
        return {centre + shift, max(second * scale - shift * shift, Vec{}), others * scale};
    }

    // As Constellation::log_likelihood_ratios for a grid, with every prior taken in but the bit's own.
    void extrinsic_ratios(const Grid& z, float mse, bool fed_back, float* out) {
        const int bits = joint_.bits_per_dimension();
        for_each_symbols(2 * bits, [&](int i, long first, int lanes) {
            for (int p = 0; p < 2; ++p) {
                score(i, kParts[p], z[i].*kParts[p], splat(1 / mse), joint_.user());
                for (int bit = 0; bit < bits; ++bit) {
                    Vec ratio = extrinsic_ratio(i, kParts[p], bit);
                    if (fed_back) ratio = compressed(ratio);
                    for (int lane = 0; lane < lanes; ++lane) out[first + (2 * lane + p) * bits + bit] = ratio[lane];
                }
            }
        });
    }

private:
    static constexpr Part kParts[2] = {&CVec::re, &CVec::im};
    // A known bit's ratio. It outweighs any likelihood, and sums of it stay finite.
    static constexpr float kCertain = 1e20f;
    static constexpr float kLeastPower = 1e-12f, kLargestRatio = 80;

    struct User {
        Grid bits;    // for each i, the ratios of a dimension's bits
        Grid levels;  // for each i, the log probabilities of the levels, with 0 for the likeliest
        Grid mean;
        std::vector<Vec> variance;
    };

    // Calls visit(i, the place of its first symbol's first bit, its number of symbols).
    template <class Visit>
    void for_each_symbols(int bits_per_symbol, Visit visit) const {
        for (int n = 0, i = 0; n < shape_.dopplers; ++n)
            for (int m = 0; m < shape_.delays; m += kLanes)
                visit(i++, long(n * shape_.delays + m) * bits_per_symbol, std::min(kLanes, shape_.delays - m));
    }

    static bool is_one(int rank, int bit, int bits) { return (rank ^ rank >> 1) >> (bits - 1 - bit) & 1; }

    // The log probability of a level's bits, leaving out the bit `skipped`.
    static Vec log_prior(const CVec* ratios, Part part, int bits, int rank, int skipped = -1) {
        Vec total{};
        for (int bit = 0; bit < bits; ++bit)
            if (bit != skipped) total += min(is_one(rank, bit, bits) ? ratios[bit].*part : -(ratios[bit].*part), Vec{});
        return total;
    }

    void load_user(const Layer& layer, const float* llr, User& user) const {
        const long size = shape_.dopplers * shape_.width;
        const int side = layer.side, bits = std::ilogb(side);
        user.bits.assign(size * bits, CVec{});
        user.levels.assign(size * side, CVec{});
        user.mean.assign(size, CVec{});
        user.variance.assign(size, splat(llr ? 0 : layer.power));
        if (!llr) return;
        for_each_symbols(2 * bits, [&](long i, long first, int lanes) {
            CVec* ratios = &user.bits[i * bits];
            for (int p = 0; p < 2; ++p) {
                const Part part = kParts[p];
                for (int bit = 0; bit < bits; ++bit) {
                    Vec ratio{};
                    for (int lane = 0; lane < lanes; ++lane) ratio[lane] = llr[first + (2 * lane + p) * bits + bit];
                    ratios[bit].*part = clamp(ratio, -kCertain, kCertain);
                }
                Vec weights[kMaxSide], total{}, mean{};
                for (int k = 0; k < side; ++k) {
                    weights[k] = exp_negative(user.levels[i * side + k].*part = log_prior(ratios, part, bits, k));
                    total += weights[k];
                    mean += weights[k] * layer.level(splat(float(k)));
                }
                user.mean[i].*part = mean /= total;
                for (int k = 0; k < side; ++k) {
                    const Vec step = layer.level(splat(float(k))) - mean;
                    user.variance[i] += weights[k] * step * step / total;
                }
            }
        });
    }

    // Sets each joint level's log likelihood plus the log priors of all users but `skipped`.
    void score(long i, Part part, Vec z, Vec precision, int skipped) {
        scores_[0] = Vec{};
        for (int j = 0, count = 1; j < joint_.users(); count *= joint_.layer(j++).side) {
            const int side = joint_.layer(j).side;
            const CVec* priors = &users_[j].levels[i * side];
            for (int n = count - 1; n >= 0; --n)
                for (int k = side - 1; k >= 0; --k)
                    scores_[n * side + k] = j == skipped ? scores_[n] : scores_[n] + priors[k].*part;
        }
        for (size_t n = 0; n < scores_.size(); ++n) {
            const Vec error = z - joint_.levels()[n];
            scores_[n] -= error * error * precision;
        }
    }

    Vec extrinsic_ratio(long i, Part part, int bit) const {
        const int bits = joint_.bits_per_dimension();
        Vec others[kMaxSide], peak[2] = {splat(-INFINITY), splat(-INFINITY)}, total[2] = {};
        for (int k = 0; k < joint_.own().side; ++k)
            others[k] = log_prior(&users_[joint_.user()].bits[i * bits], part, bits, k, bit);
        const auto for_each_level = [&](auto visit) {
            for (size_t n = 0; n < scores_.size(); ++n)
                visit(is_one(joint_.rank(n), bit, bits), scores_[n] + others[joint_.rank(n)]);
        };
        for_each_level([&](bool one, Vec score) { peak[one] = max(score, peak[one]); });
        for_each_level([&](bool one, Vec score) { total[one] += exp_negative(score - peak[one]); });
        return clamp(peak[1] - peak[0] + log(total[1] / total[0]), -kLargestRatio, kLargestRatio);
    }

    Shape shape_;
    Constellation joint_;
    bool given_ = false;
    User users_[kMaxUsers];
    std::vector<Vec> scores_;
};

}  // namespace otfsnoma::detection
