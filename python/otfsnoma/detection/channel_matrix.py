"""One frame's channel as a matrix, in NumPy.

With a prefix per OFDM symbol, G = (F_N ⊗ I)·blockdiag(H_0 … H_{N−1})·(F_N ⊗ I)ᴴ, and each H_n is cyclic and
banded. So everything here works on the delay-time grid (N, M), one symbol to a row.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveform.config import Config
from ..waveform.modulation import remove_prefix

Array = NDArray[Any]


class ChannelMatrix:
    def __init__(self, config: Config, taps: Array) -> None:
        self._taps = remove_prefix(config, taps.T.astype(complex))  # (L, N, M)
        self.shape = (config.doppler_bins, config.delay_bins)
        #: The delays of the taps that are not zero throughout.
        self.active = np.unique(np.flatnonzero(self._taps.any(axis=(1, 2))) % config.delay_bins)
        #: The mean power gain.
        self.energy = float(np.sum(abs(self._taps) ** 2)) / config.symbols_per_frame

    def apply(self, x: Array) -> Array:
        """H·x for x of shape (..., N, M)."""
        return np.sum([tap * np.roll(x, delay, -1) for delay, tap in enumerate(self._taps)], axis=0)

    def adjoint(self, y: Array) -> Array:
        """Hᴴ·y for y of shape (..., N, M)."""
        return np.sum([np.roll(tap.conj() * y, -delay, -1) for delay, tap in enumerate(self._taps)], axis=0)

    def gram(self) -> Array:
        """The dense blocks of HᴴH, (N, M, M)."""
        rows = np.arange(self.shape[1])
        blocks = np.zeros((*self.shape, len(rows)), complex)
        for delay, tap in enumerate(self._taps):
            blocks[:, rows, (rows - delay) % len(rows)] += tap
        return blocks.conj().swapaxes(1, 2) @ blocks

    def spectrum(self) -> Array:
        """|Λ_G|², the power response of each symbol's time-averaged taps, (N, M)."""
        mean = np.zeros(self.shape, complex)
        for delay, tap in enumerate(self._taps):
            mean[:, delay % self.shape[1]] += tap.mean(axis=-1)
        return abs(np.fft.fft(mean)) ** 2

    def variation(self) -> float:
        """The power of the taps' change within a symbol, which `spectrum` leaves out."""
        return float(self._taps.var(axis=-1).mean(axis=-1).sum())


def to_delay_doppler(delay_time: Array) -> Array:
    return np.fft.fft(delay_time, axis=0, norm="ortho")


def to_delay_time(delay_doppler: Array) -> Array:
    return np.fft.ifft(delay_doppler, axis=0, norm="ortho")
