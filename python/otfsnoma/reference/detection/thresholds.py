"""How wide to make one user's unreliable zones. The twin of thresholds.h.

A width is the paper's T/2d, from 0 (decide every symbol) to 1. Lengths are in units of the user's half spacing, and
an MSE is that of the superposed symbol.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, logsumexp, ndtr

from ...waveform.power import joint_levels
from .constellation import Layer

_MAX_OFFSETS = 16


class ZoneDesign:
    """For the first of `layers`, with the others still superposed on it."""

    def __init__(self, layers: list[Layer]) -> None:
        side = len(layers[0].levels)
        self._unit = layers[0].half_spacing
        # How many boundaries lie 1 and 3 half spacings from a level, on average.
        self._boundaries = np.array([[side - 1], [side - 2]]) * 2 / side
        # Too many weaker levels are merged in runs, whose spread then counts as noise.
        weaker = np.sort(joint_levels([each.qam for each in layers[1:]], [each.power for each in layers[1:]]).ravel())
        runs = weaker.reshape(min(len(weaker), _MAX_OFFSETS), -1)
        self._margins, self._spread = 1 - runs.mean(axis=1) / self._unit, runs.var(axis=1).mean()

    def correct(self, mse: float, width: float) -> float:
        """P_c: the symbol is decided, and rightly."""
        return self._kept(self._deviation(mse), width) ** 2

    def wrong(self, mse: float, width: float) -> float:
        """P_e: the symbol is decided, and wrongly."""
        return math.exp(self._log_wrong(self._deviation(mse), width))

    def own_width(self, mse: float, noise_mse: float) -> float:
        """For the receiver's own symbols: as few errors as noise alone would cause with no zone."""
        target = self._log_wrong(self._deviation(noise_mse), 0)
        return _rising_root(lambda width: target - self._log_wrong(self._deviation(mse), width))

    def interferer_width(self, mse: float, error_cost: float) -> float:
        """For another user's symbols: the least of error_cost·P_e − P_c, where the two slopes balance."""
        sigma = self._deviation(mse)

        def balance(width: float) -> float:
            losing = logsumexp(-0.5 * ((self._margins - width) / sigma) ** 2, b=self._boundaries[0])
            distances = np.stack([self._margins + width, self._margins + 2 - width])
            saving = logsumexp(-0.5 * (distances / sigma) ** 2, b=self._boundaries)
            return float(math.log(self._kept(sigma, width) / error_cost) + losing - saving)

        return _rising_root(balance) if error_cost > 0 else 0.0

    def _deviation(self, mse: float) -> float:
        return math.sqrt(mse / 2 + self._spread) / self._unit

    def _kept(self, sigma: float, width: float) -> float:
        """P_C,PAM"""
        return max(1 - self._boundaries[0, 0] * float(ndtr((width - self._margins) / sigma).mean()), 1e-9)

    def _log_wrong(self, sigma: float, width: float) -> float:
        """log 2·P_E,PAM: past the first zone, and short of the second."""
        tails = log_ndtr(-np.stack([self._margins + width, self._margins + 2 - width]) / sigma)
        return float(logsumexp(tails, b=self._boundaries * [[2], [-2]] / len(self._margins)))


def _rising_root(function: Callable[[float], float]) -> float:
    if function(0) >= 0:
        return 0.0
    return 1.0 if function(1) <= 0 else float(brentq(function, 0, 1))
