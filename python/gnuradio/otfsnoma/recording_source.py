from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma.link import FRAME_SAMPLES
from otfsnoma.link.rates import rate_ratio, to_link_rate
from otfsnoma.recordings.reader import Recording

from ._errors import WORK_DONE, KeepsError, guarded
from ._frames import Arrays

_BUFFER_FRAMES = 16


class recording_source(KeepsError, gr.sync_block):
    """Plays a recording at the 2 samples per symbol that `packet_receiver` takes, as fast as they are taken.

    path:        a SigMF recording (either file of the pair, or an archive) or a raw IQ file.
    symbol_rate: the link's, in Hz.
    datatype:    a raw file's format: "cf32", "ci16", "ci8" or "cu8".
    sample_rate: a raw file's, in Hz.
    repeat:      start again at the end.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        symbol_rate: float,
        *,
        datatype: str | None = None,
        sample_rate: float | None = None,
        repeat: bool = False,
    ) -> None:
        recording = Recording(path, datatype, sample_rate)
        ratio = rate_ratio(recording.sample_rate, symbol_rate)
        gr.sync_block.__init__(self, "recording_source", None, [np.complex64])
        self.set_min_output_buffer(0, _BUFFER_FRAMES * FRAME_SAMPLES)
        self._chunks = to_link_rate(_played(recording, repeat), ratio)
        self._rest: NDArray[np.complex64] = np.empty(0, np.complex64)

    @guarded
    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        while not len(self._rest):
            if (chunk := next(self._chunks, None)) is None:
                return WORK_DONE
            self._rest = chunk
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def _played(recording: Recording, repeat: bool) -> Iterator[NDArray[np.complex64]]:
    while True:
        samples = 0
        for chunk in recording.chunks():
            samples += len(chunk)
            yield chunk
        if not (repeat and samples):
            return
