"""Finds what spoils a frame: tones, other narrow signals, and bursts.

The first two are subtracted. A burst cannot be, so the symbols that it hits are given less weight, together with
their rows of the channel matrix. The first look has only the raw symbols, and finds what is stronger than the
signal. Later looks have what a failed attempt left unexplained, and find what is far weaker.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .air_format import AirFormat
from .front_end import Frame
from .tones import Tone, find_tones, oscillation

# For windows of each length, how far above the expected power a burst must lift one. Noise does so once in 10^7.
_BURST_WINDOWS = {4: 9.0, 16: 4.2, 64: 2.4}
# In a first look the signal's own fading is not known, and a burst or a band must stand out this much more.
_CAUTION = 2.2
# The share of a burst's power that the matched filter's tails spread to the symbols round it.
_TAILS = (1 / (1 + abs(np.arange(-16, 17)) ** 3.2)).astype(np.float32)
_BAND_BINS, _BAND_THRESHOLD = 48, 2.3


class Band(NamedTuple):
    """Its middle and width in cycles per symbol, and its power."""

    frequency: float
    width: float
    power: float


class Interference(NamedTuple):
    """All arrays run along the filtered symbols, which have unit power.

    tone_sum, band_sum: the estimates to subtract. bursts: their variance on each symbol.
    """

    tones: list[Tone]
    tone_sum: NDArray[np.complex64]
    bands: list[Band]
    band_sum: NDArray[np.complex64]
    bursts: NDArray[np.float32]

    @classmethod
    def none(cls, count: int) -> Interference:
        silence = np.zeros(count, np.complex64)
        return cls([], silence, [], silence, np.zeros(count, np.float32))

    def differs_from(self, other: Interference, noise: float) -> bool:
        """Whether another attempt would see something else than one that was made with `other`."""
        change = self.tone_sum - other.tone_sum + self.band_sum - other.band_sum
        missed = (abs(change) ** 2 + np.maximum(self.bursts - 2 * other.bursts, 0)) / (noise + other.bursts)
        released = (other.bursts > noise) & (self.bursts < other.bursts / 4)
        return bool(missed.mean() > 0.1 or released.mean() > 0.03)


def first_look(air: AirFormat, symbols: NDArray[np.complex64]) -> Interference:
    level = np.ones(len(symbols), np.float32)
    weights = _weights(_bursts(symbols, level, _CAUTION), symbols)
    tones, tone_sum = find_tones(symbols, weights, air.slot_length, spared=0.5 / air.slot_length)
    bands, band_sum = _bands((symbols - tone_sum) * weights, np.ones(1), _CAUTION)
    return Interference(tones, tone_sum, bands, band_sum, _bursts(symbols - tone_sum - band_sum, level, _CAUTION))


def later_look(frame: Frame, believed: NDArray[np.complex64], variance: float, old: Interference) -> Interference:
    """`frame` was made with `old` removed. `believed` is the mean of what was sent, whose data is off by `variance`."""
    air, count = frame.air, len(old.bursts)
    inside = slice(air.period - frame.lead, count - frame.lead)
    turn = oscillation(frame.frequency, air.body_length)

    def along_symbols(values: NDArray[Any]) -> NDArray[Any]:
        return np.pad(values, (inside.start, count - inside.stop))

    power = np.pad(frame.power_over_time(), (inside.start, count - inside.stop), mode="edge")
    covered = along_symbols(np.ones(air.body_length, np.float32))
    # A tone falls into one row of the grid, where decisions would take it for data. So it is sought without any.
    with_data = np.ones((air.blocks + 1, air.slot_length), np.float32)
    with_data[:, air.period : 2 * air.period] = 0
    doubt = frame.noise + old.bursts + power * along_symbols(with_data.ravel()[: air.body_length])
    rest = along_symbols(frame.residual(air.pilots) * turn) + old.tone_sum
    tones, tone_sum = find_tones(rest, covered / doubt, air.slot_length)

    rest = (along_symbols(frame.residual(believed) * turn) + old.tone_sum - tone_sum + old.band_sum) * covered
    expected = frame.noise + variance * power
    spectrum = np.mean(abs(fft.fft(frame.knots[1:-3:2], 8 * air.period)) ** 2, axis=0)
    weights = _weights(_bursts(rest, expected), rest)
    bands, band_sum = _bands(rest * weights, frame.noise + variance * spectrum)
    return Interference(tones, tone_sum, bands, band_sum, _bursts(rest - band_sum, expected))


def _weights(bursts: NDArray[np.float32], symbols: NDArray[np.complex64]) -> NDArray[np.float32]:
    usual = np.median(abs(symbols[::8]) ** 2) + np.float32(1e-20)
    return usual / (usual + bursts)


def _bursts(symbols: NDArray[np.complex64], shape: NDArray[np.float32], caution: float = 1) -> NDArray[np.float32]:
    """The power beyond what is expected, which is `shape` at the level of most symbols."""
    ratio = abs(symbols) ** 2 / shape
    level = np.median(ratio[: len(ratio) // 64 * 64].reshape(-1, 64).mean(axis=-1))
    excess = np.zeros_like(ratio)
    # The longer windows see only what the shorter ones left, so that an impulse does not erase a long stretch.
    for window, threshold in _BURST_WINDOWS.items():
        mean = ndimage.uniform_filter1d(ratio, window)
        if (above := mean > caution * threshold * level).any():
            found = ndimage.maximum_filter1d((mean - level) * above, window // 2 + 1)
            excess = np.maximum(excess, found)
            ratio = np.where(found > 0, np.minimum(ratio, 2 * caution * level), ratio)
    return ndimage.convolve1d(excess * shape, _TAILS / _TAILS.sum()) if excess.any() else excess


def _bands(
    symbols: NDArray[np.complex64], shape: NDArray[np.floating], caution: float = 1
) -> tuple[list[Band], NDArray[np.complex64]]:
    """The Wiener estimate of what stands out of the spectrum, whose expected `shape` spans one symbol rate."""
    spectrum = fft.fft(symbols, _BAND_BINS * fft.next_fast_len(len(symbols) // _BAND_BINS + 2))
    power = np.mean(abs(spectrum).reshape(-1, _BAND_BINS) ** 2, axis=-1) + 1e-30
    middles = (np.arange(len(power)) + 0.5) / len(power)
    expected = np.interp(middles, np.arange(len(shape)) / len(shape), shape, period=1)
    expected *= np.median(power / expected)
    above = power > caution * _BAND_THRESHOLD * expected
    if not above.any():
        return [], np.zeros_like(symbols)
    skirts = ndimage.maximum_filter1d(above, 3, mode="wrap")
    share = np.maximum(1 - expected / power, 0) * skirts
    labels, count = ndimage.label(fft.fftshift(skirts))
    frequencies, powers = (
        fft.fftshift((middles + 0.5) % 1 - 0.5),
        fft.fftshift(share * power) / len(power) / len(symbols),
    )
    bands = [
        Band(
            float(np.average(frequencies[part], weights=powers[part])),
            max(part.sum() - 2, 1) / len(power),
            float(powers[part].sum()),
        )
        for part in (labels == label for label in range(1, count + 1))
        if powers[part].any()
    ]
    return bands, fft.ifft(spectrum * share.astype(np.float32).repeat(_BAND_BINS))[: len(symbols)]
