// Finds the band of Doppler shifts in the pilots' snapshots of the channel.
#pragma once

#include "link/pilots.h"

namespace otfsnoma::link {

constexpr int kDopplerBins = 128;

// A band is judged by how well the spectrum is explained as one level inside it and a lower one outside.
class DopplerSpectrum {
public:
    DopplerSpectrum(const Snapshots& snapshots, const float* taper) {
        std::vector<CVec> tapered(kDopplerBins * kTapVectors), spectrum(tapered.size());
        for (int i = 0; i < kPilots * kTapVectors; ++i)
            tapered[i] = snapshots[i / kTapVectors][i % kTapVectors] * taper[i / kTapVectors];
        Fft(kDopplerBins, kTapVectors).forward(tapered.data(), spectrum.data());
        Vec tap_power[kTapVectors] = {};
        for (size_t i = 0; i < spectrum.size(); ++i) tap_power[i % kTapVectors] += norm(spectrum[i]);
        for (Vec& weight : tap_power) weight = sqrt(weight);
        double power[kDopplerBins] = {};
        for (size_t i = 0; i < spectrum.size(); ++i)
            power[i / kTapVectors] += sum(norm(spectrum[i]) * tap_power[i % kTapVectors]);
        const double floor = 1e-12 * *std::max_element(power, power + kDopplerBins) + 1e-30;
        for (int k = 0; k < kDopplerBins; ++k) below_[k + 1] = below_[k] + power[k] + floor;
    }

    // The middle of the band, in cycles per pilot, or 0 if that is within the search's resolution.
    double centre() const {
        Best best;
        for (int below = 1; below < kDopplerBins - 2; below += 2)
            for (int above = 1; below + above < kDopplerBins; above += 2)
                best.offer(cost(below, above), (above - below) / 2);
        return std::abs(best.value) > 2 ? double(best.value) / kDopplerBins : 0;
    }

    // In bins, of a band that is centred on 0, less the bin by which the taper widens it.
    int half_width() const {
        Best best;
        for (int reach = 1; reach < kDopplerBins / 2; ++reach) best.offer(cost(reach, reach), reach - 1);
        return std::max(1, best.value);
    }

private:
    struct Best {
        float cost = INFINITY;
        int value = 0;

        void offer(float new_cost, int new_value) {
            if (new_cost < cost) cost = new_cost, value = new_value;
        }
    };

    float cost(int below, int above) const {
        const int inside = below + above + 1, outside = kDopplerBins - inside;
        const double power_outside = below_[kDopplerBins - below] - below_[above + 1];
        const float high = float((below_[kDopplerBins] - power_outside) / inside), low = float(power_outside / outside);
        return high > low ? float(inside) * std::log(high) + float(outside) * std::log(low) : INFINITY;
    }

    double below_[kDopplerBins + 1] = {};  // the power in all lower bins
};

}  // namespace otfsnoma::link
