"""Interleavers, each given as the place on the air of every coded bit."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# A prime that sends neighbouring coded bits to distant delays and Doppler bins, and to other bits of a symbol.
_STRIDE = 2477


def strided(count: int) -> NDArray[np.intp]:
    return np.arange(count) * _STRIDE % count


def by_reliability(count: int, blocks: int, depth: int) -> NDArray[np.intp]:
    """For `blocks` code words in a row, of which the last may be a bit longer, and `depth` bits in each value.

    Each word starts with its data, and that goes into the values' first bits, which are the safest.
    """
    lengths = count // blocks + (np.arange(blocks) >= blocks - count % blocks)
    in_turns = np.argsort(np.concatenate([np.arange(length) for length in lengths]), kind="stable")
    places = np.empty(count, np.intp)
    places[in_turns] = (depth * strided(count // depth) + np.arange(depth)[:, None]).ravel()
    return places
