"""Sums of sinusoids at knots, taps between the knots, and the time-varying filter. The twin of fading.h."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import lagrange

Array = NDArray[Any]


def sum_sinusoids(phase: Array, step: Array, mixing: Array, count: int) -> Array:
    """Knots (count, L), from each path's sinusoids (paths, S) in 2^−32 turns and its share (paths, L) of each tap."""
    turns = (phase + np.arange(count)[:, None, None] * step.astype(float)) / 2**32
    return np.exp(2j * np.pi * turns).sum(axis=-1) @ mixing


def interpolate_taps(knots: Array, spacing: int, offset: int, count: int) -> Array:
    """Cubic interpolation, from `offset` samples after knot 1."""
    first, fraction = np.divmod(offset + np.arange(count), spacing)
    weights = [lagrange([-1, 0, 1, 2], unit)(fraction / spacing) for unit in np.eye(4)]
    return np.sum([weight[:, None] * knots[first + k] for k, weight in enumerate(weights)], axis=0)


def apply_taps(padded: Array, taps: Array) -> Array:
    """`padded` starts with the L − 1 samples that came before."""
    return np.array([row @ padded[n : n + len(row)][::-1] for n, row in enumerate(taps)])
