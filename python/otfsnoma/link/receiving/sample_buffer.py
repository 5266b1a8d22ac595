"""Holds the part of a stream that is still needed, and checks each sample as it comes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._checks import complex_array, kernel_array
from ..._kernels import native
from ..format.air_format import FRAME_SAMPLES
from .reports import Statistics

_SIZE = 1 << 18
# Clipping is counted in runs on a fixed grid, so that how the samples arrive does not matter.
_CLIPPING_RUN = 10_752
# What happened this many samples ago no longer explains anything.
_LATELY = 200 * FRAME_SAMPLES
#: This much silence before a stream lets a frame start at its very first sample.
LEAD_IN = 4096


def rows_of(samples: ArrayLike, antennas: int) -> NDArray[Any]:
    """The samples that a receiver was fed, as (antennas, n)."""
    array = complex_array("samples", samples)
    if array.shape[:-1] == (antennas,):
        return array
    if array.size == 0 or (antennas == 1 and array.size == max(array.shape)):
        return array.reshape(antennas, array.size)
    wanted = "(n,)" if antennas == 1 else f"({antennas}, n)"
    raise ValueError(f"samples must have shape {wanted}, as the receiver has antennas={antennas}, not {array.shape}")


class SampleBuffer:
    """Samples are (antennas, n), and indexed by their place in the stream. What was handed out is never rewritten."""

    def __init__(self, statistics: Statistics, antennas: int) -> None:
        self._statistics = statistics
        self.antennas = antennas
        self._clipped_at: list[int | None] = [None] * antennas
        self.restart(0)

    def restart(self, position: int) -> None:
        """Go on from `position`, with silence before it."""
        self._stored = position - LEAD_IN, np.zeros((self.antennas, _SIZE), np.complex64)
        self.end = self._checked = position

    def __getitem__(self, span: slice) -> NDArray[np.complex64]:
        start, samples = self._stored
        return samples[:, max(span.start - start, 0) : max(span.stop - start, 0)]

    def lately(self, position: int | None) -> bool:
        """Whether something happened here so recently that it may explain the present."""
        return position is not None and self.end - position < _LATELY

    @property
    def clipped(self) -> list[bool]:
        """Whether each antenna has lately been at the converter's limit."""
        return list(map(self.lately, self._clipped_at))

    def append(self, samples: NDArray[Any], needed_from: int) -> None:
        if not (samples.dtype == np.complex64 and samples.strides[1] == samples.itemsize and samples.flags.aligned):
            samples = kernel_array(samples)
        (start, stored), count = self._stored, samples.shape[1]
        if self.end + count - start > stored.shape[1]:
            kept = self[min(needed_from, self._checked) : self.end]
            stored = np.empty((len(stored), max(_SIZE, 2 * (kept.shape[1] + count))), np.complex64)
            stored[:, : kept.shape[1]] = kept
            self._stored = self.end - kept.shape[1], stored
        self._statistics.bad_samples += sum(map(native.copy_valid, samples, self[self.end : self.end + count]))
        self.end += count
        while self._checked + _CLIPPING_RUN <= self.end:
            runs = self[self._checked : self._checked + _CLIPPING_RUN].view(np.float32)
            self._checked += _CLIPPING_RUN
            for antenna in range(len(runs)):
                if clipped := native.count_clipped(runs[antenna]):
                    self._statistics.clipped_samples += clipped
                    self._clipped_at[antenna] = self._checked
