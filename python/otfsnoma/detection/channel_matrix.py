"""One frame's channel as a matrix, in NumPy.

In time, the channel is one cyclic banded matrix for each of `cyclic_blocks`, and the delay-Doppler matrix G is
unitarily similar to those. So everything here but `delay_doppler_matrix` works on the delay-time grid (N, M).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, number
from ..waveform.config import Config, check_channel_length, check_config
from ..waveform.modulation import cyclic_blocks, grid_of_blocks, remove_prefix

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Array = NDArray[Any]

MAX_MATRIX_ENTRIES = 1 << 26


class ChannelMatrix:
    def __init__(self, config: Config, taps: Array) -> None:
        self._config, self.shape = config, (config.doppler_bins, config.delay_bins)
        # Padding that no echo reaches is left out.
        self._rows = config.delay_bins + taps.shape[-1] - 1 if config.guard == "zp" else None
        self._taps = self.received(taps.T)  # (L, blocks, rows)
        self._by_symbol = self._taps.reshape(len(self._taps), config.doppler_bins, -1)
        #: The delays of the taps that are not zero throughout.
        self.active = np.unique(np.flatnonzero(self._taps.any(axis=(1, 2))) % self._taps.shape[-1])
        #: The mean power gain.
        self.energy = float(np.sum(abs(self._taps) ** 2)) / self._taps[0].size

    def received(self, r: Array) -> Array:
        """The y of a frame's samples: (..., blocks, rows)."""
        return cyclic_blocks(self._config, r.astype(complex))[..., : self._rows]

    def apply(self, x: Array) -> Array:
        """H·x for x of shape (N, M)."""
        blocks, rows = self._taps.shape[1:]
        x = np.pad(x.reshape(blocks, -1), [(0, 0), (0, rows - x.size // blocks)])
        return np.sum([tap * np.roll(x, delay, -1) for delay, tap in enumerate(self._taps)], axis=0)

    def adjoint(self, y: Array) -> Array:
        """Hᴴ·y, of shape (N, M)."""
        x = np.sum([np.roll(tap.conj() * y, -delay, -1) for delay, tap in enumerate(self._taps)], axis=0)
        return grid_of_blocks(self._config, x)

    def gram(self) -> Array:
        """The dense blocks of HᴴH: (N, M, M), or (1, M·N, M·N) for a frame with one prefix."""
        count, size = self._taps.shape[1:]
        rows, blocks = np.arange(size), np.zeros((count, size, size), complex)
        for delay, tap in enumerate(self._taps):
            blocks[:, rows, (rows - delay) % size] += tap
        blocks = blocks[..., : self._config.symbols_per_frame // count]
        return blocks.conj().swapaxes(1, 2) @ blocks

    def spectrum(self) -> Array:
        """|Λ_G|², the power response of each symbol's time-averaged taps: (N, M), or (N, 2M) without its own prefix."""
        bins = self.shape[1] * (1 if self._config.guard == "cp" else 2)
        mean = np.zeros((self.shape[0], bins), complex)
        for delay, tap in enumerate(self._by_symbol):
            mean[:, delay % bins] += tap.mean(axis=-1)
        return abs(np.fft.fft(mean)) ** 2

    def variation(self) -> float:
        """The power of the taps' change within a symbol, which `spectrum` leaves out."""
        return float(self._by_symbol.var(axis=-1).mean(axis=-1).sum())


def to_delay_doppler(delay_time: Array) -> Array:
    return np.fft.fft(delay_time, axis=0, norm="ortho")


def to_delay_time(delay_doppler: Array) -> Array:
    return np.fft.ifft(delay_doppler, axis=0, norm="ortho")


def check_taps(config: Config, shape: tuple[int, ...], taps: ArrayLike) -> Array:
    """Return complex taps (*shape, L), if they fit the guard and go with samples of that shape or are fixed."""
    taps = complex_array("taps", taps)
    if taps.shape[:-1] not in (shape, ()) or taps.shape[-1] == 0:
        raise ValueError(
            f"taps must have the shape of r, {shape}, and then an axis of taps, or that axis alone, not {taps.shape}"
        )
    check_channel_length(config, taps.shape[-1])
    return taps if taps.ndim > 1 else np.broadcast_to(taps, (*shape, len(taps)))


def delay_doppler_matrix(config: Config, taps: ArrayLike, floor: float = 1e-6) -> csr_matrix:
    """One frame's channel as the sparse M·N × M·N matrix G for which `demodulate(config, r)` is G·x + noise.

    taps:  (samples_per_frame, L), or (L,) for a channel that does not change.
    floor: entries of at most this share of the largest magnitude are left out. A Doppler shift that falls between
           two bins reaches all N of them, so raise this for a sparser matrix.
    """
    from scipy.sparse import csr_matrix

    taps = check_taps(config, (check_config(config).samples_per_frame,), taps).T.astype(complex)
    floor = number("floor", floor, 0, 1)
    if not np.isfinite(taps).all():
        raise ValueError("taps must be finite")
    m, n = config.delay_bins, config.doppler_bins
    gains = remove_prefix(config, taps).copy()  # (L, N, M)
    if config.guard == "zp":  # the first rows get a tap's echo from the padding, which `demodulate` adds to them
        for lag, padded in enumerate(cyclic_blocks(config, taps)):
            gains[lag, :, :lag] = padded[:, m : m + lag]
    spread = np.fft.fft(gains, axis=1) / n
    kept = np.nonzero(abs(spread) > floor * abs(spread).max())
    if len(kept[0]) * n > MAX_MATRIX_ENTRIES:
        raise ValueError(f"the matrix would have {len(kept[0]) * n} entries, over {MAX_MATRIX_ENTRIES}: raise floor")
    (delay, shift, row), doppler = (index[:, None] for index in kept), np.arange(n)
    # With one prefix, an echo that wraps in delay comes from the block before.
    turns = doppler / n * ((row < delay) & (config.guard == "rcp"))
    values = spread[kept][:, None] * np.exp(-2j * np.pi * turns)
    rows, columns = row + m * ((doppler + shift) % n), (row - delay) % m + m * doppler
    return csr_matrix((values.ravel(), (rows.ravel(), columns.ravel())), (m * n, m * n))
