"""The users' superposed constellation. The twin of constellation.h.

Square QAM is the same PAM in both dimensions, so the functions here take real values. Users count from 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ...detection.channel_matrix import Array
from ...waveform.config import Config
from ...waveform.power import joint_levels
from ...waveform.qam import bits_per_symbol, half_spacing, levels

_KNEE = 10


def parts(z: Array) -> Array:
    """Complex (...) to real (..., 2)."""
    return np.stack([z.real, z.imag], axis=-1)


def whole(x: Array) -> Array:
    """The inverse of `parts`."""
    return x[..., 0] + 1j * x[..., 1]


class Layer(NamedTuple):
    """One user's PAM at that user's power."""

    qam: int
    power: float

    @property
    def levels(self) -> Array:
        return math.sqrt(self.power) * levels(self.qam)

    @property
    def half_spacing(self) -> float:
        return math.sqrt(self.power) * half_spacing(self.qam)

    @property
    def error_energy(self) -> float:
        """E = 4d²: the energy of a wrong decision for a neighbouring point, relative to the user's power."""
        return 4 * half_spacing(self.qam) ** 2

    def nearest(self, x: Array) -> Array:
        return self.levels[abs(x[..., None] - self.levels).argmin(axis=-1)]

    def reliable(self, x: Array, width: float) -> Array:
        """Whether each symbol (..., 2) is outside the zones, of width T = 2d·width, round the boundaries."""
        boundaries = self.levels[:-1] + self.half_spacing
        return (abs(x[..., None] - boundaries) >= width * self.half_spacing).all(axis=(-2, -1))


def layers_of(config: Config) -> list[Layer]:
    return [Layer(*user) for user in zip(config.qam, config.power, strict=True)]


class JointConstellation:
    """The joint levels, and which of one user's levels is in each."""

    def __init__(self, config: Config, user: int) -> None:
        self._own = layers_of(config)[user]
        joint = joint_levels(config.qam, config.power)
        self._levels, self._ranks = joint.ravel(), np.indices(joint.shape)[user].ravel()

    def decide(self, x: Array) -> Array:
        """The user's level in the nearest joint level."""
        return self._own.levels[self._ranks[self._nearest(x)]]

    def distance(self, x: Array) -> Array:
        """The squared distance of each symbol (..., 2) from the nearest joint point."""
        return np.sum((x - self._levels[self._nearest(x)]) ** 2, axis=-1)

    def posterior(self, x: Array, mse: Array) -> tuple[Array, Array, Array]:
        """The mean and variance of the joint level, and the probability that `decide` is wrong."""
        probability = softmax(self._log_likelihoods(x, mse), axis=-1)
        mean = probability @ self._levels
        variance = np.sum(probability * (self._levels - mean[..., None]) ** 2, axis=-1)
        others = self._ranks != self._ranks[self._nearest(x)][..., None]
        return mean, variance, np.sum(probability * others, axis=-1)

    def log_likelihood_ratios(self, x: Array, mse: Array, fed_back: bool) -> Array:
        """log P(1)/P(0) of the user's bits in each value, along a new last axis.

        `fed_back` says that x came from cancelling this user's own decisions, which makes large ratios less sure.
        """
        likelihoods, gray = self._log_likelihoods(x, mse), self._ranks ^ self._ranks >> 1
        ones = [gray >> bit & 1 == 1 for bit in reversed(range(bits_per_symbol(self._own.qam) // 2))]
        ratios = [logsumexp(likelihoods[..., one], -1) - logsumexp(likelihoods[..., ~one], -1) for one in ones]
        llr = np.stack(ratios, axis=-1)
        return np.sign(llr) * _KNEE * np.log1p(abs(llr) / _KNEE) if fed_back else llr

    def _nearest(self, x: Array) -> Array:
        return abs(x[..., None] - self._levels).argmin(axis=-1)

    def _log_likelihoods(self, x: Array, mse: Array) -> Array:
        return -((x[..., None] - self._levels) ** 2) / mse[..., None]
