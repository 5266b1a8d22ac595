"""The fixed pseudo-random sequences that scramble the bits on the air."""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.typing import NDArray


def random_bits(label: str, count: int) -> NDArray[np.uint8]:
    """The start of the sequence of this name."""
    stream = hashlib.shake_128(f"otfsnoma {label}".encode()).digest(-(-count // 8))
    return np.unpackbits(np.frombuffer(stream, np.uint8))[:count]
