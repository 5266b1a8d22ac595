"""From a frame's raw samples to its symbols: frequency, sampling phase, and where the channel's taps begin."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .air_format import BODY_LENGTH, PILOT_PERIOD, PILOTS, PREAMBLE_LENGTH, SAMPLES_PER_SYMBOL, SLOT_LENGTH
from .doppler_band import band_centre
from .estimation import PILOT_TIMES, pilot_responses
from .pulse import PULSE_REACH, matched_filter

# How many taps may come before the strongest path, of the PILOT_PERIOD that are estimated.
_LEAST_LEAD, _USUAL_LEAD, _MOST_LEAD = 4, 8, 16

#: The samples that a frame's body needs, counted from its preamble's position.
FRAME_SPAN = range(
    SAMPLES_PER_SYMBOL * (PREAMBLE_LENGTH - _MOST_LEAD - PULSE_REACH),
    SAMPLES_PER_SYMBOL * (PREAMBLE_LENGTH + BODY_LENGTH + PULSE_REACH),
)


class Synchronised(NamedTuple):
    """symbols: a frame's body, of about unit power. frequency: the offset removed, in cycles per symbol."""

    symbols: NDArray[np.complex64]
    frequency: float


def synchronise(samples: NDArray[np.complex64], rough_frequency: float) -> Synchronised | None:
    """Synchronise the samples of FRAME_SPAN, given the preamble's frequency. Returns None for silence."""
    mixed = samples - samples.mean()
    mixed *= tone(-rough_frequency / SAMPLES_PER_SYMBOL, len(samples))
    phases = matched_filter(mixed).reshape(-1, SAMPLES_PER_SYMBOL).T.copy()
    # At the stronger sampling phase the pulse's roll-off bands add, and do not cancel.
    powers = np.einsum("pi,pi->p", phases.view(np.float32), phases.view(np.float32)) / phases.shape[1]
    if not powers.max() > 1e-30:
        return None
    symbols = phases[powers.argmax()]
    symbols *= np.float32(1 / math.sqrt(powers.max()))
    rest = _pilot_frequency(symbols[_MOST_LEAD:])
    pilots = symbols[_MOST_LEAD - _USUAL_LEAD + PILOT_TIMES]
    snapshots = pilot_responses(
        pilots * tone(-rest * SLOT_LENGTH, PILOTS)[:, None] * tone(-rest, PILOT_PERIOD)
    )
    rest += band_centre(snapshots) / SLOT_LENGTH
    symbols *= tone(-rest, len(symbols))
    start = _MOST_LEAD - _lead(snapshots)
    return Synchronised(symbols[start : start + BODY_LENGTH], rough_frequency + rest)


def tone(frequency: float, count: int) -> NDArray[np.complex64]:
    """exp(2πi·frequency·n) for n below `count`, as an outer product, which needs few exponentials."""
    side = math.isqrt(count) + 1
    turns = np.outer([side, 1], 2j * np.pi * frequency * np.arange(side))
    coarse, fine = np.exp(turns).astype(np.complex64)
    return np.outer(coarse, fine).ravel()[:count]


def _pilot_frequency(symbols: NDArray[np.complex64]) -> float:
    """The phase from each pilot's first period to its second, which is unambiguous to ±1/48 cycle per symbol.

    The preamble's estimate is off by 1/512 for each symbol between the paths that its two peaks came from.
    """
    turn = np.sum(symbols[PILOT_TIMES] * symbols[PILOT_TIMES - PILOT_PERIOD].conj())
    return float(np.angle(turn)) / (2 * np.pi * PILOT_PERIOD)


def _lead(snapshots: NDArray[np.complex64]) -> int:
    """How far before the strongest path the taps should begin: where the cyclic delay profile is emptiest."""
    profile = np.sum(abs(snapshots) ** 2, axis=0)
    leads = np.arange(_LEAST_LEAD, _MOST_LEAD + 1)
    around_cut = (_USUAL_LEAD - leads)[:, None] + np.arange(-3, 3)
    return int(leads[profile[around_cut].sum(axis=-1).argmin()])
