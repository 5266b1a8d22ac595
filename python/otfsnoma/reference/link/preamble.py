"""The search for the preamble's two chirps. The twin of preamble.h."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...link.preamble import CELL, CHIRP_SAMPLES, CHIRPS, HOP
from .estimation import Array


def chirp_peaks(window: Array) -> tuple[Array, Array]:
    """For each chirp and cell: the highest |correlation|² over the energy under the chirp, and its place."""
    window = window - window.mean()
    power = abs(np.array([np.correlate(window, chirp)[:HOP] for chirp in CHIRPS])).reshape(2, -1, CELL) ** 2
    # From anywhere in a cell, a chirp covers this cell and the next eight.
    covered = sliding_window_view(abs(window) ** 2, CHIRP_SAMPLES + CELL)[::CELL]
    # The floor is above the FFT's rounding errors, which spread over a window's silent parts too.
    energy = CHIRP_SAMPLES * covered.mean(axis=-1) + 1e-9 * np.sum(abs(window) ** 2)
    return power.max(axis=-1) / energy, power.argmax(axis=-1)
