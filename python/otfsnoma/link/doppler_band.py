"""Finds the band of Doppler shifts in the pilots' snapshots of the channel."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .air_format import PILOTS

#: A bin is one cycle per this many pilots.
DOPPLER_BINS = 128

_TAPER = np.kaiser(PILOTS, 5).astype(np.float32)[:, None]
# The taper widens a band by about this many bins to each side.
_TAPER_BINS = 1

# The bands to try, by how many bins they reach below and above 0.
_EVEN_REACH = np.arange(1, DOPPLER_BINS // 2)
_BELOW, _ABOVE = (1 + 2 * reach for reach in np.nonzero(np.tri(DOPPLER_BINS // 2 - 1)[::-1]))


def band_centre(snapshots: NDArray[np.complex64]) -> float:
    """The middle of the band, in cycles per pilot, or 0 if that is within the search's resolution.

    The mean shift is off the middle, towards the strongest paths. A wide band centred on that would wrap round.
    """
    best = _likeliest(snapshots, _BELOW, _ABOVE)
    centre = float(_ABOVE[best] - _BELOW[best]) / 2
    return centre / DOPPLER_BINS if abs(centre) > 2 else 0.0


def half_width(snapshots: NDArray[np.complex64]) -> int:
    """In bins, of a band that is centred on 0."""
    return max(1, int(_EVEN_REACH[_likeliest(snapshots, _EVEN_REACH, _EVEN_REACH)]) - _TAPER_BINS)


def _likeliest(snapshots: NDArray[np.complex64], below: NDArray[np.intp], above: NDArray[np.intp]) -> int:
    """Which of the bands best explains the spectrum as one level inside and a lower one outside."""
    power = abs(fft.fft(snapshots * _TAPER, DOPPLER_BINS, axis=0)) ** 2
    spectrum = np.einsum("ft,t->f", power, np.sqrt(power.sum(axis=0))).astype(float)
    spectrum += 1e-12 * spectrum.max() + 1e-30
    upwards, downwards = np.cumsum(spectrum), np.cumsum(spectrum[::-1])
    power_inside, inside = downwards[below - 1] + upwards[above], below + above + 1
    outside = DOPPLER_BINS - inside
    levels = power_inside / inside, (upwards[-1] - power_inside) / outside
    cost = inside * np.log(levels[0]) + outside * np.log(levels[1])
    return int(np.where(levels[0] > levels[1], cost, np.inf).argmin())
