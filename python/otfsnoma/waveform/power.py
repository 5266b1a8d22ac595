"""Power allocation among the users."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import number
from .qam import half_spacing, levels


class OverlapWarning(UserWarning):
    """The power split lets the weaker users push a symbol across a stronger user's decision boundary."""


def ftpa(snr_db: Sequence[float], decay: float = 1.0) -> tuple[float, ...]:
    """Fractional transmit power allocation: each user's share is proportional to SNR^(−decay).

    `snr_db` lists the users' mean SNRs, lowest first, so the shares come out strongest first.
    """
    if np.ndim(snr_db) != 1 or len(snr_db) == 0:
        raise ValueError(f"snr_db must list one SNR per user, not {snr_db!r}")
    snrs = [number("snr_db", snr, -300, 300) for snr in snr_db]
    if snrs != sorted(snrs):
        raise ValueError(f"snr_db must rise from user 1, the farthest, to the last user, not {tuple(snrs)}")
    exponent = number("decay", decay, 0, 1) / 10
    return _normalised([10 ** (exponent * (snrs[0] - snr)) for snr in snrs])


def joint_levels(qam: Sequence[int], power: Sequence[float]) -> NDArray[np.float64]:
    """The values that one dimension of the superposed symbols takes, with an axis for each user."""
    scaled = (math.sqrt(share) * levels(order) for order, share in zip(qam, power, strict=True))
    return functools.reduce(np.add.outer, scaled, np.zeros(()))


def overlaps(qam: Sequence[int], power: Sequence[float]) -> bool:
    """Whether, without any noise, some user's symbols can reach that user's decision boundaries."""
    reach = 0.0
    for order, share in zip(reversed(qam), reversed(power), strict=True):
        if math.sqrt(share) * half_spacing(order) <= reach * (1 + 1e-9):
            return True
        reach += math.sqrt(share) * levels(order)[-1]
    return False


def spaced_power(qam: Sequence[int], gap_db: float = 0.0) -> tuple[float, ...]:
    """The split whose joint constellation is evenly spaced, widened to `gap_db` from user to user."""
    shares = [1.0]
    for strong, weak in itertools.pairwise(qam):
        even_ratio = weak * (half_spacing(weak) / half_spacing(strong)) ** 2
        shares.append(shares[-1] / max(even_ratio, 10 ** (gap_db / 10)))
    return _normalised(shares)


def _normalised(shares: Sequence[float]) -> tuple[float, ...]:
    return tuple(share / math.fsum(shares) for share in shares)
