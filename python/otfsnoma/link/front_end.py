"""From a frame's raw samples to the blocks and taps that `detect` takes. `reference.link` shows the method."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import native
from ..channel.taps import interpolate_taps
from . import air_format as air
from .pulse import PULSE, PULSE_REACH
from .slepian import KNOT_SPACING, KNOT_TIMES, TAPER, all_bases

#: Of the taps that are estimated, at most this many come before the strongest path.
MOST_LEAD = 16
#: The samples that a frame's body needs, counted from its preamble's position.
FRAME_SPAN = range(
    air.SAMPLES_PER_SYMBOL * (air.PREAMBLE_LENGTH - MOST_LEAD - PULSE_REACH),
    air.SAMPLES_PER_SYMBOL * (air.FRAME_LENGTH + PULSE_REACH),
)
# Taps are dropped from each end while together they hold less than this share of the noise power.
_NEGLIGIBLE = 0.02


class ChannelEstimate(NamedTuple):
    """knots: (K, taps). noise: its variance per symbol. error: the estimate's error, summed over the taps."""

    knots: NDArray[np.complex64]
    noise: float
    error: float

    def delay_profile(self) -> NDArray[np.float32]:
        parts = self.knots.view(np.float32)
        return np.einsum("kl,kl->l", parts, parts).reshape(-1, 2).sum(axis=-1) / len(parts)

    def power(self) -> float:
        return float(self.delay_profile().sum())


class Frame(NamedTuple):
    """symbols: the frame's body. frequency: the offset that was removed, in cycles per symbol."""

    symbols: NDArray[np.complex64]
    frequency: float
    channel: ChannelEstimate


class Blocks(NamedTuple):
    """r: (PILOTS, SLOT_LENGTH). taps: (PILOTS, SLOT_LENGTH, L). noise: the variance of all that is not signal."""

    r: NDArray[np.complex64]
    taps: NDArray[np.complex64]
    noise: float


class FrontEnd:
    def __init__(self) -> None:
        self._kernels = native.FrontEnd(PULSE, air.PILOT_SEQUENCE, air.PILOT_PHASES, TAPER, all_bases())

    def frame(self, samples: NDArray[np.complex64], rough_frequency: float) -> Frame | None:
        """Synchronise the samples of FRAME_SPAN, clean them and estimate their channel. None for silence."""
        symbols = np.empty(air.BODY_LENGTH, np.complex64)
        knots = np.empty((len(KNOT_TIMES), air.PILOT_PERIOD), np.complex64)
        frequency = self._kernels.synchronise(samples, rough_frequency, symbols)
        if math.isnan(frequency):
            return None
        noise, error = self._kernels.clean_and_estimate(frequency, symbols, knots)
        return Frame(symbols, frequency, ChannelEstimate(knots, noise, error))

    def cyclic_blocks(self, frame: Frame) -> Blocks:
        """The frame as it would have been with a cyclic prefix in place of each pilot."""
        blocks = plain_blocks(frame)
        self._kernels.make_blocks_cyclic(blocks.r, blocks.taps)
        # Each block's echo brings its noise along.
        return blocks._replace(noise=blocks.noise * (1 + (blocks.taps.shape[-1] - 1) / air.BLOCK_LENGTH))


def plain_blocks(frame: Frame) -> Blocks:
    """The frame's slots with the taps of each symbol. Each tap that is dropped saves time, and an echo's noise."""
    channel, profile = frame.channel, frame.channel.delay_profile()
    limit = min(_NEGLIGIBLE * channel.noise, profile.max() / 4)
    first, dropped = (int(side.cumsum().searchsorted(limit)) for side in (profile, profile[::-1]))
    knots = channel.knots[:, first : len(profile) - dropped]
    taps = np.empty((air.PILOTS, air.SLOT_LENGTH, knots.shape[1]), np.complex64)
    interpolate_taps(knots, KNOT_SPACING, first, taps.reshape(-1, knots.shape[1]))
    r = np.zeros(taps.shape[:-1], np.complex64)
    r.ravel()[: air.BODY_LENGTH - first] = frame.symbols[first:]
    return Blocks(r, taps, channel.noise + channel.error)
