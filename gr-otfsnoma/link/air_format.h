// The shape of a frame's body, in symbols: `blocks` slots of a pilot and a block, and one last pilot.
#pragma once

#include "core/simd.h"

namespace otfsnoma::link {

// A pilot is two periods. The channel has `period` taps, and is known at knots that are `spacing` apart.
// Knot 1 is at the body's first symbol.
struct AirFormat {
    static constexpr int kKnotsPerSlot = 4, kLongestPeriod = 128;

    int period, block, blocks;
    int pilots = blocks + 1, slot = 2 * period + block, body = blocks * slot + 2 * period;
    int spacing = slot / kKnotsPerSlot, knots = kKnotsPerSlot * (pilots + 1);
    int tap_vectors = vectors_for(period);
    // The Doppler shifts that the channel is modelled at, which span the rate of the pilots.
    int doppler_bins = std::max(32, 2 << std::ilogb(1.8 * pilots));

    // The middle of a pilot's second period, at which it gives a snapshot of the channel.
    int snapshot_time(int pilot) const { return pilot * slot + 3 * period / 2; }
};

// A value for each tap and each of some times or Doppler shifts: [row][tap_vectors], with the taps across the lanes.
using TapRows = std::vector<CVec>;

inline Complex lane_of(const CVec* row, int l) {
    const unsigned i = l;
    return {row[i / kLanes].re[i % kLanes], row[i / kLanes].im[i % kLanes]};
}

inline void set_lane(CVec* row, int l, Complex value) {
    row[l / kLanes].re[l % kLanes] = value.real();
    row[l / kLanes].im[l % kLanes] = value.imag();
}

}  // namespace otfsnoma::link
