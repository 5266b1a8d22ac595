"""Expectation propagation between the linear equaliser and the users' joint constellation. The twin of ep.h.

Each side passes the other only what it adds: its posterior with the other's message divided out.
"""

from __future__ import annotations

import numpy as np

from .constellation import JointConstellation
from .equaliser import NEGLIGIBLE_DOUBT, Equaliser, Outcome
from .priors import Priors

# How far the belief moves to each new message: in the first round, and in later ones.
_FIRST_STEP, _STEP = 0.85, 0.7
# How far a row's variance follows its own few symbols, and not the frame's mean.
_ROW_WEIGHT = 0.5


def expectation_propagation(
    equaliser: Equaliser, user: int, max_rounds: int = 16, priors: Priors | None = None
) -> Outcome:
    joint = JointConstellation(equaliser.config, user, priors)
    belief, row_power = equaliser.nothing, np.ones(equaliser.config.delay_bins)
    if priors:
        variance = priors.variance.mean(axis=0)
        belief, row_power = priors.mean, variance.mean() + _ROW_WEIGHT * (variance - variance.mean())
    for k in range(1, max_rounds + 1):
        power = float(row_power.mean())
        by_row = equaliser.factoring_is_cheaper(power)
        estimate = equaliser.mmse(belief, power, row_power if by_row else None)
        mse = estimate.measured_row_mse(joint, power)
        mean, variance, doubt = joint.posterior(estimate.z, mse)
        if doubt.sum(axis=-1).mean() < NEGLIGIBLE_DOUBT:
            break
        share = variance.sum(axis=-1, keepdims=True).mean(axis=0) / mse
        share = np.clip(share.mean() + by_row * _ROW_WEIGHT * (share - share.mean()), 1e-6, 0.9)
        odds, step = share / (1 - share), _FIRST_STEP if k == 1 else _STEP
        belief = belief + step * (mean + odds * (mean - estimate.z) - belief)
        row_power = row_power + step * ((mse * odds)[:, 0] - row_power)
    return Outcome(joint.decide(estimate.z, mse), estimate.z, float(estimate.row_mse(power).mean()), k)
