"""From bytes to the bits on the air and back: CRC-32, convolutional code, puncturing, interleaving, scrambling."""

from __future__ import annotations

import functools
import zlib

import numpy as np
from numpy.typing import NDArray

from .._kernels import native
from .air_format import random_bits

CRC_BYTES = 4
GENERATORS = (0o133, 0o171)
MEMORY = 6

# Which of the coded bits A0 B0 A1 B1 … are sent, over and over.
_PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}
CODE_RATES = (*_PUNCTURING, "none")
# A prime that sends neighbouring coded bits to distant delays and Doppler bins, and to other bits of a symbol.
_INTERLEAVER_STEP = 2477


def with_crc(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(CRC_BYTES, "big")


def without_crc(block: bytes) -> bytes | None:
    """The data of a block that ends in its CRC, or None if that is wrong."""
    data = block[:-CRC_BYTES]
    return data if with_crc(data) == block else None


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


class Codec:
    """Carries up to `capacity` bytes in exactly `air_bits` bits. `label` names the scrambling sequence.

    If `size` is given, the code word is only long enough for that many bytes, and is repeated to fill the air.
    """

    def __init__(self, air_bits: int, code_rate: str, label: str, size: int | None = None) -> None:
        self._coded = code_rate != "none"
        if self._coded:
            sent = np.flatnonzero(np.resize(_PUNCTURING[code_rate], 2 * air_bits))[:air_bits]
            most = (int(sent[-1] + 1) // 2 - MEMORY) // 8
        else:
            sent, most = np.arange(air_bits), air_bits // 8
        self.capacity = most - CRC_BYTES if size is None else size
        self._steps = 8 * (self.capacity + CRC_BYTES) + (MEMORY if self._coded else 0)
        self._word_length = 2 * self._steps if self._coded else self._steps
        # For each bit on the air, the bit of the code word that it carries.
        self._source = np.empty(air_bits, np.intp)
        self._source[np.arange(air_bits) * _INTERLEAVER_STEP % air_bits] = sent % self._word_length
        self._scrambler = random_bits(label, air_bits)
        self._signs = 1 - 2 * self._scrambler.astype(float)

    def encode(self, data: bytes) -> NDArray[np.uint8]:
        bits = np.unpackbits(np.frombuffer(with_crc(data), np.uint8), count=self._steps)
        return (convolve(bits) if self._coded else bits).take(self._source) ^ self._scrambler

    def decode(self, llr: NDArray[np.float32], size: int) -> bytes | None:
        """Return the `size` bytes that were sent, or None if their CRC fails."""
        word = np.bincount(self._source, llr * self._signs, self._word_length).astype(np.float32)
        used = 8 * (size + CRC_BYTES)
        # The padding after the CRC is zeros, so the code word ends there as if it had been that short.
        bits = viterbi(word[: 2 * (used + MEMORY)]) if self._coded else word > 0
        return without_crc(np.packbits(bits[:used]).tobytes())
