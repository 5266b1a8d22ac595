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
from .priors import Priors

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
    """The joint levels, and which of one user's levels is in each. With `priors`, values are (N, M, 2)."""

    def __init__(self, config: Config, user: int, priors: Priors | None = None) -> None:
        self._user, self._priors = user, priors
        self._own = layers_of(config)[user]
        joint = joint_levels(config.qam, config.power)
        self._levels, self._ranks = joint.ravel(), np.indices(joint.shape)[user].ravel()

    def decide(self, x: Array, mse: Array | None = None) -> Array:
        """The user's level in the nearest joint level, or with `mse` in the likeliest."""
        best = self._nearest(x) if mse is None else self._scores(x, mse).argmax(axis=-1)
        return self._own.levels[self._ranks[best]]

    def distance(self, x: Array) -> Array:
        """The squared distance of each symbol (..., 2) from the nearest joint point."""
        return np.sum((x - self._levels[self._nearest(x)]) ** 2, axis=-1)

    def posterior(self, x: Array, mse: Array) -> tuple[Array, Array, Array]:
        """The mean and variance of the joint level, and the probability that `decide` is wrong."""
        probability = softmax(self._scores(x, mse), axis=-1)
        mean = probability @ self._levels
        variance = np.sum(probability * (self._levels - mean[..., None]) ** 2, axis=-1)
        others = self._ranks != self._ranks[probability.argmax(axis=-1)][..., None]
        return mean, variance, np.sum(probability * others, axis=-1)

    def log_likelihood_ratios(self, x: Array, mse: Array, fed_back: bool) -> Array:
        """log P(1)/P(0) of the user's bits in each value, along a new last axis. A bit's own prior is left out.

        `fed_back` says that x came from cancelling this user's own decisions, which makes large ratios less sure.
        """
        gray, ratios = self._ranks ^ self._ranks >> 1, []
        for bit, shift in enumerate(reversed(range(bits_per_symbol(self._own.qam) // 2))):
            scores, one = self._scores(x, mse, (self._user, bit)), gray >> shift & 1 == 1
            ratios.append(logsumexp(scores[..., one], -1) - logsumexp(scores[..., ~one], -1))
        llr = np.stack(ratios, axis=-1)
        return np.sign(llr) * _KNEE * np.log1p(abs(llr) / _KNEE) if fed_back else llr

    def _nearest(self, x: Array) -> Array:
        return abs(x[..., None] - self._levels).argmin(axis=-1)

    def _scores(self, x: Array, mse: Array, skipped: tuple[int, int] | None = None) -> Array:
        likelihoods = -((x[..., None] - self._levels) ** 2) / mse[..., None]
        return likelihoods + self._priors.log_probabilities(skipped) if self._priors else likelihoods
