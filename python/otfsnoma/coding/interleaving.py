"""Interleavers, each given as the place on the air of every coded bit."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# A prime that sends neighbouring coded bits to distant delays and Doppler bins, and to other bits of a symbol.
_STRIDE = 2477


def strided(count: int) -> NDArray[np.intp]:
    return np.arange(count) * _STRIDE % count
