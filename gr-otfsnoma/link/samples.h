// Checks on every raw sample that a receiver is given.
#pragma once

#include "core/simd.h"

namespace otfsnoma::link {

// Copies samples, with zeros for those that are not finite or would overflow when squared. Returns how many those are.
inline long copy_valid(const Complex* samples, long count, Complex* out) {
    constexpr float kLargest = 1e12f;
    const float* from = reinterpret_cast<const float*>(samples);
    float* to = reinterpret_cast<float*>(out);
    int all_valid = 1;
    for (long i = 0; i < 2 * count; ++i) all_valid &= std::abs(to[i] = from[i]) < kLargest;
    long bad = 0;
    for (long n = 0; !all_valid && n < count; ++n)
        if (!(std::abs(out[n].real()) < kLargest && std::abs(out[n].imag()) < kLargest)) out[n] = 0, ++bad;
    return bad;
}

// Counts the values that pile up at the extremes, which needs no knowledge of the converter's full scale.
// `count` fills whole pairs of vectors.
inline int count_clipped(const float* values, int count) {
    Vec highest = load(values), lowest = highest;
    for (int i = 0; i < count; i += 2 * kLanes) {
        const Vec a = load(values + i), b = load(values + i + kLanes);
        highest = max(highest, max(a, b)), lowest = min(lowest, min(a, b));
    }
    float extremes[2] = {highest[0], lowest[0]};
    for (int i = 1; i < kLanes; ++i)
        extremes[0] = std::max(extremes[0], highest[i]), extremes[1] = std::min(extremes[1], lowest[i]);
    int clipped = 0, at_highest = 0, at_lowest = 0;
    for (int i = 0; i < count; ++i) at_highest += values[i] == extremes[0], at_lowest += values[i] == extremes[1];
    for (const auto& [extreme, at_limit] : {std::pair{extremes[0], at_highest}, {extremes[1], at_lowest}}) {
        int just_below = 0;
        if (at_limit < 16 || extreme == 0) continue;
        // Weak noise also repeats its extreme, but is far more often a converter's step below it.
        for (int i = 0; i < count; ++i) just_below += values[i] != extreme && values[i] / extreme > 0.7f;
        float next = 0;
        for (int i = 0; i < count; ++i)
            if (values[i] != extreme && values[i] / extreme > next / extreme) next = values[i];
        const bool piled = just_below < 10 * at_limit && std::count(values, values + count, next) < 2 * at_limit;
        clipped += just_below > 0 && piled ? at_limit : 0;
    }
    return clipped;
}

}  // namespace otfsnoma::link
