"""From a frame's raw samples to its symbols: frequency, sampling phase, and where the channel's taps begin.

The twin of synchronisation.h.
"""

from __future__ import annotations

import numpy as np

from ...link.air_format import BODY_LENGTH, PILOT_PERIOD, SAMPLES_PER_SYMBOL, SLOT_LENGTH
from ...link.front_end import MOST_LEAD
from ...link.pulse import PULSE
from ...link.slepian import PILOT_TIMES
from .doppler_band import band_centre
from .estimation import Array, pilot_responses, tone

_LEAST_LEAD, _USUAL_LEAD = 4, 8


def synchronise(samples: Array, rough_frequency: float) -> tuple[Array, float]:
    """Return the body of the frame in FRAME_SPAN at about unit power, and the frequency that was removed."""
    mixed = (samples - samples.mean()) * tone(-rough_frequency / SAMPLES_PER_SYMBOL, np.arange(len(samples)))
    phases = np.correlate(mixed, PULSE).reshape(-1, SAMPLES_PER_SYMBOL).T
    # At the stronger sampling phase the pulse's roll-off bands add, and do not cancel.
    powers = np.mean(abs(phases) ** 2, axis=-1)
    symbols = phases[powers.argmax()] / np.sqrt(powers.max())

    def body(lead: int, frequency: float) -> Array:
        return symbols[MOST_LEAD - lead :][:BODY_LENGTH] * tone(-frequency, np.arange(BODY_LENGTH))

    rest = _pilot_frequency(body(0, 0))
    snapshots = pilot_responses(body(_USUAL_LEAD, rest))
    rest += band_centre(snapshots) / SLOT_LENGTH
    return body(_best_lead(snapshots), rest), rough_frequency + rest


def _pilot_frequency(body: Array) -> float:
    """The phase from each pilot's first period to its second, which is unambiguous to ±1/48 cycle per symbol.

    The preamble's estimate is off by 1/512 for each symbol between the paths that its two peaks came from.
    """
    return float(np.angle(np.vdot(body[PILOT_TIMES - PILOT_PERIOD], body[PILOT_TIMES]))) / (2 * np.pi * PILOT_PERIOD)


def _best_lead(snapshots: Array) -> int:
    """How far before the strongest path the taps should begin: where the cyclic delay profile is emptiest."""
    profile = np.sum(abs(snapshots) ** 2, axis=0)
    leads = np.arange(_LEAST_LEAD, MOST_LEAD + 1)
    around_cut = (_USUAL_LEAD - leads)[:, None] + np.arange(-3, 3)
    return int(leads[profile[around_cut].sum(axis=-1).argmin()])
