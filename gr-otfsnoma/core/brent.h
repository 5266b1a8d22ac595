// Brent's root finder: inverse interpolation, with bisection whenever that makes too little progress.
#pragma once

#include <algorithm>
#include <cmath>

namespace otfsnoma {

// The root of a rising function between `low` and `high`, or the end that is nearest to having one.
template <class Function>
double rising_root(Function f, double low, double high, double tolerance) {
    struct Point {
        double x, y;
    };
    Point previous{low, f(low)};
    if (!(previous.y < 0)) return low;
    Point best{high, f(high)};
    if (!(best.y > 0)) return high;
    Point opposite = previous;  // the root stays between this and `best`
    double step = high - low, step_before = step;
    for (int evaluations = 0; evaluations < 100; ++evaluations) {
        if (std::abs(opposite.y) < std::abs(best.y)) {
            previous = best;
            std::swap(best, opposite);
        }
        const double half = (opposite.x - best.x) / 2;
        if (std::abs(half) <= tolerance || best.y == 0) break;

        const double slope = (previous.x - best.x) / (previous.y - best.y);
        double trial = -best.y * slope;
        if (previous.x != opposite.x) {
            const double far_slope = (opposite.x - previous.x) / (opposite.y - previous.y);
            trial += best.y * previous.y * (far_slope - slope) / (opposite.y - best.y);
        }
        const bool inside = trial / half > 0 && trial / half < 1.5;
        const bool shrinking = std::abs(step_before) > tolerance && 2 * std::abs(trial) < std::abs(step_before);
        step_before = inside && shrinking ? step : half;
        step = inside && shrinking ? trial : half;

        previous = best;
        best.x += std::abs(step) > tolerance ? step : std::copysign(tolerance, half);
        best.y = f(best.x);
        if ((best.y > 0) == (opposite.y > 0)) {
            opposite = previous;
            step = step_before = best.x - previous.x;
        }
    }
    return best.x;
}

}  // namespace otfsnoma
