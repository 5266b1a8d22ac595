"""Streaming a `FrameScheduler`'s samples with UHD's burst tags."""

from __future__ import annotations

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma.transport.scheduler import FrameScheduler, Piece

from ._errors import WORK_DONE, KeepsError, guarded
from ._frames import Arrays

_START_OF_BURST = pmt.intern("tx_sob")
_END_OF_BURST = pmt.intern("tx_eob")

# Enough to ride out a busy host. A new packet waits behind all of it in continuous mode.
_BUFFER_SAMPLES = 200_000


class BurstSource(KeepsError, gr.sync_block):
    """Ends when the scheduler has finished."""

    def __init__(self, name: str, scheduler: FrameScheduler) -> None:
        gr.sync_block.__init__(self, name, None, [np.complex64])
        self.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self._scheduler = scheduler
        self._rest: Piece | None = None

    @guarded
    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        out, filled = output_items[0], 0
        while (piece := self._rest or self._scheduler.read(1)) is not None:
            filled += self._put(piece, out[filled:], self.nitems_written(0) + filled)
            if len(out) - filled <= len(piece.samples):  # a frame that had to wait would keep out newer packets
                break
        if piece is None and not filled:
            if self._scheduler.finished:
                return WORK_DONE
            self._idle()
        return filled

    def _put(self, piece: Piece, out: NDArray[np.complex64], first: int) -> int:
        """Write as much of `piece` as fits, with its tags, and return how much that was."""
        count = min(len(out), len(piece.samples))
        out[:count] = piece.samples[:count]
        self._rest = Piece(piece.samples[count:], False, piece.ends_burst) if count < len(piece.samples) else None
        if piece.starts_burst or first == 0:  # a restart empties the buffers, and the radio begins anew
            self.add_item_tag(0, first, _START_OF_BURST, pmt.PMT_T)
        if piece.ends_burst and self._rest is None:
            self.add_item_tag(0, first + count - 1, _END_OF_BURST, pmt.PMT_T)
        return count

    def _idle(self) -> None:
        """Called when there is nothing to send. The scheduler then sleeps until the next message."""
