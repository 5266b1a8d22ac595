// Frames without a prefix per block, written as if they had one. Each block gets `spill` more rows, and its channel
// is then cyclic over all of them:
//
// Zero padding: the extra inputs are zero, and the extra outputs are the echoes that fall into the padding.
// One prefix:   the extra inputs are a copy of the end of the block before, and there are no extra outputs.
//
// The true channel is that cyclic one times E, the matrix that fills the extra inputs. The functions here take
// `groups` groups of a delay-time grid, which with one prefix must be all of them.
#pragma once

#include "core/grid.h"

namespace otfsnoma::detection {

inline void clear_spill(const Shape& shape, int groups, CVec* x) {
    for (int g = 0; g < groups; ++g) std::fill_n(x + g * shape.stride + shape.delays, shape.spill, CVec{});
}

// x ← E·x
[[gnu::noinline]] inline void fill_spill(const Shape& shape, int groups, CVec* x) {
    if (!shape.chained()) return clear_spill(shape, groups, x);
    for (int g = 0; g < groups; ++g) {
        const int before = (g + groups - 1) % groups, lane_before = shape.count_in(before) - 1;
        const IntVec used = shape.symbols_in(g);
        for (int m = shape.delays - shape.spill; m < shape.delays; ++m) {
            for (Vec CVec::*part : {&CVec::re, &CVec::im}) {
                const Vec own = x[g * shape.stride + m].*part;
                Vec moved = splat((x[before * shape.stride + m].*part)[lane_before]);
                for (int lane = 1; lane < kLanes; ++lane) moved[lane] = own[lane - 1];
                x[g * shape.stride + m + shape.spill].*part = masked(used, moved);
            }
        }
    }
}

// x ← Eᵀ·x
[[gnu::noinline]] inline void fold_spill(const Shape& shape, int groups, CVec* x) {
    for (int g = 0; shape.chained() && g < groups; ++g) {
        const int after = (g + 1) % groups;
        const IntVec used = shape.symbols_in(g), inner = first_lanes(shape.count_in(g) - 1);
        for (int m = shape.delays; m < shape.rows; ++m) {
            for (Vec CVec::*part : {&CVec::re, &CVec::im}) {
                const Vec own = x[g * shape.stride + m].*part;
                Vec moved{};
                for (int lane = 1; lane < kLanes; ++lane) moved[lane - 1] = own[lane];
                moved = inner ? moved : splat((x[after * shape.stride + m].*part)[0]);
                x[g * shape.stride + m - shape.spill].*part += masked(used, moved);
            }
        }
    }
    clear_spill(shape, groups, x);
}

}  // namespace otfsnoma::detection
