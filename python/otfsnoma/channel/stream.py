"""What every channel does: pass a stream through moving taps, and add noise."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, integer, kernel_array, number, positive
from .._kernels import native
from .fading import JakesFading
from .signals import white_noise

Seed = int | np.random.SeedSequence | None

# A stream is worked on in pieces of at most this many taps and draws, whose knots and noise stay in the cache.
_PIECE_VALUES = 1 << 19
_MAX_DRAWS = 32
_NO_TAPS: NDArray[np.complex64] = np.empty((0, 0), np.complex64)


def seed_sequence(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    return np.random.SeedSequence(None if seed is None else integer("seed", seed, 0))


def generators(seed: Seed) -> tuple[np.random.Generator, np.random.Generator]:
    """A channel's random numbers: for its taps, and for its noise."""
    taps, noise = map(np.random.default_rng, seed_sequence(seed).generate_state(8).reshape(2, 4))
    return taps, noise


class MovingTaps(Protocol):
    """Taps over time, given at knots: every `spacing` samples, to be interpolated in between."""

    length: int
    spacing: int

    def advance(self, count: int) -> tuple[NDArray[np.complex64], int]:
        """Return the knots (K, L) around the next `count` samples, and how far the first lies past knot 1."""

    def redraw(self, count: int) -> None:
        """Start an independent channel, which is to last for `count` samples if that is known."""


class Channel:
    """A time-varying filter and white Gaussian noise.

    Calls continue one stream, and the output does not depend on how that stream is cut.

    gain: the taps' mean power gain, which the SNR takes into account.
    """

    def __init__(
        self,
        taps: MovingTaps,
        noise_rng: np.random.Generator,
        *,
        latency: int,
        gain: float,
        snr_db: float | None,
        signal_power: float,
        redraw_every: int | None,
    ) -> None:
        self._taps, self._noise_rng, self._latency = taps, noise_rng, latency
        self._received_power = gain * positive("signal_power", signal_power)
        self._redraw_every = None if redraw_every is None else integer("redraw_every", redraw_every, 1)
        self.snr_db = snr_db
        self._history: NDArray[np.complex64] = np.zeros(taps.length - 1, np.complex64)
        self._since_redraw = 0

    @property
    def length(self) -> int:
        """L, the number of taps."""
        return self._taps.length

    @property
    def latency(self) -> int:
        """The tap at which a path of no delay lies."""
        return self._latency

    @property
    def snr_db(self) -> float | None:
        """The SNR in dB, or None for no noise. It may be set at any time."""
        return self._snr_db

    @snr_db.setter
    def snr_db(self, snr_db: float | None) -> None:
        noiseless = snr_db is None or snr_db == math.inf
        self._snr_db = None if noiseless else number("snr_db", snr_db, -300, 300)

    @property
    def noise_variance(self) -> float:
        """The variance of the complex noise."""
        return 0.0 if self._snr_db is None else self._received_power * 10 ** (-self._snr_db / 10)

    def __call__(self, s: ArrayLike) -> NDArray[np.complex64]:
        """Pass samples of any shape through the channel, row after row."""
        s = complex_array("s", s)
        r = np.empty(s.size, np.complex64)
        self._propagate(s.ravel(), r)
        return r.reshape(s.shape)

    def with_taps(self, s: ArrayLike) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
        """As a call, but also return the true taps, of shape (*s.shape, L)."""
        s = complex_array("s", s)
        r, taps = np.empty(s.size, np.complex64), np.empty((s.size, self.length), np.complex64)
        self._propagate(s.ravel(), r, taps)
        return r.reshape(s.shape), taps.reshape(*s.shape, self.length)

    def redraw(self) -> None:
        """Start an independent channel from the next sample on, as `redraw_every` does."""
        self._taps.redraw(self._redraw_every or 0)
        self._since_redraw = 0

    def _propagate(self, s: NDArray[Any], r: NDArray[np.complex64], taps: NDArray[np.complex64] = _NO_TAPS) -> None:
        """Fill `r`, and the rows of `taps`, if it has any, with each sample's taps and then zeros."""
        start = 0
        while start < len(s):
            knots, offset, count = self._next_knots(min(_PIECE_VALUES // self.length, len(s) - start))
            piece, start = slice(start, start + count), start + count
            padded = np.concatenate([self._history, kernel_array(s[piece])])
            native.fade(knots, self._taps.spacing, offset, padded, taps[piece], r[piece].reshape(len(knots), -1))
            self._history = padded[count:].copy()
            if variance := self.noise_variance:
                r[piece] += white_noise(self._noise_rng, count, variance)

    def _next_knots(self, most: int) -> tuple[NDArray[np.complex64], int, int]:
        """The knots (draws, K, L) of at most so many samples, the first one's offset, and how many they cover."""
        every = self._redraw_every
        if self._since_redraw == every and most >= every and isinstance(self._taps, JakesFading):
            draws = min(most // every, _MAX_DRAWS)
            return self._taps.whole_draws(draws, every), 0, draws * every
        count = self._take(most)
        knots, offset = self._taps.advance(count)
        return kernel_array(knots)[None], offset, count

    def _take(self, count: int) -> int:
        """Redraw the channel if that is due, and return how many of `count` samples this draw covers."""
        if self._redraw_every is None:
            return count
        if self._since_redraw == self._redraw_every:
            self.redraw()
        count = min(count, self._redraw_every - self._since_redraw)
        self._since_redraw += count
        return count
