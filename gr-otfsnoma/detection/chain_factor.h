// The exact inverse of HᴴH + λI for a frame with one prefix, where each block's echoes reach into the next.
//
// For echoes of up to b samples, a block shares only its two ends with its neighbours: the last b unknowns of the
// block before, and its own last b. So each lane eliminates what lies between its ends, from the middle outwards.
// Neighbours are then joined in pairs, which eliminates the end between them, until one piece is left. Its two ends
// are the same. This is nested dissection, and every level of it fills the lanes.
#pragma once

#include "detection/band.h"

namespace otfsnoma::detection {

class ChainFactor {
public:
    explicit ChainFactor(const Shape& shape) : shape_(shape) {
        if (!shape.chained()) return;
        for (int pieces = shape.dopplers; levels_.empty() || levels_.back().pieces > 1; pieces = (pieces + 1) / 2)
            levels_.emplace_back(pieces);
        levels_.emplace_back(1);
    }

    // Takes the whole frame, from group 0. `damping` holds a λ for each row.
    void prepare(const ChannelMatrix& channel, int, const float* damping) {
        const int b = reach_ = channel.active().back(), size = shape_.delays + b;
        const float floor = Band::floor_for(channel);
        place_.resize(size);
        for (int i = 0; i < size; ++i) place_[i] = size - 1 - outside_in(i, size);

        Level& blocks = levels_[0];
        blocks.reset(size, 2 * b, b);
        for (int e = 0; e < 2 * b; ++e) blocks.ends[e] = place_[e < b ? e : size - 2 * b + e];
        for (int g = 0; g < shape_.groups; ++g) {
            Band& band = blocks.bands[g];
            band.add_gram_matrix(channel, g, shape_.delays, place_.data() + b);
            for (int m = 0; m < shape_.delays; ++m) band.column(place_[b + m])->re += std::max(damping[m], floor);
            band.factor(floor);
        }
        for (size_t k = 1; k < levels_.size(); ++k) {
            levels_[k].reset(3 * b, 3 * b, b);
            for_each_piece(k, [&](Piece part, Piece whole) { copy_ends<true>(part, whole); });
            for (Band& band : levels_[k].bands) band.factor(floor);
        }
    }

    void solve(const CVec* in, CVec* out) {
        for (Level& level : levels_) std::fill(level.x.begin(), level.x.end(), CVec{});
        for_each_row([&](int g, int m, int place) { levels_[0].vector(g)[place] = in[g * shape_.stride + m]; });
        for (size_t k = 0; k < levels_.size(); ++k) {
            for_each_end(k, [](float part, float& whole) { whole += part; });
            for (size_t g = 0; g < levels_[k].bands.size(); ++g) levels_[k].bands[g].forward(levels_[k].vector(g));
        }
        for (size_t k = levels_.size(); k-- > 0;) {
            for (size_t g = 0; g < levels_[k].bands.size(); ++g) levels_[k].bands[g].backward(levels_[k].vector(g));
            for_each_end(k, [](float& part, float whole) { part = whole; });
        }
        for_each_row([&](int g, int m, int place) { out[g * shape_.stride + m] = levels_[0].vector(g)[place]; });
    }

    // Adds the diagonal of the inverse to totals[m]. It uses up the factor.
    void add_inverse_diagonal(int, Vec* totals) {
        for (size_t k = levels_.size(); k-- > 0;) {
            for (Band& band : levels_[k].bands) band.invert(levels_[k].vector(0));
            for_each_piece(k, [&](Piece part, Piece whole) { copy_ends<false>(part, whole); });
        }
        for_each_row([&](int g, int m, int place) {
            totals[m] += masked(shape_.symbols_in(g), levels_[0].bands[g].column(place)->re);
        });
    }

private:
    // Pieces of the frame, one in each lane. Above the blocks, a piece's unknowns are its middle and its two ends.
    struct Level {
        explicit Level(int count) : pieces(count), bands(vectors_for(count)) {}

        void reset(int unknowns, int band, int b) {
            size = unknowns;
            for (Band& each : bands) each.reset(size, band, size - 2 * b);
            x.resize(bands.size() * size);
            ends.resize(2 * b);
            for (int e = 0; e < 2 * b; ++e) ends[e] = b + e;
        }
        CVec* vector(size_t group) { return x.data() + group * size; }

        int pieces, size = 0;
        std::vector<Band> bands;
        std::vector<int> ends;  // the places of the left end's unknowns, and then the right end's
        Grid x;
    };

    // One lane of a level, and the places in it of the 2b unknowns that two levels share.
    struct Piece {
        Band& band;
        CVec* x;
        int lane;
        const int* places;
    };

    template <class Visit>
    void for_each_row(Visit visit) {
        for (int g = 0; g < shape_.groups; ++g)
            for (int m = 0; m < shape_.delays; ++m) visit(g, m, place_[reach_ + m]);
    }

    // Calls visit(part, whole) for each piece of the level below k, and the piece of level k that it joins.
    template <class Visit>
    void for_each_piece(size_t k, Visit visit) {
        if (k == 0) return;
        Level &parts = levels_[k - 1], &wholes = levels_[k];
        const int b = reach_;
        targets_.resize(2 * b);
        for (int n = 0; n < parts.pieces; ++n) {
            const bool closing = parts.pieces == 1, second = n % 2, first = !second && n + 1 < parts.pieces;
            for (int i = 0; i < b; ++i) {
                targets_[i] = closing || second ? i : b + i;
                targets_[b + i] = closing || first ? i : 2 * b + i;
            }
            const int g = n / kLanes, pair = n / 2;
            visit(Piece{parts.bands[g], parts.vector(g), n % kLanes, parts.ends.data()},
                  Piece{wholes.bands[pair / kLanes], wholes.vector(pair / kLanes), pair % kLanes, targets_.data()});
        }
    }

    template <class Visit>
    void for_each_end(size_t k, Visit visit) {
        for_each_piece(k, [&](Piece part, Piece whole) {
            for (int e = 0; e < 2 * reach_; ++e) {
                float *from = lane_of(part.x[part.places[e]], part), *to = lane_of(whole.x[whole.places[e]], whole);
                visit(from[0], to[0]);
                visit(from[kLanes], to[kLanes]);
            }
        });
    }

    // Upwards, adds the part's Schur complement to the whole. Downwards, gives the part its share of the inverse.
    template <bool kUpwards>
    void copy_ends(Piece part, Piece whole) const {
        const Piece &from = kUpwards ? part : whole, &to = kUpwards ? whole : part;
        for (int f = 0; f < 2 * reach_; ++f) {
            CVec* column = to.band.column(to.places[f]);
            for (int e = 0; e < 2 * reach_; ++e) {
                const int down = to.places[e] - to.places[f], i = from.places[e], j = from.places[f];
                if (down < 0) continue;
                const float* entry = lane_of(from.band.column(std::min(i, j))[std::abs(i - j)], from);
                const float re = entry[0], im = i == j ? 0 : (i > j ? entry[kLanes] : -entry[kLanes]);
                float* target = lane_of(column[down], to);
                target[0] = kUpwards ? target[0] + re : re;
                target[kLanes] = kUpwards ? target[kLanes] + im : im;
            }
        }
    }

    // A piece's real part. Its imaginary part lies kLanes further.
    static float* lane_of(CVec& value, const Piece& piece) { return reinterpret_cast<float*>(&value) + piece.lane; }

    Shape shape_;
    int reach_ = 0;  // b
    std::vector<Level> levels_;
    std::vector<int> place_, targets_;
};

}  // namespace otfsnoma::detection
