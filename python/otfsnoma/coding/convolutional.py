"""The convolutional code of constraint length 7, punctured or repeated to the length that is wanted."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from .._kernels import native

GENERATORS = (0o133, 0o171)
MEMORY = 6

#: For each rate, which of the coded bits A0 B0 A1 B1 … are sent, over and over.
PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}


def convolve(bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Encode at rate 1/2, from state 0. A generator's highest bit multiplies the newest input."""
    padded = np.concatenate([np.zeros(MEMORY, np.uint8), bits])
    coded = np.empty((len(bits), 2), np.uint8)
    for output, generator in enumerate(GENERATORS):
        taps = (padded[k : k + len(bits)] for k in range(MEMORY + 1) if generator >> k & 1)
        coded[:, output] = functools.reduce(np.bitwise_xor, taps)
    return coded.ravel()


def viterbi(llr: NDArray[np.float32]) -> NDArray[np.uint8]:
    """The likeliest input of `convolve` that ends in MEMORY zeros."""
    bits = np.empty(len(llr) // 2, np.uint8)
    native.viterbi(llr, bits)
    return bits


class ConvolutionalCode:
    """A `Code` for whole bytes. If `data_bits` is given, the code word is only that long, and is repeated."""

    def __init__(self, coded_bits: int, rate: str, data_bits: int | None = None) -> None:
        sent = np.flatnonzero(np.resize(PUNCTURING[rate], 2 * coded_bits))[:coded_bits]
        self.coded_bits = coded_bits
        self.data_bits = data_bits or (int(sent[-1] + 1) // 2 - MEMORY) // 8 * 8
        self._steps = self.data_bits + MEMORY
        self._sent = sent % (2 * self._steps)
        self._whole = rate == "1/2" and data_bits is None  # nothing is punctured, and what is repeated is negligible

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return convolve(np.pad(bits, (0, self._steps - len(bits)))).take(self._sent)

    def decode(self, llr: NDArray[np.float32], size: int) -> NDArray[np.uint8]:
        word = llr if self._whole else np.bincount(self._sent, llr, 2 * self._steps).astype(np.float32)
        # The padding is zeros, so the code word ends after the data as if it had been that short.
        return viterbi(word[: 2 * (size + MEMORY)])[:size]
