"""Endless signals of unit power. Each is made in pieces of its own size, so no sample depends on how it is read."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Pieces = Iterator[NDArray[np.complex64]]

#: The narrowest band of noise, as a share of the sample rate.
MIN_BANDWIDTH = 2.0**-14

_PIECE = 1 << 14
_BINS_PER_BAND = 128


class Reader:
    """Hands out a signal in pieces of any length, which are not to be changed."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        self._rest: NDArray[np.complex64] = np.empty(0, np.complex64)

    def __call__(self, count: int) -> NDArray[np.complex64]:
        parts = []
        while count > len(self._rest):
            parts.append(self._rest)
            count -= len(self._rest)
            self._rest = next(self._pieces)
        last, self._rest = self._rest[:count], self._rest[count:]
        return np.concatenate([*parts, last]) if parts else last


def white_noise(rng: np.random.Generator, count: int, variance: float = 1.0) -> NDArray[np.complex64]:
    """The next `count` samples of complex Gaussian noise."""
    parts = rng.standard_normal(2 * count, np.float32)
    parts *= math.sqrt(variance / 2)
    return parts.view(np.complex64)


def tone(frequency: float, turns: float = 0.0) -> Pieces:
    """exp(2πi·(turns + frequency·n)), for a frequency in cycles per sample."""
    first = np.exp(2j * np.pi * frequency * np.arange(_PIECE)).astype(np.complex64)
    while True:
        yield first * np.complex64(np.exp(2j * np.pi * turns))
        turns = (turns + frequency * _PIECE % 1) % 1


def noise_band(centre: float, width: float, rng: np.random.Generator) -> Pieces:
    """Gaussian noise with a flat spectrum over a band, in cycles per sample.

    Random spectra are transformed, faded in and out, and overlapped by half. The fade keeps the power constant, and
    is so smooth that the spectrum is 80 dB down a fifth of the width beyond each edge.
    """
    size = max(_PIECE, 1 << math.ceil(math.log2(_BINS_PER_BAND / width)))
    count = round(width * size)
    bins = (round(centre * size - (count - 1) / 2) + np.arange(count)) % size
    fade = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2).astype(np.float32)

    def halves() -> NDArray[np.complex64]:
        spectrum = np.zeros(size, np.complex64)
        spectrum[bins] = white_noise(rng, count, 1 / count)
        return (scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True) * fade).reshape(2, -1)

    earlier = halves()
    while True:
        later = halves()
        yield earlier[1] + later[0]
        earlier = later


def repeated(waveform: NDArray[np.complex64]) -> Pieces:
    """A waveform, again and again."""
    piece = np.tile(waveform, math.ceil(_PIECE / len(waveform)))
    while True:
        yield piece


def bursts(
    length: int,
    interval: float,
    random: bool,
    content: Callable[[int], NDArray[np.complex64]],
    rng: np.random.Generator,
) -> Pieces:
    """Silence, but for `length` samples of `content` in every `interval`. Random gaps are exponential."""
    gap, batch = max(interval - length, 0), math.ceil(_PIECE / interval)
    starts = np.array([rng.exponential(gap) if random else rng.uniform(0, gap)])
    while True:
        while starts[-1] < _PIECE:
            gaps = rng.exponential(gap, batch) if random else np.full(batch, gap)
            starts = np.append(starts, starts[-1] + np.cumsum(gaps + length))
        edges = np.clip(np.floor(starts)[:, None] + [0, length], 0, _PIECE).astype(int).ravel()
        runs = np.diff(np.maximum.accumulate(edges), prepend=0)
        on = np.repeat(np.arange(len(runs)) % 2 == 1, runs)
        piece = np.zeros(_PIECE, np.complex64)
        piece[on] = content(np.count_nonzero(on))
        yield piece
        starts = starts[starts + length >= _PIECE] - _PIECE


def phase_noise(rms: float, bandwidth: float, rng: np.random.Generator) -> Pieces:
    """exp(iφ), where φ is Gaussian with this RMS in radians, and has one pole at `bandwidth` cycles per sample."""
    from scipy.signal import lfilter  # slow to import, and needed nowhere else

    pole = math.exp(-2 * math.pi * bandwidth)
    state = [pole * rms * rng.standard_normal()]
    while True:
        steps = rng.standard_normal(_PIECE, np.float32)
        phase, state = lfilter([rms * math.sqrt(1 - pole**2)], [1, -pole], steps, zi=state)
        angle = phase.astype(np.float32)
        yield np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64).ravel()
