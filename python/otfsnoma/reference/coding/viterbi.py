"""What the Viterbi algorithm finds, here by trying every input. The twin of viterbi.h."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from ...coding.convolutional import MEMORY, convolve


def viterbi(llr: NDArray[np.float32]) -> NDArray[np.uint8]:
    """The likeliest input that ends in MEMORY zeros. Only for a few bits."""
    inputs = (
        np.array(bits + (0,) * MEMORY, np.uint8) for bits in itertools.product((0, 1), repeat=len(llr) // 2 - MEMORY)
    )
    return max(inputs, key=lambda bits: float(convolve(bits) @ llr))
