"""Blind estimates of a signal's symbol rate and centre.

A pulse with roll-off sends the frequencies f + rate/2 and f − rate/2 alike, for f near its centre. So the
signal's power has a spectral line at the symbol rate, and the frequencies that make that line show the centre.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from ..link.rates import MAX_SAMPLES_PER_SYMBOL, MIN_SAMPLES_PER_SYMBOL
from .formats import Samples

_CELLS = 2048
_MOST_BANDS = 3
_LINES_PER_BAND = 2
# In noise a bin's power is exponential, and passes this many times its mean once in 10^9 bins.
_LEAST_LINE = 21


class Signal(NamedTuple):
    """Both are in cycles per sample."""

    symbol_rate: float
    offset: float


def signals(samples: Samples) -> Iterator[Signal]:
    """Candidates, the strongest first. Only a receiver can tell whether one is the link."""
    size = 1 << (len(samples) - 1).bit_length()
    if size < 8 * _CELLS:
        return
    spectrum = fft.fftshift(fft.fft(samples - samples.mean(), size))
    power = (abs(spectrum) ** 2).reshape(_CELLS, -1).mean(axis=-1)
    smooth = ndimage.median_filter(power, 9, mode="nearest")
    # A tone, such as the radio's own oscillator, would beat with everything else.
    spectrum.reshape(_CELLS, -1)[power > 10 * smooth] = 0
    for band in _bands(smooth):
        low, high = (edge * size // _CELLS for edge in band)
        for lag in _lines(spectrum[low:high], size):
            yield Signal(lag / size, (low + _centre(spectrum[low:high], round(lag))) / size - 0.5)


def _bands(power: NDArray[np.float32]) -> list[tuple[int, int]]:
    """The cells of the strongest bands that stand out of the noise, each with room for its edges, and then all."""
    floor = max(np.percentile(power, 10), 1e-4 * power.max())
    raised = ndimage.binary_closing(np.pad(power > 1.4 * floor, 8), np.ones(5))[8:-8]
    found = [cells for (cells,) in ndimage.find_objects(ndimage.label(raised)[0]) if cells.stop - cells.start >= 8]
    found.sort(key=lambda cells: -power[cells].sum())
    margins = [(cells, (cells.stop - cells.start) // 5) for cells in found[:_MOST_BANDS]]
    bands = [(max(cells.start - margin, 0), min(cells.stop + margin, _CELLS)) for cells, margin in margins]
    return list(dict.fromkeys([*bands, (0, _CELLS)]))


def _lines(band: Samples, size: int) -> Iterator[float]:
    """The lines in the power of a band of the spectrum, in bins."""
    length = fft.next_fast_len(2 * len(band), real=True)
    signal = fft.ifft(band, length)
    lines = abs(fft.rfft(signal.real**2 + signal.imag**2)[: len(band)]) ** 2
    step = max(len(lines) // 64, 1)
    floors = np.median(lines[: len(lines) // step * step].reshape(-1, step), axis=-1) / np.log(2)
    first = int(max(size / MAX_SAMPLES_PER_SYMBOL, len(band) / 4 * (len(band) < size)))
    last = int(min(size / MIN_SAMPLES_PER_SYMBOL * 1.001, len(floors) * step - 1))
    if first >= last or not floors.min() > 0:
        return
    heights = lines[first:last] / np.repeat(floors, step)[first:last]
    for _ in range(_LINES_PER_BAND):
        if heights[peak := int(heights.argmax())] < _LEAST_LINE:
            return
        around = slice(max(peak - 1, 0), peak + 2)
        yield float(np.average(np.arange(first, last)[around], weights=heights[around]))
        width = (first + peak) // 1000 + 2
        heights[max(peak - width, 0) : peak + width] = 0


def _centre(band: Samples, lag: int) -> float:
    """The bin midway between the pairs of bins, `lag` apart, that are most alike."""
    step = max(lag // 64, 1)
    products = band[lag:] * band[:-lag].conj()
    sums = np.add.reduceat(products, np.arange(0, len(products), step))
    alike = abs(ndimage.uniform_filter1d(sums.real, 8) + 1j * ndimage.uniform_filter1d(sums.imag, 8))
    peak = int(alike.argmax())
    near = np.arange(max(peak - 12, 0), min(peak + 13, len(alike)))
    return float(np.average(near, weights=alike[near] ** 2)) * step + lag / 2
