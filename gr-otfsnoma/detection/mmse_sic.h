// MMSE equalisation with successive cancellation of whole users, strongest first.
#pragma once

#include "detection/detector.h"

namespace otfsnoma::detection {

class MmseSic : public Detector {
public:
    // `matched` regularises each stage for the power that is left, and not for all of it.
    MmseSic(const Problem& problem, bool matched) : Detector(problem), matched_(matched), zones_(zone_designs()) {}

private:
    Outcome run() override {
        if (priors_.given()) return run_with_priors();
        float left = 1, miscancelled = 0;
        for (int j = 0;; ++j) {
            equaliser_.equalise(j > 0 ? &belief_ : nullptr, matched_ ? left : 1, RowGains::kAlways);
            const Layer& layer = constellation_.layer(j);
            const Grid& estimate = equaliser_.estimate();
            for (size_t i = 0; i < estimate.size(); ++i) {
                const CVec rest = estimate[i] - belief_[i];
                ranks_[i] = {layer.rank_at(layer.position(rest.re)), layer.rank_at(layer.position(rest.im))};
                belief_[i] = belief_[i] + CVec{layer.level(ranks_[i].re), layer.level(ranks_[i].im)};
            }
            const float mse = predicted_mse(left + miscancelled);
            if (j == constellation_.user()) return {estimate, mse, j + 1, true};
            miscancelled += layer.power * layer.error_energy() * float(zones_[j].wrong(mse, 0));
            left = 0;
            for (int weaker = j + 1; weaker < constellation_.users(); ++weaker)
                left += constellation_.layer(weaker).power;
        }
    }

    Outcome run_with_priors() {
        const float all = priors_.power();
        for (int j = 0;; ++j) {
            equaliser_.equalise(&belief_, matched_ ? priors_.power(j) : all, RowGains::kAlways);
            const Grid& estimate = equaliser_.estimate();
            const float mse = predicted_mse(priors_.power());
            const Priors::Rule rule{j, mse, 0, float(zones_[j].wrong(mse, 0))};
            for (int i = 0; i < int(estimate.size()); ++i)
                priors_.decide(rule, i, estimate[i], ~IntVec{}, belief_[i], ranks_[i]);
            if (j == constellation_.user()) return {estimate, mse, j + 1, true};
        }
    }

    bool matched_;
    std::vector<ZoneDesign> zones_;
};

}  // namespace otfsnoma::detection
