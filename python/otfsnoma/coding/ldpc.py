"""The 5G NR LDPC code, for any numbers of data bits and coded bits. docs/ldpc.md specifies it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import integer
from .._kernels import native

MAX_CODED_BITS = 2**24
MAX_ITERATIONS = 10_000
MAX_RATE = 0.95
SHORT_DATA_BITS = 292


@dataclass(frozen=True)
class LdpcDecoding:
    """What `LdpcCode.decode_soft` found. Each array starts with the frame axes of the LLRs.

    bits:       the decided data.
    extrinsic:  for each coded bit, the LLR that the code and all other bits give it. At most ±40, and exactly that
                in a code block whose checks hold.
    valid:      whether all parity checks hold.
    iterations: how many were used, by the code block that took most.
    """

    bits: NDArray[np.uint8]
    extrinsic: NDArray[np.float32]
    valid: NDArray[np.bool_]
    iterations: NDArray[np.int64]


class LdpcCode:
    """A `Code` that carries up to `data_bits` in `coded_bits`. It never changes, so threads may share it."""

    def __init__(self, data_bits: int, coded_bits: int) -> None:
        self._data_bits = integer("data_bits", data_bits, 1, MAX_CODED_BITS)
        self._coded_bits = integer("coded_bits", coded_bits, 1, MAX_CODED_BITS)
        if self.data_bits > MAX_RATE * self.coded_bits:
            raise ValueError(f"data_bits must be at most {MAX_RATE} of coded_bits, not {data_bits} of {coded_bits}")
        self._kernel = native.LdpcCode(self.data_bits, self.coded_bits)
        # A very short code at a high rate may send too little parity to find the bits that are never sent.
        if data_bits <= SHORT_DATA_BITS and not self.decode_soft(np.full(self.coded_bits, -np.inf)).valid:
            raise ValueError(f"coded_bits of {coded_bits} are too few to decode {data_bits} bits, even without noise")

    @property
    def data_bits(self) -> int:
        return self._data_bits

    @property
    def coded_bits(self) -> int:
        return self._coded_bits

    @property
    def base_graph(self) -> int:
        return self._kernel.base_graph

    @property
    def lifting_size(self) -> int:
        return self._kernel.lifting_size

    @property
    def code_blocks(self) -> int:
        return self._kernel.blocks

    def __repr__(self) -> str:
        return f"LdpcCode(data_bits={self.data_bits}, coded_bits={self.coded_bits})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.data_bits, self.coded_bits)

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """From (..., size) bits to (..., coded_bits). A size below `data_bits` is padded with zeros."""
        bits = _real_array("bits", bits, "buif")
        size = bits.shape[-1]
        if size > self.data_bits:
            raise ValueError(f"bits must have at most {self.data_bits} values on its last axis, not {size}")
        ones = bits == 1
        if np.count_nonzero(ones) != np.count_nonzero(bits):
            raise ValueError("bits must be 0 or 1")
        packed = np.ascontiguousarray(np.packbits(ones, axis=-1))
        coded = np.empty((*bits.shape[:-1], self.coded_bits), np.uint8)
        for frame in np.ndindex(bits.shape[:-1]):
            self._kernel.encode(packed[frame], size, coded[frame])
        return coded

    def decode(self, llr: ArrayLike, size: int | None = None, *, max_iterations: int = 20) -> NDArray[np.uint8]:
        """From (..., coded_bits) values of log P(1)/P(0) to the (..., size) bits that were encoded.

        An infinite LLR is a known bit. `size` is `data_bits` unless it is given.
        """
        return self._decode(llr, size, max_iterations, soft=False).bits

    def decode_soft(self, llr: ArrayLike, size: int | None = None, *, max_iterations: int = 20) -> LdpcDecoding:
        """As `decode`, with soft output and how the decoding went."""
        return self._decode(llr, size, max_iterations, soft=True)

    def _decode(self, llr: ArrayLike, size: int | None, max_iterations: int, soft: bool) -> LdpcDecoding:
        llr = self._checked_llr(llr)
        size = self.data_bits if size is None else integer("size", size, 0, self.data_bits)
        max_iterations = integer("max_iterations", max_iterations, 1, MAX_ITERATIONS)
        frames = llr.shape[:-1]
        bits = np.empty((*frames, size), np.uint8)
        extrinsic = np.empty(llr.shape if soft else 0, np.float32)
        valid, iterations = np.empty(frames, np.bool_), np.empty(frames, np.int64)
        decoder = native.LdpcDecoder(self._kernel)
        for frame in np.ndindex(frames):
            decoder.start(size)
            output = extrinsic[frame] if soft else None
            valid[frame], iterations[frame], _ = decoder.decode(llr[frame], max_iterations, output)
            bits[frame] = np.unpackbits(np.frombuffer(decoder.data(), np.uint8), count=size)
        return LdpcDecoding(bits, extrinsic, valid, iterations)

    def _checked_llr(self, llr: ArrayLike) -> NDArray[np.float32]:
        llr = _real_array("llr", llr, "if")
        if llr.shape[-1] != self.coded_bits:
            raise ValueError(f"llr must have shape (..., {self.coded_bits}), not {llr.shape}")
        if np.isnan(llr).any():
            raise ValueError("llr must not hold NaN")
        if llr.itemsize > 4:  # what is finite must stay so in single precision
            llr = np.where(np.isinf(llr), llr, llr.clip(-1e30, 1e30))
        return np.require(llr, np.float32, ["C", "A"])


def _real_array(name: str, value: ArrayLike, kinds: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in kinds:
        raise ValueError(f"{name} cannot be an array of {array.dtype}")
    if array.ndim == 0:
        raise ValueError(f"{name} must be an array, not {value!r}")
    return array
