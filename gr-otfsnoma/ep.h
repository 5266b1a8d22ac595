// Expectation propagation between the linear equaliser and the users' joint constellation.
#pragma once

#include "detector.h"

namespace otfsnoma {

class ExpectationPropagation : public Detector {
public:
    explicit ExpectationPropagation(const Problem& problem)
        : Detector(problem), posterior_(belief_), best_(belief_), variance_(shape_.width), row_power_(shape_.width) {}

private:
    Outcome run() override {
        std::fill(belief_.begin(), belief_.end(), CVec{});
        std::fill(row_power_.begin(), row_power_.end(), splat(1));
        float power = 1, best_doubt = INFINITY, best_mse = 0, previous = INFINITY;
        const float share = knob(10, 0.7), cap = knob(11, 0.95);
        for (int round = 1;; ++round) {
            equaliser_.equalise(round > 1 ? &belief_ : nullptr, power, RowGains::kWhenUneven, knob(12,1) ? row_power_.data() : nullptr);
            const Grid& z = equaliser_.estimate();
            const bool rows = equaliser_.by_row() && knob(12,1);
            const float mse = equaliser_.response().mse(power, equaliser_.noise());
            std::fill(variance_.begin(), variance_.end(), Vec{});
            const float doubt = mean_of([&](int i, int column) {
                const Vec precision = 1.f / (mse * equaliser_.row_mse(column));
                const auto re = constellation_.posterior(z[i].re, precision), im = constellation_.posterior(z[i].im, precision);
                posterior_[i] = {re.mean, im.mean};
                variance_[column] += (re.variance + im.variance) * precision;
                return re.doubt + im.doubt;
            });
            if (doubt < best_doubt || round == 1 || !knob(13,1)) best_doubt = doubt, best_mse = predicted_mse(power), best_ = z;
            if (round == max_rounds_ || doubt < knob(14, 1e-8) || std::abs(mse - previous) < knob(15, 0.0) * mse) return {best_, best_mse, round, false};
            previous = mse;
            Vec total{};
            for (int c = 0; c < shape_.width; ++c) total += masked(used_[c], variance_[c]);
            const float mean = sum(total) / float(shape_.size());
            const float mix = round == 1 ? knob(16, 1) : share;
            const float shrink = rows ? knob(17, 0.5) : 0;
            total = Vec{};
            for (int c = 0; c < shape_.width; ++c) {
                const Vec ratio = clamp(mean + shrink * (variance_[c] / float(shape_.dopplers) - mean), 1e-6, cap);
                variance_[c] = ratio / (1.f - ratio);
                const Vec fresh = mse * equaliser_.row_mse(c) * variance_[c];
                if (knob(18,0) == 0) row_power_[c] += mix * (fresh - row_power_[c]);
                else { const Vec root = sqrt(row_power_[c]) * (1 - mix) + mix * sqrt(fresh); row_power_[c] = root * root; }
                total += masked(used_[c], row_power_[c]);
            }
            power = sum(total) / float(shape_.delays);
            for_each_vector(shape_, [&](int i, int c) {
                const CVec fresh = posterior_[i] + (posterior_[i] - z[i]) * variance_[c];
                belief_[i] = belief_[i] + (fresh - belief_[i]) * mix;
            });
        }
    }

    Grid posterior_, best_;
    std::vector<Vec> variance_, row_power_;
};

}  // namespace otfsnoma
