"""Finds where a frame's channel lies in delay and in frequency.

Both profiles are circles, which must be cut open: where they are low, and so that no path gets an alias.
"""

from __future__ import annotations

import math

import numpy as np

from .aliases import alias_gains, misfit
from .estimation import PilotEstimate, Received
from .pilots import pilot_times
from .scattering import Real

_DEPTH, _MOST_VALLEYS = 30, 4
# In nats: by how much a narrower valley must be likelier than the widest, and another band than the present one,
# and what it costs to cut the band where its power is e times higher.
_LEAD_EVIDENCE, _BAND_EVIDENCE, _CUT_COST = 8, 4, 3
# How far the mean Doppler shift under the taper strays from that of the whole frame, in rates of the pilots.
_MEAN_SCATTER = 0.12


def synchronise(received: Received) -> tuple[PilotEstimate, float]:
    """The best estimate, and the middle of its band of Doppler shifts, or 0 if that is within the resolution."""
    frequency, variance = _pilot_frequency(received)
    first = PilotEstimate(received, 2 * received.air.period // 5, frequency)
    best = _choose_lead(received, first)
    if best.noise < first.noise / 2:  # a path that was outside the taps counted as noise, and may have hidden another
        best = _choose_lead(received, best)
    for _ in range(2):
        if move := _band_move(received, best, frequency, variance):
            best = PilotEstimate(received, best.lead, best.frequency + move)

    profile = np.fft.fftshift(best.model.confirmed.sum(axis=1))
    ends = np.flatnonzero(profile >= min(profile.max(), max(profile.max() / 100, 4e-3 * best.noise)))[[0, -1]]
    middle = ends.mean() - len(profile) // 2
    return best, middle / len(profile) / received.air.slot_length if abs(middle) > 2 else 0.0


def valleys_of(profile: Real, floor: float) -> list[range]:
    """The widest valleys of a cyclic profile that are 15 dB deep, or else the lowest. They may count past its end."""
    # Tails cross zero, so a lone empty bin is no valley.
    level = np.maximum(profile, 0.1 * (np.roll(profile, 1) + np.roll(profile, -1)))
    level = np.tile(np.maximum(level, min(floor, profile.max() / (1.5 * _DEPTH))), 2)
    valleys, highest = [], int(profile.argmax())
    top = lowest = highest
    for i in range(top + 1, top + len(profile) + 1):
        fallen = level[highest] > _DEPTH * level[lowest]
        if fallen and level[i] > _DEPTH * level[lowest]:
            low = highest + np.flatnonzero(level[highest:i] <= 4 * level[lowest])
            valleys.append(range(low[0], low[-1] + 1))
            highest = lowest = i
        if not fallen and level[i] > level[highest]:
            highest = lowest = i
        if level[i] < level[lowest]:
            lowest = i
    lowest = top + int(level[top : top + len(profile)].argmin())
    return sorted(valleys, key=len, reverse=True)[:_MOST_VALLEYS] or [range(lowest, lowest + 1)]


def _pilot_frequency(received: Received) -> tuple[float, float]:
    """From the phase between each pilot's periods, as far as that is surer than the preamble; and its variance."""
    air, times = received.air, pilot_times(received.air, received.air.period, 2 * received.air.period)
    pilots = received.symbols[times][received.bursts[times].max(axis=1) <= 0.5]
    turn = np.vdot(*np.hsplit(pilots, 2))
    coherence, radians = abs(turn / (np.sum(abs(pilots) ** 2) / 2 + 1e-20)) ** 2, 2 * np.pi * air.period
    doubt, prior = (1 - coherence) / (coherence * pilots.size + 1e-9), (radians / air.slot_length / 4) ** 2
    return np.angle(turn) / radians * prior / (prior + doubt), doubt / (prior + doubt) / 16


def _choose_lead(received: Received, present: PilotEstimate) -> PilotEstimate:
    """A sparse channel's delay profile has several valleys, and each is tried."""
    period, estimates = received.air.period, []
    for valley in valleys_of(present.model.confirmed.sum(axis=0), 5e-3 * present.noise):
        holds_cut = any(i % period == 0 for i in valley[1:])
        lead = (present.lead - (valley.start + valley.stop + 1) // 2) % period
        estimates.append(present if holds_cut else PilotEstimate(received, lead, present.frequency))
    return min(estimates, key=lambda each: misfit(received.air, each) + _LEAD_EVIDENCE * (each is not estimates[0]))


def _band_move(received: Received, best: PilotEstimate, mean_frequency: float, variance: float) -> float:
    """The Doppler band goes once round the circle. Moving it takes the bins that its ends pass to their aliases."""
    air, profile = received.air, best.model.confirmed.sum(axis=1)
    bins, reach, shares = len(profile), len(profile) // 16, profile / (profile.sum() + 1e-30)
    present = (best.frequency - mean_frequency) * air.slot_length + shares @ np.fft.fftfreq(bins, 1)

    def cost(move: int, mean: float) -> float:
        near = np.arange(-reach, reach)
        power = (reach + 0.5 - abs(near + 0.5)) @ profile[(bins // 2 + move + near) % bins] / reach**2
        return _CUT_COST * math.log1p(power * bins / best.model.noise) + mean**2 / (2 * (variance + _MEAN_SCATTER**2))

    scores = {0: _BAND_EVIDENCE - cost(0, present)}
    for direction in (-1, 1):
        moves = direction * np.arange(1, bins + reach + 1)
        passed = (bins // 2 + moves - (direction > 0)) % bins
        # Power that only falls from the cut on is the tail of a path beyond it, and has no shift of its own.
        in_tail = np.logical_and.accumulate(profile[passed] < profile[(passed - direction) % bins])
        gains = np.where(in_tail, 0, alias_gains(air, best, direction)[passed])
        gains = np.where(abs(moves) <= bins, gains, -abs(gains)).cumsum()  # nothing speaks for a second alias
        means = present + direction * shares[passed].cumsum()
        scores |= {move: gain - cost(move, mean) for move, gain, mean in zip(moves, gains, means, strict=True)}
    return max(scores, key=scores.__getitem__) / bins / air.slot_length
