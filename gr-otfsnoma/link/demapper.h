// From equalised values and the decoders' opinions of the users' bits, to new opinions of the bits or the values.
// Square QAM is the same PAM in both dimensions, so all of this is real.
#pragma once

#include "detection/constellation.h"
#include "link/bit_order.h"

namespace otfsnoma::link {

struct SoftLayer {
    detection::Layer qam;
    const float* priors;  // or null
    BitOrder order;
};

// The loops are unrolled for the usual numbers of joint levels, kLevels. A kLevels of 0 stands for any other.
class Demapper {
public:
    Demapper(const std::vector<SoftLayer>& layers, ValueOrder taken)
        : side_(layers[0].qam.side), taken_(taken), order_(layers[0].order) {
        std::vector<detection::Layer> qams;
        for (const SoftLayer& layer : layers) qams.push_back(layer.qam);
        levels_ = detection::joint_levels(qams.data(), qams.data() + qams.size());
        scratch_.resize(levels_.size());
        int run = int(levels_.size());
        for (const SoftLayer& layer : layers) {
            const int side = layer.qam.side, bits = std::ilogb(side);
            run /= side;
            for (int bit = 0; layer.priors && bit < bits; ++bit) {
                Prior& prior = priors_.emplace_back(Prior{layer, bit, {}, {}});
                for (size_t n = 0; n < levels_.size(); ++n)
                    prior.ones.push_back(kLog2E * is_one(int(n) / run % side, bit, bits));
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
    // The vectors of values that are worked on together.
    static constexpr int kPiece = 32;
    // A table's cells are this fine, which costs 0.003 dB, and reach this many deviations past the outer levels.
    static constexpr float kCellsPerDeviation = 12, kReach = 5;

    // One bit of a layer that has priors.
    struct Prior {
        SoftLayer layer;
        int bit;
        Vec ratios[kPiece];
        std::vector<float> ones;  // for each joint level, the bit times kLog2E, as scores are in powers of 2
    };

    static constexpr bool is_one(int rank, int bit, int bits) { return (rank ^ rank >> 1) >> (bits - 1 - bit) & 1; }

    // The binary entropy of a bit with this ratio, to within 0.004.
    static Vec entropy_of(Vec ratio) {
        const Vec u = max(1.f - abs(ratio) * (1.f / 9), Vec{}), square = u * u;
        return square * (-0.3600f + u * (6.1473f + u * (-22.4811f + u * (34.2243f + u * -16.5297f))));
    }

    // Fetches the values and priors of the piece from the `start`-th value on, and returns how many vectors it has.
    int enter_piece(const float* z, long start, long count) {
        const int vectors = int(std::min<long>(kPiece, (count - start) / kLanes));
        taken_.take(z, start, vectors * kLanes, reinterpret_cast<float*>(values_));
        for (Prior& prior : priors_) {
            const SoftLayer layer = prior.layer;
            for (int i = 0, bit = prior.bit; i < vectors; ++i)
                prior.ratios[i] = layer.order.at(start + i * kLanes, bit).take(layer.priors);
        }
        return vectors;
    }

    // Calls visit(n, level n less z, its weight) for each joint level, with a weight of 1 for the likeliest.
    template <int kLevels, class Visit>
    [[gnu::always_inline]] void weigh(Vec z, float mse, int vector, Visit visit) {
        const int levels = kLevels ? kLevels : int(levels_.size());
        const float precision = kLog2E / mse;
        Vec local[kLevels + 1], *scores = kLevels ? local : scratch_.data();
        for (int n = 0; n < levels; ++n) scores[n] = (z - levels_[n]) * (z - levels_[n]) * -precision;
        for (const Prior& prior : priors_)
            for (int n = 0; n < levels; ++n) scores[n] += prior.ratios[vector] * prior.ones[n];
        Vec peak = scores[0];
        for (int n = 1; n < levels; ++n) peak = max(peak, scores[n]);
#pragma GCC unroll 8
        for (int n = 0; n < levels; ++n) visit(n, levels_[n] - z, rough_exp2(scores[n] - peak));
    }

    template <int kLevels>
    Summary means(const float* z, long count, float mse, float* out) {
        Vec variance{}, distance{};
        for (long start = 0; start < count; start += kPiece * kLanes) {
            const int vectors = enter_piece(z, start, count);
            for (int i = 0; i < vectors; ++i) {
                Vec total{}, shift{}, squares{};
                weigh<kLevels>(values_[i], mse, i, [&](int, Vec step, Vec weight) {
                    total += weight, shift += weight * step, squares += weight * step * step;
                });
                total = 1.f / total, shift *= total, squares *= total;
                values_[i] += shift;
                variance += max(squares - shift * shift, Vec{}), distance += squares;
            }
            taken_.put(out, start, vectors * kLanes, reinterpret_cast<const float*>(values_));
        }
        return {2 * sum(variance) / float(count), 2 * sum(distance) / float(count)};
    }

    // Writes the ratios of z's bits, and returns its expected squared distance from the level that was sent.
    template <int kLevels, int kBits>
    [[gnu::always_inline]] Vec ratios_of(Vec z, float mse, int vector, Vec* ratios) {
        if constexpr (kLevels == 2) {  // the ratio is then a line
            const Vec ratio = z * (4 * levels_[1] / mse), odds = rough_exp2(abs(ratio) * -kLog2E);
            const Vec near = abs(z) - std::abs(levels_[1]), far = abs(z) + std::abs(levels_[1]);
            ratios[0] = clamp(ratio, -80, 80);
            return (near * near + odds * far * far) / (1.f + odds);
        }
        constexpr int kSide = 1 << kBits;
        const int shift = __builtin_ctz(kLevels ? kLevels : int(levels_.size())) - kBits;
        Vec by_rank[kSide] = {}, squares{}, total{};
        weigh<kLevels>(z, mse, vector, [&](int n, Vec step, Vec weight) {
            by_rank[n >> shift] += weight, squares += weight * step * step;
        });
        for (int bit = 0; bit < kBits; ++bit) {
            Vec sums[2] = {};
            for (int rank = 0; rank < kSide; ++rank) sums[is_one(rank, bit, kBits)] += by_rank[rank];
            ratios[bit] = rough_log(sums[1] / sums[0]), total = sums[0] + sums[1];
        }
        return squares / total;
    }

    template <int kLevels, int kBits>
    Summary ratios(const float* z, long count, float mse, float* out) {
        const float cell = std::sqrt(mse / 2) / kCellsPerDeviation;
        const float cells =
            2 * (*std::max_element(levels_.begin(), levels_.end()) / cell + kReach * kCellsPerDeviation);
        if (kLevels != 2 && priors_.empty() && cells < float(count / 8) && mse < 1e6f)
            return tabled_ratios<kLevels, kBits>(z, count, mse, cell, vectors_for(int(cells) + 1) * kLanes, out);
        const BitOrder order = order_;
        Vec entropy{}, distance{}, ratios[kPiece][kBits];
        for (long start = 0; start < count; start += kPiece * kLanes) {
            const int vectors = enter_piece(z, start, count);
            for (int i = 0; i < vectors; ++i) distance += ratios_of<kLevels, kBits>(values_[i], mse, i, ratios[i]);
            for (int i = 0; i < vectors; ++i) {
                for (int bit = 0; bit < kBits; ++bit) {
                    order.at(start + i * kLanes, bit).put(out, ratios[i][bit]);
                    entropy += entropy_of(ratios[i][bit]);
                }
            }
        }
        return {1 - sum(entropy) / float(count * kBits), 2 * sum(distance) / float(count)};
    }

    // With no priors a ratio depends on its value alone, which is then rounded to a cell of a table.
    template <int kLevels, int kBits>
    Summary tabled_ratios(const float* z, long count, float mse, float cell, int cells, float* out) {
        const float middle = float(cells - 1) / 2, top = *std::max_element(levels_.begin(), levels_.end());
        // A cell has its ratios first, and ends with their entropy and its distance.
        constexpr int kCell = 8;
        std::vector<Vec> storage(cells * kCell / kLanes);
        float* table = reinterpret_cast<float*>(storage.data());
        for (int first = 0; first < cells; first += kLanes) {
            const Vec value = (to_float(IntVec(Places::from(first))) - middle) * cell;
            Vec columns[kCell] = {};
            columns[kCell - 1] = ratios_of<kLevels, kBits>(value, mse, 0, columns);
            for (int bit = 0; bit < kBits; ++bit) columns[kCell - 2] += entropy_of(columns[bit]);
            for (int part = 0; part < kCell; part += kLanes) {
                transpose(columns + part);
                for (int lane = 0; lane < kLanes; ++lane)
                    store(table + (first + lane) * kCell + part, columns[part + lane]);
            }
        }
        const BitOrder order = order_;
        Vec ends{}, beyond{};  // `beyond` is what the values outside the table add to the distance
        std::int32_t found[kPiece][kLanes];
        for (long start = 0; start < count; start += kPiece * kLanes) {
            const int vectors = enter_piece(z, start, count);
            for (int i = 0; i < vectors; ++i) {
                const Vec excess = max(abs(values_[i]) - middle * cell, Vec{});
                beyond += excess * (excess + 2 * (middle * cell - top));
                store(found[i], kCell * to_int(clamp(values_[i] * (1 / cell) + (middle + 0.5f), 0, float(cells - 1))));
            }
            for (int i = 0; i < vectors; ++i) {
                Vec rows[kLanes], total{};
                for (int lane = 0; lane < kLanes; ++lane)
                    rows[lane] = load(table + found[i][lane]), total += load(table + found[i][lane] + kCell - kLanes);
                transpose(rows);
                ends += total;
#pragma GCC unroll 3
                for (int bit = 0; bit < kBits; ++bit) order.at(start + i * kLanes, bit).put(out, rows[bit]);
            }
        }
        return {1 - ends[kLanes - 2] / float(count * kBits), 2 * (ends[kLanes - 1] + sum(beyond)) / float(count)};
    }

    int side_;
    ValueOrder taken_;
    Vec values_[kPiece];
    BitOrder order_;
    std::vector<float> levels_;
    std::vector<Prior> priors_;
    std::vector<Vec> scratch_;
};

}  // namespace otfsnoma::link
