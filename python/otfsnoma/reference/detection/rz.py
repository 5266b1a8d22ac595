"""The paper's algorithm 1: equalise, decide the symbols outside the unreliable zones, cancel them, and repeat.

The twin of rz.h.
"""

from __future__ import annotations

import numpy as np

from .constellation import JointConstellation, layers_of
from .equaliser import NEGLIGIBLE_DOUBT, Equaliser, Estimate, Outcome
from .thresholds import ZoneDesign

# A round that leaves more than this share of the power is the last.
_STALLED = 0.9


class ReliabilityZones:
    """One frame's detection.

    `tracked` makes the damping follow the power that is left, stops when no round can gain more, and decides every
    symbol anew from the last estimate. `naive` shrinks the zones linearly.
    """

    def __init__(self, equaliser: Equaliser, user: int, tracked: bool, naive: bool, max_rounds: int = 10) -> None:
        self._equaliser, self._user, self._max_rounds = equaliser, user, max_rounds
        self._tracked, self._naive = tracked, naive
        self._layers, self._joint = layers_of(equaliser.config), JointConstellation(equaliser.config, user)
        self._zones = [ZoneDesign(self._layers[j:]) for j in range(len(self._layers))]
        self._decided = np.zeros((len(self._layers), *equaliser.nothing.shape))
        self._depth = np.zeros(equaliser.nothing.shape[:-1], int)  # how many users are decided at each place
        self._wrong = np.zeros(len(self._layers))  # the share of each user's symbols expected to be wrong

    def run(self) -> Outcome:
        for k in range(1, self._max_rounds + 1):
            power, belief = self._power_left(), self._decided.sum(axis=0)
            estimate = self._equaliser.mmse(belief, power) if self._tracked else self._equaliser.plain(belief)
            mse = float(estimate.response.mse(power, estimate.noise))
            if k == self._max_rounds or (self._tracked and self._settled(estimate, power)):
                break
            # Weakest first, so that a symbol waits a round after the one above it is decided.
            for j in reversed(range(len(self._layers))):
                width = self._width(j, k, estimate, mse)
                if share := self._decide(j, estimate, width):
                    wrong, correct = self._zones[j].wrong(mse, width), self._zones[j].correct(mse, width)
                    self._wrong[j] += share * wrong / (wrong + correct)
            stalled = self._tracked and k > self._user and self._power_left() > _STALLED * power
            if stalled or (self._depth > self._user).all():
                break
        for j in range(self._user + 1):
            self._decide(j, estimate, 0)
        decided = self._joint.decide(estimate.z) if self._tracked else self._decided[self._user]
        return Outcome(decided, estimate.z, mse, k)

    def _power_left(self) -> float:
        """p = Σ ρ·(share undecided + E·share wrong)"""
        shares = (
            np.mean(self._depth <= j) + layer.error_energy * self._wrong[j] for j, layer in enumerate(self._layers)
        )
        return float(np.dot(self._equaliser.config.power, list(shares)))

    def _settled(self, estimate: Estimate, power: float) -> bool:
        *_, doubt = self._joint.posterior(estimate.z, estimate.measured_row_mse(self._joint, power))
        return bool(doubt.sum(axis=-1).mean() < NEGLIGIBLE_DOUBT)

    def _width(self, j: int, k: int, estimate: Estimate, mse: float) -> float:
        if self._naive:
            return 1 - k / self._max_rounds
        if j == self._user:
            return self._zones[j].own_width(mse, estimate.response.mse(0, estimate.noise))
        # A wrong decision leaks like any symbol. A stronger user's also lands whole on the symbol beneath it.
        energy = self._layers[j].error_energy
        overlap = energy / estimate.response.leakage if j < self._user else 0
        return self._zones[j].interferer_width(mse, energy - 1 + overlap)

    def _decide(self, j: int, estimate: Estimate, width: float) -> float:
        """Decide user j wherever it is next in line and reliable. Returns that share of the grid."""
        rest = estimate.z - self._decided.sum(axis=0)
        now = (self._depth == j) & self._layers[j].reliable(rest, width)
        self._decided[j, now] = self._layers[j].nearest(rest[now])
        self._depth += now
        return float(now.mean())
