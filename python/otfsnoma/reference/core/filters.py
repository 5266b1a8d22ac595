"""Filters with real, constant taps. The twin of filters.h, whose `correlate` is NumPy's."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def resample(samples: NDArray[Any], table: NDArray[Any], first: int, step: int, count: int) -> NDArray[Any]:
    """Filter at the positions first + n·step, in 2^−36 samples. `table` has a row of taps for each fraction."""
    start, fraction = np.divmod((first + step * np.arange(count)) / 2**36, 1)
    fractions = np.linspace(0, 1, len(table))
    taps = [np.interp(fraction, fractions, column) for column in table.T]
    return np.sum([tap * samples[start.astype(int) + k] for k, tap in enumerate(taps)], axis=0)
