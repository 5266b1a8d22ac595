// Expectation propagation between the linear equaliser and the users' joint constellation.
// Each side passes the other only what it adds: its posterior with the other's message divided out.
#pragma once

#include "detection/detector.h"

namespace otfsnoma::detection {

class ExpectationPropagation : public Detector {
public:
    explicit ExpectationPropagation(const Problem& problem)
        : Detector(problem), posterior_(belief_), uncertainty_(shape_.width), row_power_(shape_.width) {}

private:
    // How far the belief moves to each new message: in the first round, and in later ones.
    static constexpr float kFirstStep = 0.85f, kStep = 0.7f;
    // How far a row's variance follows its own few symbols, and not the frame's mean.
    static constexpr float kRowWeight = 0.5f;

    Outcome run() override {
        std::fill(row_power_.begin(), row_power_.end(), splat(1));
        if (priors_.given()) start_from_priors();
        for (int round = 1;; ++round) {
            const float power = mean_over_rows(shape_, [&](int column) { return row_power_[column]; });
            equalise_and_measure(round, power, RowGains::kIfFactored, row_power_.data());
            if (round == max_rounds_ || denoise() < kNegligibleDoubt)
                return {equaliser_.estimate(), predicted_mse(power), round, false};
            update_belief(round == 1 ? kFirstStep : kStep);
        }
    }

    void start_from_priors() {
        const float mean = priors_.power(), weight = kRowWeight / float(shape_.dopplers);
        std::fill(row_power_.begin(), row_power_.end(), splat((1 - kRowWeight) * mean));
        for_each_vector(shape_, [&](int i, int column) { row_power_[column] += weight * priors_.variance(i); });
    }

    // Sets each symbol's posterior mean, and each row's posterior variance as a share of its MSE.
    // Returns the expected share of wrong decisions.
    float denoise() {
        std::fill(uncertainty_.begin(), uncertainty_.end(), Vec{});
        const float per_symbol = 1.f / float(shape_.dopplers);
        return mean_over_grid(shape_, [&](int i, int column) {
            const Vec precision = 1.f / row_mse_[column];
            const auto re = posterior(i, &CVec::re, precision);
            const auto im = posterior(i, &CVec::im, precision);
            posterior_[i] = {re.mean, im.mean};
            uncertainty_[column] += (re.variance + im.variance) * precision * per_symbol;
            return re.doubt + im.doubt;
        });
    }

    void update_belief(float step) {
        const Grid& z = equaliser_.estimate();
        const float mean = mean_over_rows(shape_, [&](int column) { return uncertainty_[column]; });
        const float row_weight = equaliser_.by_row() ? kRowWeight : 0;
        for (int column = 0; column < shape_.width; ++column) {
            const Vec share = clamp(mean + row_weight * (uncertainty_[column] - mean), 1e-6f, 0.9f);
            const Vec odds = share / (1.f - share);
            row_power_[column] += step * (row_mse_[column] * odds - row_power_[column]);
            for (size_t i = column; i < z.size(); i += shape_.width) {
                const CVec message = posterior_[i] + (posterior_[i] - z[i]) * odds;
                belief_[i] = belief_[i] + (message - belief_[i]) * step;
            }
        }
    }

    Grid posterior_;
    std::vector<Vec> uncertainty_, row_power_;
};

}  // namespace otfsnoma::detection
