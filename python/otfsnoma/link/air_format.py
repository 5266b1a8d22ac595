"""The fixed parts of a frame on the air. docs/air-format.md is the specification.

    preamble │ pilot, block 0 │ pilot, block 1 │ … │ pilot, block 67 │ pilot

Blocks 0, 1, 66 and 67 are the header, and the 64 between them the payload. Lengths are in symbols.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..coding.scrambling import random_bits
from ..waveform.config import Config
from ..waveform.qam import map_bits

VERSION = 1

SAMPLES_PER_SYMBOL = 2
#: The mean power of the transmitted samples.
SIGNAL_POWER = 1 / 16

CHIRP_LENGTH = 256
PREAMBLE_LENGTH = 2 * CHIRP_LENGTH
#: A pilot is two periods, so its second one sees a cyclic convolution with a channel of up to this many taps.
PILOT_PERIOD = 24
PILOT_LENGTH = 2 * PILOT_PERIOD
BLOCK_LENGTH = 128
SLOT_LENGTH = PILOT_LENGTH + BLOCK_LENGTH

BLOCKS = 68
PILOTS = BLOCKS + 1
HEADER_BLOCKS = [0, 1, BLOCKS - 2, BLOCKS - 1]
PAYLOAD_BLOCKS = slice(2, BLOCKS - 2)
PAYLOAD_SYMBOLS = (BLOCKS - len(HEADER_BLOCKS)) * BLOCK_LENGTH

#: All that follows the preamble.
BODY_LENGTH = BLOCKS * SLOT_LENGTH + PILOT_LENGTH
FRAME_LENGTH = PREAMBLE_LENGTH + BODY_LENGTH
FRAME_SAMPLES = SAMPLES_PER_SYMBOL * FRAME_LENGTH


def up_chirp(time: NDArray[np.floating]) -> NDArray[np.complex64]:
    """The first half of the preamble at these times in symbols. The second half is its conjugate."""
    return np.exp(1j * np.pi * (time - CHIRP_LENGTH / 2) ** 2 / CHIRP_LENGTH).astype(np.complex64)


#: One period of a pilot: a Zadoff-Chu sequence, whose cyclic shifts are orthogonal.
PILOT_SEQUENCE = np.exp(-1j * np.pi * np.arange(PILOT_PERIOD) ** 2 / PILOT_PERIOD).astype(np.complex64)
#: A phase for each pilot. It keeps lines out of the spectrum, and tells a DC offset from the channel.
PILOT_PHASES = map_bits(random_bits("pilots", 2 * PILOTS), 4)


def pilot_slots() -> NDArray[np.complex64]:
    """(PILOTS, SLOT_LENGTH): each pilot with an empty block after it."""
    slots = np.zeros((PILOTS, SLOT_LENGTH), np.complex64)
    slots[:, :PILOT_LENGTH] = np.outer(PILOT_PHASES, np.tile(PILOT_SEQUENCE, 2))
    return slots


def payload_grid(qam: Sequence[int], power: Sequence[float] | None) -> Config:
    """The payload as an OTFS frame, in which each pilot takes the place of a cyclic prefix."""
    return Config(BLOCK_LENGTH, PAYLOAD_SYMBOLS // BLOCK_LENGTH, PILOT_LENGTH, qam, power)


HEADER_GRID = Config(BLOCK_LENGTH, len(HEADER_BLOCKS), PILOT_LENGTH, qam=(4,))
