"""Iterative maximal-ratio combining (MRC), as an example of a detector of your own.

    otfsnoma ser --snr 10:20:5 --user 1 --max-frames 100 --detector rz mmse-sic examples/mrc_detector.py:mrc

The channel spreads each symbol over several received ones. Like a rake receiver, MRC cancels the estimates of all other
symbols from those, and adds them up, each weighted by its own gain. It takes one delay row at a time and feeds each
result back at once, as in Thaj and Viterbo's detector for OTFS. It beats linear MMSE at low SNR. At high SNR it levels
off, as it inverts nothing and so cannot undo a deep notch in the channel.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

import otfsnoma

Array = NDArray[Any]


def mrc(config: otfsnoma.Config, r: Array, taps: Array, noise_variance: float, user: int, sweeps: int = 12) -> Array:
    """Return the user's symbols (frames, M·N) for samples (frames, samples) and taps (frames, samples, L)."""
    choices = np.array(list(itertools.product(*map(otfsnoma.constellation, config.qam))))  # a column for each user
    points = choices @ np.sqrt(config.power)
    nearest = [
        _combine(config, otfsnoma.delay_doppler_matrix(config, h, floor=1e-3), y, noise_variance, points, sweeps)
        for y, h in zip(otfsnoma.demodulate(config, r), taps, strict=True)
    ]
    return choices[np.array(nearest), user - 1]


def _combine(config: otfsnoma.Config, g: Any, y: Array, noise: float, points: Array, sweeps: int) -> Array:
    """For each place on the grid, the index of the likeliest of the superposed `points`."""
    rows, g = config.delay_bins, g.tocsc()
    branches = [g[:, m::rows] for m in range(rows)]
    combiners = [branch.getH() for branch in branches]
    energy = np.asarray(abs(g).power(2).sum(axis=0)).ravel() + 1e-12
    x, nearest, residual = np.zeros(len(y), complex), np.zeros(len(y), int), y.astype(complex)
    for sweep in range(sweeps):
        # Early decisions would confirm their own mistakes, so trust in them grows as the residual shrinks.
        variance = max(np.mean(abs(residual) ** 2), noise, 1e-12) * (1 + 2 * (1 - sweep / sweeps))
        for m, (branch, combiner) in enumerate(zip(branches, combiners, strict=True)):
            row = slice(m, None, rows)
            combined = x[row] + combiner @ residual / energy[row]
            distance = abs(combined[:, None] - points) ** 2 * energy[row, None] / variance
            weights = np.exp(distance.min(axis=1, keepdims=True) - distance)
            mean = weights @ points / weights.sum(axis=1)
            residual -= branch @ (mean - x[row])
            x[row], nearest[row] = mean, distance.argmin(axis=1)
    return nearest
