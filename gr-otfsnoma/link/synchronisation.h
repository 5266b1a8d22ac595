// From a frame's raw samples to its symbols: frequency, sampling phase, and where the channel's taps begin.
#pragma once

#include <numeric>

#include "link/doppler_band.h"
#include "core/filters.h"

namespace otfsnoma::link {

// How many taps may come before the strongest path, of the kPeriod that are estimated.
constexpr int kLeastLead = 4, kUsualLead = 8, kMostLead = 16;
// What the matched filter gives for one frame, at two samples per symbol.
constexpr int kFilteredSymbols = kMostLead + kBody;

// The sum of term(i) for i below `count`, in an order that the compiler can vectorise.
template <class Term>
[[gnu::always_inline]] inline Complex sum_of(int count, Term term) {
    constexpr int kPartials = 16;
    Complex partial[kPartials] = {};
    const int whole = count - count % kPartials;
    for (int i = 0; i < whole; i += kPartials)
        for (int k = 0; k < kPartials; ++k) partial[k] += term(i + k);
    for (int i = whole; i < count; ++i) partial[0] += term(i);
    return std::accumulate(partial, partial + kPartials, Complex{});
}

// The phase from each pilot's first period to its second, in cycles per symbol.
inline double pilot_frequency(const Complex* body) {
    Complex turn{};
    for (const Complex* pilot = body; pilot < body + kBody; pilot += kSlot)
        for (int k = 0; k < kPeriod; ++k) turn += times(pilot[kPeriod + k], std::conj(pilot[k]));
    return std::arg(turn) / (2 * kPi * kPeriod);
}

// How far before the strongest path the taps should begin: where the cyclic delay profile is emptiest.
inline int best_lead(const Snapshots& snapshots) {
    float profile[kPeriod] = {}, around_cut[kMostLead + 1] = {};
    for (const TapRow& row : snapshots)
        for (int v = 0; v < kTapVectors; ++v) store(profile + v * kLanes, load(profile + v * kLanes) + norm(row[v]));
    for (int lead = kLeastLead; lead <= kMostLead; ++lead)
        for (int i = -3; i < 3; ++i) around_cut[lead] += profile[(kUsualLead - lead + i + kPeriod) % kPeriod];
    return int(std::min_element(around_cut + kLeastLead, std::end(around_cut)) - around_cut);
}

// Writes the frame's body at about unit power, and returns the frequency removed, or NaN for silence.
inline double synchronise(const Pilots& pilots, const float* taper, const float* pulse, int pulse_length,
                          const Complex* samples, double rough_frequency, Complex* body) {
    const int count = 2 * kFilteredSymbols + pulse_length - 1;
    const Complex mean = sum_of(count, [&](int n) { return samples[n]; }) / float(count);
    std::vector<Complex> mixed = tone(-rough_frequency / 2, count), filtered(2 * kFilteredSymbols);
    for (int n = 0; n < count; ++n) mixed[n] = times(mixed[n], samples[n] - mean);
    correlate(mixed.data(), pulse, pulse_length, 2 * kFilteredSymbols, filtered.data());

    // The two sampling phases' powers are summed as the two parts of one number.
    const Complex powers = sum_of(
        kFilteredSymbols, [&](int n) { return Complex(std::norm(filtered[2 * n]), std::norm(filtered[2 * n + 1])); });
    const int phase = powers.imag() > powers.real();
    const float power = std::max(powers.real(), powers.imag()) / kFilteredSymbols;
    if (!(power > 1e-30f)) return NAN;
    Complex* symbols = mixed.data();
    for (int n = 0; n < kFilteredSymbols; ++n) symbols[n] = filtered[2 * n + phase] * (1 / std::sqrt(power));

    double rest = pilot_frequency(symbols + kMostLead);
    std::vector<Complex> turn = tone(-rest, kBody);
    const Snapshots snapshots =
        pilots.responses([&](int n) { return times(symbols[kMostLead - kUsualLead + n], turn[n]); });
    rest += DopplerSpectrum(snapshots, taper).centre() / kSlot;
    turn = tone(-rest, kBody);
    symbols += kMostLead - best_lead(snapshots);
    for (int n = 0; n < kBody; ++n) body[n] = times(symbols[n], turn[n]);
    return rough_frequency + rest;
}

}  // namespace otfsnoma::link
