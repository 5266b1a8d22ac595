// The paper's algorithm 1: equalise, decide the symbols that lie outside the unreliable zones, cancel them, repeat.
#pragma once

#include "detection/detector.h"

namespace otfsnoma::detection {

class ReliabilityZones : public Detector {
public:
    // `tracked` makes the damping follow the power that is left, stops when no round can gain more, and decides
    // every symbol anew from the last estimate. `naive` shrinks the zones linearly.
    ReliabilityZones(const Problem& problem, bool tracked, bool naive)
        : Detector(problem), tracked_(tracked), naive_(naive), zones_(zone_designs()), depth_(belief_.size()) {}

private:
    // A round that leaves more than this share of the power is the last.
    static constexpr float kStalled = 0.9f;

    // Shares of one user's symbols: those not decided yet, and those expected to be decided wrongly.
    struct Progress {
        double undecided = 1, wrong = 0;
    };

    Outcome run() override {
        const int user = constellation_.user();
        for_each_vector(shape_, [&](int i, int column) { depth_[i] = ~shape_.delays_in(column) & kMaxUsers; });
        std::fill_n(progress_, kMaxUsers, Progress{});
        const float all = priors_.given() ? priors_.power() : 1;
        for (int round = 1;; ++round) {
            const float power = power_left();
            if (tracked_)
                equalise_and_measure(round, power, RowGains::kNever);
            else
                equaliser_.equalise(belief_in(round), all, RowGains::kNever);
            const float mse = predicted_mse(power);
            const Outcome outcome{equaliser_.estimate(), mse, round, !tracked_};
            if (round == max_rounds_ || (tracked_ && settled())) {
                if (outcome.decided)
                    for (int j = 0; j <= user; ++j) decide({j, mse, 0, 0});
                return outcome;
            }
            // Weakest first, so that a symbol waits a round after the one above it is decided.
            for (int j = std::min(round, constellation_.users()) - 1; j >= 0; --j) {
                if (progress_[j].undecided == (j > 0 ? progress_[j - 1].undecided : 0)) continue;
                const double width = zone_width(j, round, mse), wrong = zones_[j].wrong(mse, width);
                const double wrong_share = wrong / (wrong + zones_[j].correct(mse, width));
                const double decided = decide({j, mse, float(width), float(wrong_share)});
                progress_[j].undecided -= decided;
                progress_[j].wrong += decided * wrong_share;
            }
            if (progress_[user].undecided < 1e-9) return outcome;
            if (tracked_ && round > user && power_left() > kStalled * power) return outcome;
        }
    }

    // p = Σ ρ·(share undecided + E·share wrong)
    float power_left() const {
        if (priors_.given()) return priors_.power();
        double power = 1e-12;
        for (int j = 0; j < constellation_.users(); ++j) {
            const Layer& layer = constellation_.layer(j);
            power += layer.power * (progress_[j].undecided + layer.error_energy() * progress_[j].wrong);
        }
        return float(power);
    }

    bool settled() {
        const Grid& z = equaliser_.estimate();
        float allowance = kNegligibleDoubt * float(shape_.size());
        for (int column = 0; column < shape_.width && allowance > 0; ++column) {
            const Vec precision = 1.f / row_mse_[column];
            Vec doubt{};
            for (int i = column; i < int(z.size()); i += shape_.width)
                doubt += posterior(i, &CVec::re, precision).doubt + posterior(i, &CVec::im, precision).doubt;
            allowance -= sum(masked(shape_.delays_in(column), doubt));
        }
        return allowance > 0;
    }

    double zone_width(int j, int round, float mse) const {
        if (naive_) return 1 - double(round) / max_rounds_;
        const Response& response = equaliser_.response();
        if (j == constellation_.user()) return zones_[j].own_width(mse, response.mse(0, equaliser_.noise()));
        // A wrong decision leaks like any symbol. A stronger user's also lands whole on the symbol beneath it.
        const double energy = constellation_.layer(j).error_energy();
        const double overlap = j < constellation_.user() ? energy / std::max(response.leakage, 1e-12f) : 0;
        return zones_[j].interferer_width(mse, energy - 1 + overlap);
    }

    // Decides a user wherever it is next in line and reliable in both dimensions. Returns that share of the grid.
    double decide(const Priors::Rule& rule) {
        const IntVec count = priors_.given() ? decide_with_priors(rule) : decide_by_zones(rule.user, rule.width);
        return double(sum(to_float(count))) / shape_.size();
    }

    IntVec decide_with_priors(const Priors::Rule& rule) {
        const Grid& estimate = equaliser_.estimate();
        IntVec count{};
        CVec unused{};
        for (int i = 0; i < int(estimate.size()); ++i) {
            CVec& rank = rule.user == constellation_.user() ? ranks_[i] : unused;
            const IntVec now = priors_.decide(rule, i, estimate[i], depth_[i] == rule.user, belief_[i], rank);
            depth_[i] -= now;
            count -= now;
        }
        return count;
    }

    IntVec decide_by_zones(int j, float width) {
        const Layer layer = constellation_.layer(j);
        const auto reliable = [&](Vec position) {
            const Vec boundary = to_float(to_int(clamp(position + 0.5f, 1, float(layer.side - 1))));
            return abs(position - boundary) >= 0.5f * width;
        };
        const Grid& estimate = equaliser_.estimate();
        const bool own = j == constellation_.user();
        IntVec count{};
        for (size_t i = 0; i < estimate.size(); ++i) {
            const CVec rest = estimate[i] - belief_[i];
            const Vec re = layer.position(rest.re), im = layer.position(rest.im);
            const IntVec now = (depth_[i] == j) & reliable(re) & reliable(im);
            const CVec rank{layer.rank_at(re), layer.rank_at(im)};
            belief_[i] = belief_[i] + CVec{masked(now, layer.level(rank.re)), masked(now, layer.level(rank.im))};
            if (own) ranks_[i] = {now ? rank.re : ranks_[i].re, now ? rank.im : ranks_[i].im};
            depth_[i] -= now;  // a set mask is −1
            count -= now;
        }
        return count;
    }

    bool tracked_, naive_;
    std::vector<ZoneDesign> zones_;
    std::vector<IntVec> depth_;  // how many users are decided at each place
    Progress progress_[kMaxUsers];
};

}  // namespace otfsnoma::detection
