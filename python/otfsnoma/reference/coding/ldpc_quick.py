"""Layered λ-min decoding of one LDPC code block, in whole numbers of 8 bits. Twin of ldpc_quick.h."""

from __future__ import annotations

import numpy as np

from .ldpc import LdpcCode
from .ldpc_beliefs import Values, channel_of, layers_of

STEPS, MAX_LLR, MAX_MESSAGE = 6, 16, 63
CORRECTION = np.array([4, 3, 3, 2, 2, 1, 1, 1, 0])


def saturated(values: Values) -> Values:
    return values.clip(-128, 127)


def box_plus(a: Values, b: Values) -> Values:
    def f(x: Values) -> Values:
        return CORRECTION.take((x + 1).astype(int) // 2, mode="clip")

    return np.minimum(a, b) - f(np.abs(a - b)) + f(a + b)


def check_messages(inputs: Values) -> Values:
    """What a check tells each of its bits (axis 0), from the three that are least sure."""
    sizes, signs, count = np.abs(inputs), np.where(inputs < 0, -1, 1), len(inputs)
    first, second, third = np.sort(np.pad(sizes, ((0, 1), (0, 0)), constant_values=255), axis=0)[:3]
    third = np.maximum(np.minimum(third, MAX_MESSAGE) - (min(count // 2, 4) if count > 3 else 0), 0)
    to_others = box_plus(box_plus(first, third) if count > 3 else np.minimum(first, MAX_MESSAGE), second)
    told = np.select([sizes == first, sizes == second], [box_plus(second, third), box_plus(first, third)], to_others)
    return signs.prod(axis=0) * signs * told


def propagate(code: LdpcCode, llr: Values, size: int, iterations: int) -> Values:
    """What the checks say of each bit in the word of a block with `size` data bits. LLRs are log P(1)/P(0)."""
    channel = channel_of(code, llr.clip(-MAX_LLR, MAX_LLR), size, 127, STEPS)
    layers = layers_of(code, len(llr), size)
    belief, messages = channel.copy(), [np.zeros(layer.shape) for layer, _ in layers]
    for _ in range(iterations):
        for (layer, own), message in zip(layers, messages, strict=True):
            wanted = belief[layer] + check_messages(saturated(belief[layer] - message)) - message
            after = saturated(wanted)
            after[:own] = wanted[:own]  # a row's own column has no other message, so its belief is never stored
            message += after - belief[layer]
            belief[layer] = after
    return -saturated(belief - channel) / STEPS
