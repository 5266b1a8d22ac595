"""The root-raised-cosine pulse, as the transmitter's filter and as the matched filter."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._kernels import native
from .air_format import SAMPLES_PER_SYMBOL

ROLL_OFF = 0.35
#: The pulse reaches this many symbols to either side of its peak.
PULSE_REACH = 12


def _root_raised_cosine() -> NDArray[np.float32]:
    reach = SAMPLES_PER_SYMBOL * PULSE_REACH
    t = np.arange(-reach, reach + 1) / SAMPLES_PER_SYMBOL
    flat = (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t)
    edge = np.cos(np.pi * (t + 0.25)) * np.sinc(ROLL_OFF * t + 0.25)
    pulse = flat + ROLL_OFF * (edge + edge[::-1])
    return (pulse / np.linalg.norm(pulse)).astype(np.float32)


#: Of unit energy, and symmetric.
PULSE = _root_raised_cosine()


def matched_filter(samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Filter by the pulse, at the places where it lies wholly inside `samples`."""
    return _correlate(samples, PULSE)


def shape(symbols: NDArray[np.complex64], gain: float) -> NDArray[np.complex64]:
    """Turn symbols into samples. The first 2·PULSE_REACH symbols are history, and give none of their own."""
    out = np.empty((len(symbols) - 2 * PULSE_REACH, SAMPLES_PER_SYMBOL), np.complex64)
    by_phase = np.append(PULSE, [0] * (SAMPLES_PER_SYMBOL - 1)).reshape(-1, SAMPLES_PER_SYMBOL).T
    for phase, taps in enumerate(by_phase):
        out[:, phase] = _correlate(symbols, (gain * taps[::-1]).astype(np.float32))
    return out.ravel()


def _correlate(samples: NDArray[np.complex64], taps: NDArray[np.float32]) -> NDArray[np.complex64]:
    out = np.empty(len(samples) - len(taps) + 1, np.complex64)
    native.correlate(samples, taps, out)
    return out
