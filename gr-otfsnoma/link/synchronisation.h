// Finds where a frame's channel lies in delay and in frequency.
//
// The pilots show delays only modulo their period, and Doppler shifts only modulo their rate. So each of the two
// profiles is a circle, which must be cut open in a valley. A sparse channel has several, and each is tried.
#pragma once

#include "link/estimation.h"

namespace otfsnoma::link {

// The bins from `first` up to `last` of a cyclic profile. They may count past its end.
struct Valley {
    int first, last;

    float middle() const { return 0.5f * float(first + last - 1); }
    // Whether the cut before `bin` has `margin` bins of the valley on either side.
    bool holds(int bin, int margin, int size) const {
        return (bin - margin - first + 2 * size) % size + 2 * margin <= last - first;
    }
};

// The widest valleys that are 15 dB deep, or else the lowest one. Powers below `floor` do not matter.
inline std::vector<Valley> valleys_of(const std::vector<float>& profile, float floor) {
    constexpr float kDepth = 30;
    constexpr size_t kMost = 4;
    const int size = int(profile.size()), top = int(std::max_element(profile.begin(), profile.end()) - profile.begin());
    floor = std::min(floor, profile[top] / (1.5f * kDepth));
    // Tails cross zero, so a lone empty bin is no valley.
    const auto at = [&](int i) {
        return std::max({floor, profile[i % size], 0.1f * (profile[(i + size - 1) % size] + profile[(i + 1) % size])});
    };
    std::vector<Valley> valleys;
    const auto add = [&](int from, int lowest, int to) {
        Valley valley{lowest, lowest + 1};
        for (int i = from; i < to; ++i)
            if (at(i) <= 4 * at(lowest)) valley = {std::min(valley.first, i), std::max(valley.last, i + 1)};
        valleys.push_back(valley);
    };
    int highest = top, lowest = top;
    for (int i = top + 1; i <= top + size; ++i) {
        const bool fallen = at(highest) > kDepth * at(lowest);
        if (fallen && at(i) > kDepth * at(lowest)) add(highest, lowest, i), highest = lowest = i;
        if (!fallen && at(i) > at(highest)) highest = lowest = i;
        if (at(i) < at(lowest)) lowest = i;
    }
    if (valleys.empty()) {
        for (int i = lowest = top; i < top + size; ++i) lowest = at(i) < at(lowest) ? i : lowest;
        valleys.push_back({lowest, lowest + 1});
    }
    std::stable_sort(valleys.begin(), valleys.end(),
                     [](Valley a, Valley b) { return a.last - a.first > b.last - b.first; });
    valleys.resize(std::min(valleys.size(), kMost));
    return valleys;
}

class Synchroniser {
public:
    Synchroniser(const Pilots& pilots, const Received& received)
        : pilots_(pilots),
          format_(pilots.format),
          received_(received),
          filter_(format_),
          mean_frequency_(pilot_frequency()),
          best_(pilots, filter_, received, {2 * format_.period / 5, mean_frequency_}) {
        // A path that was outside the taps counted as noise, and may have hidden a weaker one.
        const float noise = best_.noise();
        choose(leads());
        if (best_.noise() < noise / 2) choose(leads());
        choose(frequencies());
    }

    const PilotEstimate& best() const { return best_; }

    // The middle of the band of Doppler shifts, from best()'s frequency, or 0 if that is within the resolution.
    double centre() const {
        const std::vector<float> profile = best_.model->doppler_profile();
        const int bins = format_.doppler_bins;
        const float peak = *std::max_element(profile.begin(), profile.end());
        const float least = std::min(peak, std::max(peak / 100, 4e-3f * best_.noise()));
        int lowest = -bins / 2, highest = bins / 2 - 1;
        while (lowest < highest && profile[lowest & (bins - 1)] < least) ++lowest;
        while (lowest < highest && profile[highest & (bins - 1)] < least) --highest;
        return std::abs(lowest + highest) > 4 ? 0.5 * (lowest + highest) / bins / format_.slot : 0;
    }

private:
    // By how much a narrower valley must be likelier than the widest, in nats.
    static constexpr float kEvidence = 8;

    // The phase from each pilot's first period to its second. It is trusted as far as it is surer than the preamble.
    double pilot_frequency() const {
        const int period = format_.period;
        Complex turn{};
        float power = 1e-20f;
        int count = 0;
        for (int start = period; start < period + format_.body; start += format_.slot) {
            const Complex* pilot = received_.symbols + start;
            const float* bursts = received_.bursts ? received_.bursts + start : nullptr;
            if (bursts && *std::max_element(bursts, bursts + 2 * period) > 0.5f) continue;
            for (int k = 0; k < period; ++k) {
                turn += times(pilot[period + k], std::conj(pilot[k]));
                power += 0.5f * (std::norm(pilot[k]) + std::norm(pilot[period + k]));
            }
            count += period;
        }
        const double coherence = std::norm(turn / power), radians = 2 * kPi * period;
        const double doubt = (1 - coherence) / (2 * coherence * count + 1e-9),
                     prior = std::pow(radians / format_.slot / 4, 2);
        return std::arg(turn) / radians * prior / (prior + doubt);
    }

    std::vector<Alignment> leads() const {
        const int period = format_.period;
        std::vector<Alignment> options;
        for (const Valley& valley : valleys_of(best_.model->delay_profile(), 5e-3f * best_.noise())) {
            Alignment option = best_.alignment;
            if (!valley.holds(0, 1, period))
                option.lead = (option.lead + 3 * period - int(valley.middle() + 1)) % period;
            options.push_back(option);
        }
        return options;
    }

    // The band goes once round the circle from the cut. It holds the mean frequency, or ends near it.
    std::vector<Alignment> frequencies() const {
        const int bins = format_.doppler_bins;
        std::vector<Alignment> options;
        for (const Valley& valley : valleys_of(best_.model->doppler_profile(), 5e-4f * best_.noise())) {
            const auto offer = [&](double centre) {
                options.push_back({best_.alignment.lead, mean_frequency_ + centre / format_.slot});
            };
            const double centre = std::remainder(valley.middle() / bins - 0.5, 1);
            const bool holds = valley.holds(bins / 2, bins / 32, bins);
            offer(holds ? 0 : centre);
            if (!holds && std::abs(centre) > 0.4) offer(centre - std::copysign(1, centre));
        }
        return options;
    }

    void choose(const std::vector<Alignment>& options) {
        std::optional<PilotEstimate> other;
        float least = INFINITY;
        for (const Alignment& option : options) {
            std::optional<PilotEstimate> estimate;
            if (option.lead != best_.alignment.lead || option.frequency != best_.alignment.frequency)
                estimate.emplace(pilots_, filter_, received_, option);
            const float misfit = options.size() == 1 ? 0 : (estimate ? *estimate : best_).misfit();
            const float score = misfit + (&option == options.data() ? 0 : kEvidence);
            if (score < least) least = score, other = std::move(estimate);
        }
        if (other) best_ = std::move(*other);
    }

    const Pilots& pilots_;
    AirFormat format_;
    Received received_;
    WienerFilter filter_;
    double mean_frequency_;
    PilotEstimate best_;
};

}  // namespace otfsnoma::link
