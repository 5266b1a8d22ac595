"""The root-raised-cosine pulse, and the transmitter's filter."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._kernels import native
from .air_format import SAMPLES_PER_SYMBOL, SIGNAL_POWER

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
# The transmitter's filter for each sample of a symbol, with the gain that gives SIGNAL_POWER.
_BY_PHASE = np.append(PULSE, [0] * (SAMPLES_PER_SYMBOL - 1)).reshape(-1, SAMPLES_PER_SYMBOL).T
_FILTERS = np.ascontiguousarray(math.sqrt(SIGNAL_POWER * SAMPLES_PER_SYMBOL) * _BY_PHASE[:, ::-1], np.float32)


def shape(symbols: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Turn symbols into samples. The first 2·PULSE_REACH symbols are history, and give none of their own."""
    out = np.empty((SAMPLES_PER_SYMBOL, len(symbols) - 2 * PULSE_REACH), np.complex64)
    for taps, samples in zip(_FILTERS, out, strict=True):
        native.correlate(symbols, taps, samples)
    return np.stack(list(out), axis=-1).ravel()
