"""Streaming resampling by any ratio."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import i0

from .._checks import complex_array, kernel_array, number
from .._kernels import native

MAX_RATIO = 256

# As in filters.h: a position is in units of 2^−36 input samples, and the filter is tabled at 256 fractions.
_ONE = 1 << 36
_PHASES = 256
# The sinc's reach, in samples of the slower side. With this window the filter is flat to 0.45 of that
# side's rate, and 75 dB down from 0.55.
_REACH = 24
_BETA = 7.5
_PIECE = 1 << 20


def windowed_sinc(time: NDArray[np.float64], reach: float, beta: float) -> NDArray[np.float64]:
    """sinc(time) under a Kaiser window that ends at ±reach."""
    inside = np.clip(1 - (time / reach) ** 2, 0, None)
    return np.sinc(time) * (inside > 0) * i0(beta * np.sqrt(inside)) / i0(beta)


class Resampler:
    """Output n is the input at time n / ratio, where `ratio` is the output rate over the input rate.

    The output does not depend on how the input is cut into calls.
    """

    def __init__(self, ratio: float) -> None:
        ratio = number("the ratio of the sample rates", ratio, 1 / MAX_RATIO, MAX_RATIO)
        cutoff = min(ratio, 1.0)
        self._step = round(_ONE / ratio)
        self._reach = 2 * math.ceil(_REACH / cutoff / 2)
        time = np.arange(2 * self._reach) - (self._reach - 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
        table = cutoff * windowed_sinc(cutoff * time, _REACH, _BETA)
        self._table = np.repeat(table[..., None], 2, axis=-1).astype(np.float32)
        self._restart()

    def __call__(self, samples: ArrayLike) -> NDArray[np.complex64]:
        samples = kernel_array(complex_array("samples", samples)).ravel()
        starts = range(0, max(len(samples), 1), _PIECE)
        return np.concatenate([self._advance(samples[start : start + _PIECE]) for start in starts])

    def flush(self) -> NDArray[np.complex64]:
        """Return the output up to the end of the input, and start anew."""
        tail = self._advance(np.zeros(self._reach, np.complex64))
        self._restart()
        return tail

    def _restart(self) -> None:
        self._held: NDArray[np.complex64] = np.zeros(self._reach - 1, np.complex64)
        self._position = 0

    def _advance(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        held = np.concatenate([self._held, samples])
        end = (len(held) - 2 * self._reach + 1) * _ONE
        out = np.empty(max(0, -((self._position - end) // self._step)), np.complex64)
        native.resample(held, self._table, self._position, self._step, out)
        used, self._position = divmod(self._position + len(out) * self._step, _ONE)
        self._held = held[used:].copy()
        return out
