"""Segmentation, encoding and rate matching of the 5G NR LDPC code. The twin of ldpc.h, whose tables it reads."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native

LIFTING_SIZES = sorted(a << j for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8) if a << j <= 384)
CORE_ROWS = 4


def shares(total: int, parts: int) -> list[slice]:
    """Equal shares, of which the last ones take one more."""
    ends = np.cumsum([0] + [(total + part) // parts for part in range(parts)])
    return [slice(ends[part], ends[part + 1]) for part in range(parts)]


class LdpcCode:
    """`rows[r][e, i]` is the place in a block's word of the e-th bit of check i in row r of the base graph."""

    def __init__(self, data_bits: int, coded_bits: int) -> None:
        rate = data_bits / coded_bits
        self.coded_bits = coded_bits
        self.base_graph = 2 if data_bits <= 292 or (data_bits <= 3824 and rate <= 0.67) or rate <= 0.25 else 1
        self.data_columns = filled = 22 if self.base_graph == 1 else 10
        self.blocks = -(-data_bits // (384 * self.data_columns))
        block_bits = -(-data_bits // self.blocks)
        if self.base_graph == 2 and data_bits <= 640:
            filled = 9 if data_bits > 560 else 8 if data_bits > 192 else 6
        self.z = z = next(z for z in LIFTING_SIZES if filled * z >= block_bits)

        row, column, shift = np.array(native.ldpc_edges(self.base_graph, z)).T
        places = column[:, None] * z + (np.arange(z) + shift[:, None]) % z
        self.rows = [places[row == r] for r in range(row[-1] + 1)]
        self.word_bits = (self.data_columns + len(self.rows)) * z
        self._buffer = np.r_[2 * z : block_bits, self.data_columns * z : self.word_bits]

    def sent(self, count: int) -> NDArray[np.intp]:
        """The places in a block's word of its `count` coded bits."""
        return np.resize(self._buffer, count)

    def word(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        word = np.pad(bits, (0, self.word_bits - len(bits)))
        core = np.concatenate(self.rows[:CORE_ROWS])
        # In the sum of the core rows all parity cancels but one rotation of its first column.
        rotations, counts = np.unique(core[core[:, 0] // self.z == self.data_columns], axis=0, return_counts=True)
        word[rotations[counts % 2 == 1][0]] = word[core].sum(axis=0) % 2
        for row in self.rows[: CORE_ROWS - 1] + self.rows[CORE_ROWS:]:
            word[row[-1]] = word[row[:-1]].sum(axis=0) % 2
        return word

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        pieces = zip(shares(len(bits), self.blocks), shares(self.coded_bits, self.blocks), strict=True)
        return np.concatenate([self.word(bits[data])[self.sent(coded.stop - coded.start)] for data, coded in pieces])
