"""Makes each block look as if it had had a cyclic prefix. The twin of make_blocks_cyclic in pilots.h."""

from __future__ import annotations

import numpy as np

from ...channel.taps import apply_taps
from ...link.air_format import PILOT_LENGTH, pilot_slots
from ...link.front_end import Blocks


def make_blocks_cyclic(blocks: Blocks) -> None:
    """Subtract the pilots, and add each block's echo onto its start."""
    r, taps, length = blocks.r, blocks.taps, blocks.taps.shape[-1]
    r -= apply_taps(pilot_slots().ravel(), taps.reshape(-1, length)).reshape(r.shape)
    echo, start = slice(length - 1), slice(PILOT_LENGTH, PILOT_LENGTH + length - 1)
    r[:-1, start] += r[1:, echo]
    # What wraps round went through the channel a block later than the row that it lands in.
    np.copyto(taps[:-1, start], taps[1:, echo], where=~np.tri(length - 1, length, dtype=bool))
