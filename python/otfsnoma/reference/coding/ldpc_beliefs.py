"""What both LDPC decoders know of one code block before they start. Twin of ldpc_beliefs.h."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .ldpc import CORE_ROWS, LdpcCode

Values = NDArray[np.float64]


def layers_of(code: LdpcCode, coded_bits: int, size: int) -> list[tuple[NDArray[np.intp], bool]]:
    """The rows in the order of their visits: each one's bits, and whether the first are a column of its own.

    Only rows whose own parity is sent can tell anything. Those with few bits that are never sent go first.
    """
    z, layers = code.z, []
    count = max(CORE_ROWS, code.sent(coded_bits).max() // z + 1 - code.data_columns)
    for index in sorted(range(count), key=lambda r: (code.rows[r][1, 0] < 2 * z, len(code.rows[r]))):
        row = code.rows[index]
        starts = row[:, 0] // z * z
        row = row[(starts < size) | (starts >= code.data_columns * z) | (starts == starts[0])]
        layers.append((row, False) if index < CORE_ROWS else (np.roll(row, 1, axis=0), True))
    return layers


def channel_of(code: LdpcCode, llr: Values, size: int, known: float, steps: int | None) -> Values:
    """log P(0)/P(1) of each bit of the word, from LLRs of the opposite sign. With `steps`, in whole such steps."""
    channel = -np.bincount(code.sent(len(llr)), llr, code.word_bits).astype(np.float64)
    if steps:
        channel = -np.floor(0.5 - steps * channel.clip(-(known // steps), known // steps))
    channel[size : code.data_columns * code.z] = known
    return channel
