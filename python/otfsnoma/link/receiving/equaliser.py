"""The linear step of the packet receiver: the MMSE estimate of each block from all antennas together.

With H the antennas' channel matrices stacked, y their symbols, and a belief x̄ that is off by a variance v:

    change = (HᴴH + λI)⁻¹·Hᴴ·(y − H·x̄),    λ = noise / v,    (blocks, symbols of a block)

A transform across the blocks gives the delay-Doppler grid, in which all symbols have the same gain 1 − loss, where
loss is λ times the mean diagonal of that inverse. So x̄ + change / (1 − loss) is unbiased, and its error has the
variance v·loss / (1 − loss) and owes nothing to the symbol's own belief. That is the extrinsic output of Tüchler,
Singer and Koetter, "Minimum mean squared error equalization using a priori information", IEEE Trans. Signal Process.
50(3), 2002.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native
from .frame import Frame, kernels

# Single precision cannot factor a matrix that is damped less than this share of the channel's power.
_LEAST_DAMPING = 2e-6
_FAINT = 3e-4
# A filter that is damped little rings for long. So the FFT is tried only if tolerance × damping is above this share.
_WORTH_TRYING = 1e-3
# Taps at either end are only cancelled, and left out of the filter, while what the belief leaves of them is below this
# share of the noise, and they hold less than this share of the power. The filter's work goes with its length squared.
_CANCELLED, _LITTLE = 0.003, 0.003


class Estimate(NamedTuple):
    """The symbols of a grid, plus an error of variance `mse` that does not depend on them."""

    symbols: NDArray[np.complex64]
    mse: float


class Equalised:
    """The MMSE estimate of all blocks from their `known`-th symbol on, given a belief that is off by `variance`.

    With no belief only the pilots are known. That first estimate leaves the faintest taps out, as it mostly suffices.
    The filter runs by FFT wherever that adds at most the share `tolerance` to the MSE.
    """

    def __init__(
        self,
        frame: Frame,
        believed: NDArray[np.complex64] | None = None,
        variance: float = 1.0,
        known: int = 0,
        tolerance: float = 0.0,
    ) -> None:
        air, taps = frame.air, frame.taps_above(_FAINT) if believed is None else frame.taps
        cancelled, noise = taps, frame.noise + frame.error + frame.power - frame.power_of(taps)
        if believed is not None:
            taps = frame.taps_above(min(_CANCELLED * noise / variance / frame.power, _LITTLE))
            noise += variance * (frame.power_of(cancelled) - frame.power_of(taps))
        self._variance, self._damping = variance, max(noise / variance, _LEAST_DAMPING * frame.power)
        tolerance = tolerance if self._damping * tolerance > _WORTH_TRYING * frame.power else 0
        self._change = np.empty((air.blocks, air.block_length - known), np.complex64)
        self._traces = np.empty(air.blocks, np.float32)
        believed = air.pilots if believed is None else believed
        self._erased = frame.erased
        channel = frame.body, frame.knots, taps, cancelled, frame.gains, frame.weights
        kernels(air).equalise(*channel, believed, self._damping, self._change, self._traces, tolerance)

    def grid(
        self, blocks: list[int] | slice, delays: slice = slice(None), belief: NDArray[np.complex64] | None = None
    ) -> Estimate:
        """One grid's symbols, with the equaliser's gain removed. `belief` is what they were believed to be."""
        change = self._change[blocks, delays]
        loss = self._damping * sum(self._traces[blocks].tolist()) / len(change) / self._change.shape[1]
        loss = min(loss + self._erased * (1 - loss), 0.999)
        symbols = np.empty(change.shape, np.complex64)
        native.transform_columns(change, False, 1 / (1 - loss) / math.sqrt(len(change)), belief, symbols)
        return Estimate(symbols.ravel(), max(self._variance * loss / (1 - loss), 1e-9))
