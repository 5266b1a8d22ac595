"""The chain from bytes to the bits on the air: CRC, a channel code, an interleaver and a scrambler."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._kernels import native
from .code import Code, Uncoded
from .convolutional import ConvolutionalCode
from .crc import CRC_BYTES, with_crc, without_crc
from .interleaving import strided
from .scrambling import random_bits

_BITS = np.array([0, 1], np.float32)


class Codec:
    """Carries up to `capacity` bytes. `places` is an interleaver, and `label` names the scrambling sequence."""

    def __init__(self, code: Code, places: NDArray[np.intp], label: str) -> None:
        self.capacity = code.data_bits // 8 - CRC_BYTES
        self.code = code
        #: The place in the code word of each bit on the air, with the highest bit set if the scrambler flips it.
        self.sources: NDArray[np.uint32] = random_bits(label, code.coded_bits) * np.uint32(1 << 31)
        self._to_code: NDArray[np.uint32] = places.astype(np.uint32) | self.sources[places]
        self.sources[places] |= np.arange(len(places), dtype=np.uint32)

    def encode(self, data: bytes) -> NDArray[np.uint8]:
        """The bits on the air."""
        return self.modulate(data, _BITS).astype(np.uint8)

    def modulate(self, data: bytes, levels: NDArray[np.float32]) -> NDArray[np.float32]:
        """For each group of the bits on the air, the one of 2, 4 or 8 `levels` that has them as its index."""
        values = np.empty(len(self.sources) // (len(levels).bit_length() - 1), np.float32)
        native.modulate(self._code_word(with_crc(data)), self.sources, levels, values)
        return values

    def _code_word(self, block: bytes) -> NDArray[np.uint8]:
        return self.code.encode(np.unpackbits(np.frombuffer(block, np.uint8)))

    def decode(self, llr: NDArray[np.float32], size: int) -> bytes | None:
        """Return the `size` bytes that were sent, or None if their CRC fails."""
        bits = self.code.decode(self.in_code_order(llr), 8 * (size + CRC_BYTES))
        return without_crc(np.packbits(bits).tobytes())

    def in_code_order(self, llr: NDArray[np.float32]) -> NDArray[np.float32]:
        """From the ratios of the bits on the air to those of the coded bits."""
        return _reordered(llr, self._to_code)

    def in_air_order(self, llr: NDArray[np.float32]) -> NDArray[np.float32]:
        return _reordered(llr, self.sources)


def _reordered(llr: NDArray[np.float32], sources: NDArray[np.uint32]) -> NDArray[np.float32]:
    out = np.empty(len(sources), np.float32)
    native.reorder(np.asarray(llr, np.float32), sources, out)
    return out


def convolutional_codec(air_bits: int, rate: str, label: str, size: int | None = None) -> Codec:
    """The chain of air format 1. With `size`, the code word holds only that many bytes, and is repeated."""
    data_bits = None if size is None else 8 * (size + CRC_BYTES)
    code = Uncoded(air_bits) if rate == "none" else ConvolutionalCode(air_bits, rate, data_bits)
    return Codec(code, strided(air_bits), label)
