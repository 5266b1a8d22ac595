"""Layered belief propagation on one LDPC code block, exact or in the kernel's whole numbers. Twin of ldpc_layers.h."""

from __future__ import annotations

import itertools

import numpy as np

from .ldpc import LdpcCode
from .ldpc_beliefs import Values, channel_of, layers_of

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
    if exact:
        channel = channel_of(code, llr, size, KNOWN, None)
    else:
        channel = channel_of(code, llr.clip(-20, 20), size, KNOWN * STEPS, STEPS) / STEPS
    layers = [layer for layer, _ in layers_of(code, len(llr), size)]
    belief, messages = channel.copy(), [np.zeros(layer.shape) for layer in layers]
    for _ in range(iterations):
        for layer, message in zip(layers, messages, strict=True):
            inputs = belief[layer] - message
            message[:] = check_messages(inputs, exact)
            belief[layer] = inputs + message
    return channel - belief
