"""MMSE equalisation with successive cancellation of whole users, strongest first. The twin of mmse_sic.h."""

from __future__ import annotations

import numpy as np

from .constellation import layers_of
from .equaliser import Equaliser, Outcome
from .thresholds import ZoneDesign


def mmse_sic(equaliser: Equaliser, user: int, matched: bool) -> Outcome:
    """`matched` regularises each stage for the power that is left, and not for all of it."""
    layers = layers_of(equaliser.config)
    belief, miscancelled = equaliser.nothing, 0.0
    for j, layer in enumerate(layers[: user + 1]):
        left = sum(weaker.power for weaker in layers[j:])
        assumed = left if matched else 1.0
        estimate = equaliser.mmse(belief, assumed, row_power=np.array(assumed))
        decided = layer.nearest(estimate.z - belief)
        belief = belief + decided
        mse = float(estimate.row_mse(left + miscancelled).mean())
        miscancelled += layer.power * layer.error_energy * ZoneDesign(layers[j:]).wrong(mse, 0)
    return Outcome(decided, estimate.z, mse, user + 1)
