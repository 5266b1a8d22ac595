"""Turns a synchronised frame and its channel into the blocks and taps that `detect` takes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channel.taps import apply_taps, interpolate_taps
from .air_format import BLOCK_LENGTH, BLOCKS, BODY_LENGTH, PILOT_LENGTH, PILOTS, SLOT_LENGTH, pilot_slots
from .estimation import KNOT_SPACING, ChannelEstimate, estimate_channel
from .synchronisation import Synchronised, tone

# Taps are dropped from each end while together they hold less than this share of the noise power.
_NEGLIGIBLE = 0.02
_PILOTS_ALONE = pilot_slots().ravel()


class Blocks(NamedTuple):
    """r: (BLOCKS, SLOT_LENGTH). taps: (BLOCKS, SLOT_LENGTH, L). noise: the variance of all that is not signal."""

    r: NDArray[np.complex64]
    taps: NDArray[np.complex64]
    noise: float


def clean_and_estimate(frame: Synchronised) -> tuple[NDArray[np.complex64], ChannelEstimate]:
    """Return the symbols without what is left of the DC offset and without the IQ image, and their channel."""
    # Removing the frequency offset has turned a constant into this tone, and the image by twice as much.
    turned = tone(-frame.frequency, BODY_LENGTH)
    nuisances = np.stack([turned, frame.symbols.conj() * turned * turned])
    channel, (dc, image) = estimate_channel(frame.symbols, nuisances)
    return frame.symbols - dc * nuisances[0] - image * nuisances[1], channel


def cyclic_blocks(symbols: NDArray[np.complex64], channel: ChannelEstimate) -> Blocks:
    """Subtract the pilots, and add each block's echo onto its start, as if it had had a cyclic prefix."""
    first, length = _significant_taps(channel)
    taps = np.empty((PILOTS * SLOT_LENGTH, length), np.complex64)
    interpolate_taps(channel.knots[:, first : first + length], KNOT_SPACING, first, taps)
    r = np.zeros(len(taps), np.complex64)
    r[: BODY_LENGTH - first] = symbols[first:]
    r -= apply_taps(_PILOTS_ALONE, taps)

    r, taps = r.reshape(PILOTS, SLOT_LENGTH), taps.reshape(PILOTS, SLOT_LENGTH, length)
    echo, start = slice(length - 1), slice(PILOT_LENGTH, PILOT_LENGTH + length - 1)
    r[:-1, start] += r[1:, echo]
    # What wraps round went through the channel a block later than the row that it lands in.
    np.copyto(taps[:-1, start], taps[1:, echo].copy(), where=~np.tri(length - 1, length, dtype=bool))
    noise = (channel.noise + channel.error) * (1 + (length - 1) / BLOCK_LENGTH)
    return Blocks(r[:BLOCKS], taps[:BLOCKS], noise)


def _significant_taps(channel: ChannelEstimate) -> tuple[int, int]:
    """The first tap worth keeping, and how many are. Each one dropped saves time, and the noise of an echo."""
    profile = np.mean(abs(channel.knots) ** 2, axis=0)
    limit = min(_NEGLIGIBLE * channel.noise, profile.max() / 4)
    before, after = (int(np.searchsorted(np.cumsum(side), limit)) for side in (profile, profile[::-1]))
    return before, len(profile) - before - after
