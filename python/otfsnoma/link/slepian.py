"""The bases in which a fading tap is expanded over a frame: the Slepian sequences of each Doppler band."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .air_format import PILOT_PERIOD, PILOTS, SLOT_LENGTH

#: (PILOTS, PILOT_PERIOD): where in a frame's body each pilot's second period lies.
PILOT_TIMES = SLOT_LENGTH * np.arange(PILOTS)[:, None] + PILOT_PERIOD + np.arange(PILOT_PERIOD)
#: The channel is given at knots this many symbols apart. Knot 1 is at the body's first symbol.
KNOT_SPACING = SLOT_LENGTH // 4
KNOT_TIMES = KNOT_SPACING * np.arange(-1, 4 * PILOTS + 3)

#: A Doppler bin is one cycle per this many pilots.
DOPPLER_BINS = 128
#: The window under which the Doppler spectrum is measured. It widens a band by about a bin to each side.
TAPER = np.kaiser(PILOTS, 5).astype(np.float32)


class Basis(NamedTuple):
    """One band's sequences, a column each: at the pilots, their slopes there, and continued to the knots.

    `strengths` are their eigenvalues in the covariance of a tap of unit power, rising.
    """

    strengths: NDArray[np.float32]
    at_pilots: NDArray[np.float32]
    slopes: NDArray[np.float32]
    at_knots: NDArray[np.float32]


def basis(half_width: int) -> Basis:
    """For a flat spectrum that reaches this many Doppler bins to either side."""
    centres = PILOT_TIMES.mean(axis=-1)

    def covariance(times: NDArray[Any]) -> NDArray[np.float64]:
        return np.sinc(2 * half_width / DOPPLER_BINS * (times[:, None] - centres) / SLOT_LENGTH)

    strengths, sequences = np.linalg.eigh(covariance(centres))
    strengths[strengths < 1e-9] = 0
    continuation = sequences * np.divide(1, strengths, out=np.zeros(PILOTS), where=strengths > 0)
    slopes = (covariance(centres + 0.5) - covariance(centres - 0.5)) @ continuation
    arrays = strengths, sequences, slopes, covariance(KNOT_TIMES) @ continuation
    return Basis(*(array.astype(np.float32) for array in arrays))


@functools.cache
def all_bases() -> NDArray[np.float32]:
    """Every half width's basis, laid out as estimation.h takes them."""
    return np.array([np.vstack(basis(half_width)) for half_width in range(DOPPLER_BINS // 2)])
