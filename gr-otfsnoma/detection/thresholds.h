// How wide to make one user's unreliable zones. A width is the paper's T/2d, from 0 (decide every symbol) to 1.
// Lengths are in units of the user's half spacing, and an MSE is that of the superposed symbol.
#pragma once

#include "core/brent.h"
#include "detection/constellation.h"

namespace otfsnoma::detection {

class ZoneDesign {
public:
    // For `layer`, with the layers from there to `end` still superposed on it.
    ZoneDesign(const Layer* layer, const Layer* end)
        : unit_(layer->half_spacing),
          boundaries_(2.0 * (layer->side - 1) / layer->side),
          second_boundaries_(2.0 * (layer->side - 2) / layer->side) {
        // Too many weaker levels are merged in runs, whose spread then counts as noise.
        std::vector<float> weaker = joint_levels(layer + 1, end);
        std::sort(weaker.rbegin(), weaker.rend());
        const size_t run = std::max<size_t>(1, weaker.size() / kMaxOffsets);
        for (size_t first = 0; first < weaker.size(); first += run) {
            double mean = 0;
            for (size_t i = first; i < first + run; ++i) mean += weaker[i] / double(run);
            for (size_t i = first; i < first + run; ++i)
                spread_ += std::pow(weaker[i] - mean, 2) / double(weaker.size());
            margins_.push_back(1 - mean / unit_);
        }
    }

    // P_c: the symbol is decided, and rightly.
    double correct(double mse, double width) const { return std::pow(1 - missed(deviation(mse), width), 2); }

    // P_e: the symbol is decided, and wrongly.
    double wrong(double mse, double width) const { return std::exp(log_wrong(deviation(mse), width)); }

    // For the receiver's own symbols: as few errors as noise alone would cause with no zone.
    double own_width(double mse, double noise_mse) const {
        const double sigma = deviation(mse), target = log_wrong(deviation(noise_mse), 0);
        return rising_root([&](double width) { return target - log_wrong(sigma, width); }, 0, 1, kTolerance);
    }

    // For another user's symbols: the least of error_cost·P_e − P_c, where the two slopes balance.
    double interferer_width(double mse, double error_cost) const {
        if (error_cost <= 0) return 0;
        const double sigma = deviation(mse);
        const auto balance = [&](double width) {
            const double losing = std::log(1 - missed(sigma, width)) + log_density(sigma, -width, 0);
            return losing - std::log(error_cost) - log_density(sigma, width, second_boundaries_ / boundaries_);
        };
        return rising_root(balance, 0, 1, kTolerance);
    }

private:
    static constexpr size_t kMaxOffsets = 16;
    static constexpr double kTolerance = 1e-3;

    static double q(double x) { return x > 26 ? 0 : 0.5 * std::erfc(x * std::sqrt(0.5)); }
    double deviation(double mse) const { return std::sqrt(mse / 2 + spread_) / unit_; }

    // 1 − P_C,PAM
    double missed(double sigma, double width) const {
        double total = 0;
        for (const double margin : margins_) total += q((margin - width) / sigma);
        return std::min(boundaries_ * total / double(margins_.size()), 1 - 1e-9);
    }

    // log 2·P_E,PAM. Far out in the tail only the smallest margin counts, and Q(x) is φ(x)/x.
    double log_wrong(double sigma, double width) const {
        const double weight = 2 / double(margins_.size()), x = (margins_[0] + width) / sigma;
        if (x > 25) return std::log(weight * boundaries_ / (x * std::sqrt(2 * kPi))) - x * x / 2;
        double total = 0;
        for (const double margin : margins_) {
            total += boundaries_ * q((margin + width) / sigma);
            if (second_boundaries_ > 0) total -= second_boundaries_ * q((margin + 2 - width) / sigma);
        }
        return std::log(weight * total);
    }

    // log Σ φ((margin + shift)/σ) + second·φ((margin + 2 − shift)/σ), less a constant.
    double log_density(double sigma, double shift, double second) const {
        const auto exponent = [&](double distance) { return -0.5 * distance * distance / (sigma * sigma); };
        double peak = -INFINITY, total = 0;
        for (const double margin : margins_) {
            peak = std::max(peak, exponent(margin + shift));
            if (second > 0) peak = std::max(peak, exponent(margin + 2 - shift));
        }
        for (const double margin : margins_) {
            total += std::exp(exponent(margin + shift) - peak);
            if (second > 0) total += second * std::exp(exponent(margin + 2 - shift) - peak);
        }
        return peak + std::log(total);
    }

    double unit_;
    double boundaries_, second_boundaries_;  // how many lie 1 and 3 half spacings from a level, on average
    double spread_ = 0;
    std::vector<double> margins_;  // from a level, moved by the weaker users, to the boundary above; rising
};

}  // namespace otfsnoma::detection
