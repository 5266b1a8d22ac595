"""Between the symbols of a delay-Doppler grid and the blocks of a body."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native
from ...coding.scrambling import random_bits
from ...waveform.qam import levels_by_label, map_checked_bits
from .air_format import AirFormat
from .codecs import header_codec
from .header import Header


def frame_body(header: Header, payloads: Sequence[bytes]) -> NDArray[np.complex64]:
    """The body that carries each user's payload."""
    air, body = header.air, body_with_header(header)
    if layers := [user_symbols(header, user, payloads[user - 1]) for user in header.powers()]:
        put_payload(air, sum(layers[1:], layers[0]), body)
    else:
        air.blocks_of(body)[air.payload_blocks, air.header_length :] = _idle_blocks(air)
    return body


def user_symbols(header: Header, user: int, payload: bytes) -> NDArray[np.complex64]:
    """What one user adds to the payload's grid."""
    levels = levels_by_label(header.layers[user - 1].qam) * math.sqrt(header.powers()[user])
    return header.codec(user).modulate(payload, levels).view(np.complex64)


def body_with_header(header: Header) -> NDArray[np.complex64]:
    """A new body that has its pilots and its header."""
    air, body = header.air, header.air.pilots.copy()
    symbols = header_codec(air).modulate(header.pack(), levels_by_label(4)).view(np.complex64)
    blocks = np.empty(air.header_shape, np.complex64)
    _to_blocks(symbols, blocks)
    air.blocks_of(body)[air.header_blocks, : air.header_shape[1]] = blocks
    return body


def put_payload(air: AirFormat, symbols: NDArray[np.complex64], body: NDArray[np.complex64]) -> None:
    _to_blocks(symbols, air.blocks_of(body)[air.payload_blocks, air.header_length :])


def _to_blocks(symbols: NDArray[np.complex64], blocks: NDArray[np.complex64]) -> None:
    """The unitary inverse DFT along Doppler."""
    grid = np.ascontiguousarray(symbols, np.complex64).reshape(blocks.shape)
    native.transform_columns(grid, True, len(grid) ** -0.5, None, blocks)


@functools.cache
def _idle_blocks(air: AirFormat) -> NDArray[np.complex64]:
    return map_checked_bits(random_bits("idle", 2 * air.payload_symbols), 4).reshape(air.payload_shape)
