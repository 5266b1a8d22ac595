"""The time-varying tapped-delay-line channel with noise."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import choice, complex_array, integer, kernel_array, number, positive
from .._kernels import native
from ..waveform.resampler import windowed_sinc
from .fading import JakesFading
from .profiles import PROFILES

SPEED_OF_LIGHT = 299_792_458.0
MAX_TAPS = 4097

_DEFAULT_DOPPLER = 1000.0
# A fractional delay is a Kaiser-windowed sinc that reaches this many samples to either side.
_SINC_REACH = 8
_SINC_BETA = 6.0
# Taps are made and applied in pieces of this many values, which stay in the cache.
_PIECE_VALUES = 1 << 16


def doppler_shift(speed: float, carrier: float) -> float:
    """The maximum Doppler shift in Hz, for a speed in km/h and a carrier frequency in Hz."""
    return number("speed", speed, 0) / 3.6 * positive("carrier", carrier) / SPEED_OF_LIGHT


class TdlChannel:
    """A 3GPP TDL channel of unit mean gain with Jakes fading, and white Gaussian noise.

    Calls continue one stream, and the output does not depend on how that stream is cut.

    sample_rate:       in Hz.
    profile:           "A" to "E".
    delay_spread:      RMS, in seconds.
    doppler:           the maximum Doppler shift in Hz; 1000 if neither it nor `speed` is given.
    speed, carrier:    in km/h and Hz, in place of `doppler`.
    snr_db:            mean received signal power over noise variance; None for no noise.
    signal_power:      the input's mean power, which `snr_db` refers to.
    fractional_delays: keep the paths' exact delays, at the cost of 15 more taps and a `latency` of 7 samples.
                       Otherwise they are rounded to samples, as in the paper.
    redraw_every:      draw an independent channel after this many samples; None fades continuously.
    seed:              fixes fading and noise. The fading of a seed is the same at every SNR.
    """

    def __init__(
        self,
        sample_rate: float,
        profile: str = "C",
        delay_spread: float = 300e-9,
        doppler: float | None = None,
        *,
        speed: float | None = None,
        carrier: float = 5.9e9,
        snr_db: float | None = None,
        signal_power: float = 1.0,
        fractional_delays: bool = False,
        redraw_every: int | None = None,
        seed: int | np.random.SeedSequence | None = None,
    ) -> None:
        self._sample_rate = positive("sample_rate", sample_rate)
        self._signal_power = positive("signal_power", signal_power)
        self._redraw_every = None if redraw_every is None else integer("redraw_every", redraw_every, 1)
        self.snr_db = snr_db
        if speed is not None and doppler is not None:
            raise ValueError("give doppler or speed, not both")
        if speed is not None:
            doppler = doppler_shift(speed, carrier)
        self._doppler = self._checked_doppler(_DEFAULT_DOPPLER if doppler is None else doppler)

        paths = PROFILES[choice("profile", profile, PROFILES)]
        delays = np.array(paths.delays) * number("delay_spread", delay_spread, 0) * self._sample_rate
        if delays.max() + 2 * _SINC_REACH > MAX_TAPS:
            raise ValueError(f"delay_spread of {delay_spread:g} s needs more than the limit of {MAX_TAPS} taps")
        powers = 10 ** (np.array(paths.powers_db) / 10)
        pulses = _sinc_pulses(delays) if fractional_delays else _rounded_pulses(delays)
        mixing = np.sqrt(powers / powers.sum())[:, None] * pulses
        self._latency = _SINC_REACH - 1 if fractional_delays else 0

        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(None if seed is None else integer("seed", seed, 0))
        fading_rng, self._noise_rng = map(np.random.default_rng, seed.generate_state(8).reshape(2, 4))
        self._fading = JakesFading(mixing, paths.line_of_sight, self._doppler / self._sample_rate, fading_rng)
        self._history: NDArray[np.complex64] = np.zeros(mixing.shape[1] - 1, np.complex64)
        self._since_redraw = 0

    @property
    def length(self) -> int:
        """L, the number of taps."""
        return len(self._history) + 1

    @property
    def latency(self) -> int:
        """The tap at which a path of no delay lies."""
        return self._latency

    @property
    def doppler(self) -> float:
        """The maximum Doppler shift in Hz. It may be set at any time."""
        return self._doppler

    @doppler.setter
    def doppler(self, doppler: float) -> None:
        self._doppler = self._checked_doppler(doppler)
        self._fading.set_doppler(self._doppler / self._sample_rate)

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
        return 0.0 if self._snr_db is None else self._signal_power * 10 ** (-self._snr_db / 10)

    def __call__(self, s: ArrayLike) -> NDArray[np.complex64]:
        """Pass samples of any shape through the channel, row after row."""
        s = complex_array("s", s)
        return self._propagate(s.ravel(), None).reshape(s.shape)

    def with_taps(self, s: ArrayLike) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
        """As a call, but also return the true taps, of shape (*s.shape, L)."""
        s = complex_array("s", s)
        taps = np.empty((s.size, self.length), np.complex64)
        return self._propagate(s.ravel(), taps).reshape(s.shape), taps.reshape(*s.shape, self.length)

    def _propagate(self, s: NDArray[np.complexfloating], kept: NDArray[np.complex64] | None) -> NDArray[np.complex64]:
        padded = np.concatenate([self._history, kernel_array(s)])
        r = np.empty(len(s), np.complex64)
        piece = _PIECE_VALUES // self.length
        scratch = np.empty((min(piece, len(s)), self.length), np.complex64)
        start = 0
        while start < len(s):
            stop = start + self._take(min(piece, len(s) - start))
            taps = scratch[: stop - start] if kept is None else kept[start:stop]
            self._fading.fill(taps)
            native.apply_taps(padded[start : stop + self.length - 1], taps, r[start:stop])
            start = stop
        self._history = padded[len(s) :].copy()
        if variance := self.noise_variance:
            noise = self._noise_rng.standard_normal(2 * len(r), np.float32)
            noise *= math.sqrt(variance / 2)
            r += noise.view(np.complex64)
        return r

    def _take(self, count: int) -> int:
        """Redraw the channel if that is due, and return how many of `count` samples this draw covers."""
        if self._redraw_every is None:
            return count
        if self._since_redraw == self._redraw_every:
            self._fading.redraw()
            self._since_redraw = 0
        count = min(count, self._redraw_every - self._since_redraw)
        self._since_redraw += count
        return count

    def _checked_doppler(self, doppler: float) -> float:
        return number("doppler", doppler, 0, self._sample_rate / 2)


def _rounded_pulses(delays: NDArray[np.float64]) -> NDArray[np.float64]:
    nearest = np.rint(delays)
    return (np.arange(nearest.max() + 1) == nearest[:, None]).astype(float)


def _sinc_pulses(delays: NDArray[np.float64]) -> NDArray[np.float64]:
    time = np.arange(int(delays.max()) + 2 * _SINC_REACH) - (_SINC_REACH - 1) - delays[:, None]
    return windowed_sinc(time, _SINC_REACH, _SINC_BETA)
