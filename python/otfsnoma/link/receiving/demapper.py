"""From equalised symbols to the bits' log-likelihood ratios, and from the decoders' ratios back to symbols.

An equalised value is z = x + e, with x one of the joint levels of all users and e Gaussian of variance `mse`. Level x
has the weight w(x) = exp(−|z − x|²/mse + Σ b(x)·L_b), summed over the bits b that have a prior L_b. A bit's ratio is
ln(Σ w over the levels where it is 1 / Σ w where it is 0), and the mean is Σ x·w / Σ w. This is the soft demapper of
ten Brink, Speidel and Yan, "Iterative demapping and decoding for multilevel modulation", GLOBECOM 1998.

Symbols have shape (payload symbols,), and ratios and priors (payload symbols · bits per symbol,).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native
from ...coding.ldpc_codec import LdpcCodec, bit_places
from .equaliser import Estimate


class SoftLayer(NamedTuple):
    """One user's part of the symbols. `priors` is log P(1)/P(0) for each of its bits, if anything is known.

    Its ratios and priors are in the order of the air, or with a `codec` in that of the code word.
    """

    qam: int
    power: float
    priors: NDArray[np.float32] | None = None
    codec: LdpcCodec | None = None

    @property
    def bits(self) -> int:
        return self.qam.bit_length() - 1


def bit_ratios(estimate: Estimate, layers: Sequence[SoftLayer], index: int) -> tuple[NDArray[np.float32], float]:
    """log P(1)/P(0) of one layer's bits given the others' priors, and the information in one, from 0 to 1."""
    ratios = np.empty(len(estimate.symbols) * layers[index].bits, np.float32)
    return ratios, _demap(estimate, layers, index, ratios)[0]


def posterior(estimate: Estimate, layers: Sequence[SoftLayer]) -> tuple[Estimate, float]:
    """The symbols' means with their variance, and the MSE that these were found with."""
    means = np.empty_like(estimate.symbols)
    variance, mse = _demap(estimate, layers, -1, means.view(np.float32))
    return Estimate(means, variance), mse


def _demap(
    estimate: Estimate, layers: Sequence[SoftLayer], index: int, out: NDArray[np.float32]
) -> tuple[float, float]:
    """Distortion and interference make the MSE larger than the pilots said. The symbols' scatter shows that."""
    values, mse = estimate.symbols.view(np.float32), estimate.mse
    entries: list[tuple[Any, ...]] = []
    # One layer gives the order of the values, in which its bits lie side by side.
    leader = layers[index].codec if index >= 0 else None
    for qam, power, priors, codec in layers:
        if codec is not None and (priors is not None or len(entries) == index):
            leader = leader or codec
            entries.append((qam, power, priors, bit_places(codec, leader)))
        else:
            entries.append((qam, power, priors, None))
    result, scatter = native.demap(entries, index, values, mse, out, leader and leader.order)
    if scatter > 1.25 * mse:
        mse = scatter * min(scatter / mse, 1.5)
        result, _ = native.demap(entries, index, values, mse, out, leader and leader.order)
    return result, mse
