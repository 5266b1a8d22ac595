"""Finds the band of Doppler shifts in the pilots' snapshots of the channel. The twin of doppler_band.h."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...link.slepian import DOPPLER_BINS, TAPER


def band_centre(snapshots: NDArray[Any]) -> float:
    """The middle of the band, in cycles per pilot, or 0 if that is within the search's resolution.

    The mean shift is off the middle, towards the strongest paths. A wide band centred on that would wrap round.
    """
    below, above = (1 + 2 * reach for reach in np.nonzero(np.tri(DOPPLER_BINS // 2 - 1)[::-1]))
    centre = float((above - below)[_likeliest(snapshots, below, above)]) / 2
    return centre / DOPPLER_BINS if abs(centre) > 2 else 0.0


def half_width(snapshots: NDArray[Any]) -> int:
    """In bins, of a band that is centred on 0, less the bin by which the taper widens it."""
    reach = np.arange(1, DOPPLER_BINS // 2)
    return max(1, int(reach[_likeliest(snapshots, reach, reach)]) - 1)


def _likeliest(snapshots: NDArray[Any], below: NDArray[Any], above: NDArray[Any]) -> int:
    """Which of the bands best explains the spectrum as one level inside and a lower one outside."""
    power = abs(np.fft.fft(snapshots * TAPER[:, None], DOPPLER_BINS, axis=0)) ** 2
    spectrum = power @ np.sqrt(power.sum(axis=0))
    cumulative = np.cumsum(spectrum + 1e-12 * spectrum.max())
    inside, power_outside = below + above + 1, cumulative[-1 - below] - cumulative[above]
    high, low = (cumulative[-1] - power_outside) / inside, power_outside / (DOPPLER_BINS - inside)
    return int(np.where(high > low, inside * np.log(high) + (DOPPLER_BINS - inside) * np.log(low), np.inf).argmin())
