"""Layered belief propagation on one LDPC code block, exact or in the kernel's whole numbers. Twin of ldpc_layers.h."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from .ldpc import CORE_ROWS, LdpcCode

Values = NDArray[np.float64]

STEPS = 8
CORRECTION = np.array([6, 5, 4, 3, 3, 2, 2, 1, 1, 1, 1, 0]) / STEPS
KNOWN = 2000.0


def box_plus(a: Values, b: Values, exact: bool) -> Values:
    """The magnitude of the LLR of the sum of two bits, from theirs."""

    def f(x: Values) -> Values:
        return np.log1p(np.exp(-x)) if exact else CORRECTION.take((STEPS * x + 1).astype(int) // 2, mode="clip")

    return np.minimum(a, b) - f(np.abs(a - b)) + f(a + b)


def check_messages(inputs: Values, exact: bool) -> Values:
    """What a check tells each of its bits (axis 0), from what the others tell it. Values are log P(0)/P(1)."""
    if not exact:
        inputs = inputs.clip(-128 / STEPS, 127 / STEPS)
    signs = np.where(inputs < 0, -1, 1)

    def running(magnitudes: Values) -> Values:
        start = np.full(inputs.shape[1], KNOWN)
        return np.array(list(itertools.accumulate(magnitudes[:-1], lambda a, b: box_plus(a, b, exact), initial=start)))

    return signs.prod(axis=0) * signs * box_plus(running(np.abs(inputs)), running(np.abs(inputs[::-1]))[::-1], exact)


def propagate(code: LdpcCode, llr: Values, size: int, iterations: int, exact: bool = True) -> Values:
    """What the checks say of each bit in the word of a block with `size` data bits. LLRs are log P(1)/P(0)."""
    z, sent = code.z, code.sent(len(llr))
    channel = -np.bincount(sent, llr if exact else llr.clip(-20, 20), code.word_bits).astype(np.float64)
    if not exact:
        channel = -np.floor(0.5 - STEPS * channel) / STEPS
    channel[size : code.data_columns * z] = KNOWN

    # Only rows whose own parity is sent can tell anything. Those with few bits that are never sent go first.
    count = max(CORE_ROWS, sent.max() // z + 1 - code.data_columns)
    layers = []
    for index in sorted(range(count), key=lambda r: (code.rows[r][1, 0] < 2 * z, len(code.rows[r]))):
        row = code.rows[index]
        starts = row[:, 0] // z * z
        row = row[(starts < size) | (starts >= code.data_columns * z) | (starts == starts[0])]
        layers.append(row if index < CORE_ROWS else np.roll(row, 1, axis=0))  # rounding depends on the order

    belief, messages = channel.copy(), [np.zeros(layer.shape) for layer in layers]
    for _ in range(iterations):
        for layer, message in zip(layers, messages, strict=True):
            inputs = belief[layer] - message
            message[:] = check_messages(inputs, exact)
            belief[layer] = inputs + message
    return channel - belief
