"""Finds preambles in raw samples.

A frequency offset of f cycles per symbol moves the up-chirp's correlation peak 256·f symbols earlier and the
down-chirp's as much later, and costs neither much height. So their midpoint is the time and their distance the
frequency. A tone or a DC offset gives no peak at all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from .air_format import CHIRP_LENGTH, SAMPLES_PER_SYMBOL, up_chirp

_CHIRP_SAMPLES = SAMPLES_PER_SYMBOL * CHIRP_LENGTH
# Correlations are searched by their largest value in each cell of this many samples.
_CELL = 64
# The two peaks may be this many cells apart, which allows an offset of 1/8 of the symbol rate and the channel.
_PAIRING_CELLS = 3

#: Samples are searched in windows on a fixed grid, so that how they arrive does not matter. A window answers
#: for the SEARCH_STEP samples from its SEARCH_GUARD-th on.
SEARCH_WINDOW = 8192
SEARCH_GUARD = _PAIRING_CELLS * _CELL
SEARCH_STEP = SEARCH_WINDOW - 2 * _CHIRP_SAMPLES - 2 * SEARCH_GUARD

# A score is |correlation|² over the energy under the chirp. It is exponential with mean 1 in white noise and
# mean 2 in the link's own data, and 512 for a clean preamble. Noise passes both tests once in 10^17 samples.
_LEAST_SCORE = 16
_LEAST_SUM = 50


class Preamble(NamedTuple):
    """position: the sample at the peak of the frame's first symbol. frequency: in cycles per symbol."""

    position: int
    frequency: float
    score: float


def _matched_spectra() -> NDArray[np.complex64]:
    chirps = np.zeros((2, SEARCH_WINDOW), np.complex64)
    chirps[0, :_CHIRP_SAMPLES] = up_chirp(np.arange(_CHIRP_SAMPLES) / SAMPLES_PER_SYMBOL)
    chirps[1] = np.roll(chirps[0], _CHIRP_SAMPLES).conj()
    return fft.fft(chirps).conj()


_MATCHED = _matched_spectra()


def find_preambles(samples: NDArray[np.complex64], start: int) -> list[Preamble]:
    """Search each whole window in `samples`, whose first is sample `start` of the stream.

    One preamble may be found several times, close together.
    """
    windows = sliding_window_view(samples, SEARCH_WINDOW)[::SEARCH_STEP]
    windows = windows - windows.mean(axis=-1, keepdims=True)
    correlation = fft.ifft(fft.fft(windows)[:, None] * _MATCHED, overwrite_x=True)
    height = abs(correlation[..., : SEARCH_STEP + 2 * SEARCH_GUARD])
    scores = height.reshape(len(windows), 2, -1, _CELL).max(axis=-1) ** 2 / _energy_under_chirps(windows)
    up, nearby_down = (
        scores[:, 0, _PAIRING_CELLS:-_PAIRING_CELLS],
        _runs(scores[:, 1], 2 * _PAIRING_CELLS + 1),
    )

    found = []
    for window, cell in np.argwhere(up > _LEAST_SCORE):
        down = nearby_down[window, cell]
        score = float(up[window, cell] + down.max())
        if down.max() > _LEAST_SCORE and score > _LEAST_SUM:
            cells = np.array([cell + _PAIRING_CELLS, cell + down.argmax()])
            early, late = cells * _CELL + height[window].reshape(2, -1, _CELL)[[0, 1], cells].argmax(axis=-1)
            position = start + int(window * SEARCH_STEP + (early + late) // 2)
            found.append(Preamble(position, float(late - early) / (2 * _CHIRP_SAMPLES), score))
    return found


def _energy_under_chirps(windows: NDArray[np.complex64]) -> NDArray[np.float32]:
    """(windows, 2, cells): the energy of all samples that a chirp covers from anywhere in each cell."""
    parts = windows.view(np.float32).reshape(len(windows), -1, 2 * _CELL)
    by_cell = np.einsum("wci,wci->wc", parts, parts)
    span = _CHIRP_SAMPLES // _CELL
    energy = _runs(by_cell, span + 1).sum(axis=-1) * np.float32(span / (span + 1))
    # The floor is above the FFT's rounding errors, which spread over a window's silent parts too.
    energy += np.float32(1e-9) * by_cell.sum(axis=-1, keepdims=True) + np.finfo(np.float32).tiny
    return np.stack([energy[:, :-span], energy[:, span:]], axis=1)


def _runs(values: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    return sliding_window_view(values, length, axis=-1)
