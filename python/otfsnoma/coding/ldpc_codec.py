"""The chain of air format 2, and the decoding of one word in turns with an equaliser."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from .._kernels import native
from .codec import Codec
from .crc import CRC_BYTES, without_crc
from .interleaving import by_reliability
from .ldpc import LdpcCode

_ITERATIONS = 20


class LdpcCodec(Codec):
    """Carries `size` bytes, their CRC included, in `air_bits`, of which `depth` share one dimension of a symbol."""

    def __init__(self, size: int, air_bits: int, depth: int, label: str) -> None:
        code = LdpcCode(8 * size, air_bits)
        super().__init__(code, by_reliability(air_bits, code.code_blocks, depth), label)
        self.kernel = native.LdpcCode(code.data_bits, code.coded_bits)
        self._depth = depth

    @functools.cached_property
    def order(self) -> NDArray[np.uint32]:
        """The values by where their first bits lie in the code word. Their other bits then come in runs too."""
        return np.argsort(self.sources[:: self._depth] % (1 << 31)).astype(np.uint32)

    def _code_word(self, block: bytes) -> NDArray[np.uint8]:
        coded = np.empty(self.code.coded_bits, np.uint8)
        self.kernel.encode(block, 8 * len(block), coded)
        return coded

    def decode(self, llr: NDArray[np.float32], size: int) -> bytes | None:
        return Word(self, size).decode(llr, _ITERATIONS)


@functools.lru_cache(maxsize=24)
def bit_places(codec: LdpcCodec, leader: LdpcCodec) -> NDArray[np.uint32]:
    """(depth, values): each bit's place in the code word, with the values in the leader's `order`.

    The highest bit says that it was flipped.
    """
    return np.ascontiguousarray(codec.sources.reshape(len(leader.order), -1).take(leader.order, axis=0).T)


class Word:
    """The decoder's state for a word of `size` bytes. Each call goes on from the last, with better ratios.

    A `quick` one takes two thirds of the time, and needs up to 0.1 dB more.
    """

    def __init__(self, codec: LdpcCodec, size: int, quick: bool = False) -> None:
        self._codec, self._decoder = codec, (native.QuickLdpcDecoder if quick else native.LdpcDecoder)(codec.kernel)
        self._decoder.start(bits := 8 * (size + CRC_BYTES))
        self._llr: NDArray[np.float32] | None = None
        #: The data's share of the bits that are not padding.
        self.rate = bits / (codec.code.coded_bits - codec.code.data_bits + bits)
        #: The share of the parity checks that fail.
        self.unsatisfied = 0.5

    def decode(self, llr: NDArray[np.float32], max_iterations: int) -> bytes | None:
        """As `iterate`, for ratios in the order of the air."""
        return self.iterate(self._codec.in_code_order(llr), max_iterations)

    def iterate(self, llr: NDArray[np.float32], max_iterations: int, least_gain: float = 0) -> bytes | None:
        """Return the data once its CRC holds, which may be before all parity checks do.

        A code block stops early if an iteration makes its checks surer by less than the share `least_gain`.
        """
        self._llr = llr
        _, _, self.unsatisfied = self._decoder.decode(llr, max_iterations, None, least_gain)
        return without_crc(self._decoder.data())

    def extrinsic(self) -> NDArray[np.float32]:
        """For each coded bit, the ratio that the code and all other bits gave it in the last call."""
        assert self._llr is not None
        ratios = np.empty_like(self._llr)
        self._decoder.extrinsic(self._llr, ratios)
        return ratios
