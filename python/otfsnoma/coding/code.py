"""What every channel code offers, and the code that adds nothing."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Code(Protocol):
    """Carries up to `data_bits` in exactly `coded_bits`. Data that is shorter is padded with zeros."""

    @property
    def data_bits(self) -> int: ...

    @property
    def coded_bits(self) -> int: ...

    def encode(self, bits: NDArray[np.uint8], /) -> NDArray[np.uint8]: ...

    def decode(self, llr: NDArray[np.float32], size: int, /) -> NDArray[np.uint8]:
        """The `size` bits that were sent, from log P(1)/P(0) of each coded bit."""


class Uncoded:
    def __init__(self, coded_bits: int) -> None:
        self.data_bits = self.coded_bits = coded_bits

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return np.pad(bits, (0, self.coded_bits - len(bits)))

    def decode(self, llr: NDArray[np.float32], size: int) -> NDArray[np.uint8]:
        return (llr[:size] > 0).view(np.uint8)
