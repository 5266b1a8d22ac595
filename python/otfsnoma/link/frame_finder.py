"""Buffers a stream of samples, and cuts out the frames in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .air_format import PREAMBLE_LENGTH, SAMPLES_PER_SYMBOL
from .front_end import FRAME_SPAN
from .preamble import HOP, SEARCH_OVERLAP, SEARCH_STEP, Preamble, find_preambles
from .reports import Statistics

# Larger values would overflow single precision when they are squared and summed.
_LARGEST_SAMPLE = 1e12


class Candidate(NamedTuple):
    preamble: Preamble
    samples: NDArray[np.complex64]


class FrameFinder:
    """The search never pauses during a frame, so a frame that is cut short does not hide the next."""

    def __init__(self, statistics: Statistics) -> None:
        self._statistics = statistics
        #: How many samples have come, and the count at which clipping was last seen.
        self.position = 0
        self.clipped_at: int | None = None
        self._restart()

    def _restart(self) -> None:
        # Silence before the stream lets a frame start at its very first sample.
        self._buffer: NDArray[np.complex64] = np.zeros(HOP, np.complex64)
        self._start = self._searched = self.position - len(self._buffer)
        self._arrived: list[NDArray[np.complex64]] = []
        self._preambles: list[Preamble] = []

    def feed(self, samples: NDArray[np.complex64]) -> list[Candidate]:
        """Return the frames that these samples complete."""
        self._arrived.append(self._without_bad_values(samples))
        self.position += len(samples)
        frame_end = self._preambles[0].position + FRAME_SPAN.stop if self._preambles else np.inf
        if self.position < min(self._searched + SEARCH_STEP + SEARCH_OVERLAP, frame_end):
            return []
        return self._advance()

    def flush(self) -> list[Candidate]:
        """Return the frames that were begun, with silence for what they lack."""
        self._arrived.append(np.zeros(FRAME_SPAN.stop, np.complex64))
        candidates = self._advance()
        self._restart()
        return candidates

    def _advance(self) -> list[Candidate]:
        self._buffer, self._arrived = np.concatenate([self._buffer, *self._arrived]), []
        unsearched = self._buffer[self._searched - self._start :]
        if (steps := (len(unsearched) - SEARCH_OVERLAP) // SEARCH_STEP) > 0:
            self._search(unsearched[: steps * SEARCH_STEP + SEARCH_OVERLAP])
        return self._cut()

    def _without_bad_values(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        parts = samples.view(np.float32)
        if parts.min(initial=0) > -_LARGEST_SAMPLE and parts.max(initial=0) < _LARGEST_SAMPLE:
            return samples.copy()
        good = (abs(parts) < _LARGEST_SAMPLE).reshape(-1, 2).all(axis=-1)
        self._statistics.bad_samples += len(good) - int(good.sum())
        return np.where(good, samples, np.complex64(0))

    def _search(self, samples: NDArray[np.complex64]) -> None:
        for preamble in find_preambles(samples, self._searched):
            previous = self._preambles[-1] if self._preambles else None
            if previous is None or preamble.position - previous.position > SAMPLES_PER_SYMBOL * PREAMBLE_LENGTH:
                self._preambles.append(preamble)
            elif preamble.score > previous.score:
                self._preambles[-1] = preamble
        for first in range(0, len(samples) - SEARCH_OVERLAP, SEARCH_STEP):
            self._searched += SEARCH_STEP
            if clipped := _count_clipped(samples[first : first + SEARCH_STEP].view(np.float32)):
                self._statistics.clipped_samples += clipped
                self.clipped_at = self._searched

    def _cut(self) -> list[Candidate]:
        candidates, end = [], self._start + len(self._buffer)
        while self._preambles and self._preambles[0].position + FRAME_SPAN.stop <= end:
            preamble = self._preambles.pop(0)
            at = preamble.position - self._start
            candidates.append(Candidate(preamble, self._buffer[at + FRAME_SPAN.start : at + FRAME_SPAN.stop]))
        keep = min([self._searched, *(preamble.position for preamble in self._preambles)])
        self._buffer, self._start = self._buffer[keep - self._start :], keep
        return candidates


def _count_clipped(parts: NDArray[np.float32]) -> int:
    """Count the values that pile up at the extremes. This needs no knowledge of the converter's full scale."""
    clipped = 0
    for extreme in (parts.max(), parts.min()):
        count = np.count_nonzero(parts == extreme)
        if count >= 16 and extreme != 0:
            # Weak noise also repeats its extreme, but is far more often a converter's step below it.
            just_below = np.count_nonzero(parts / extreme > 0.7) - count
            clipped += count if 0 < just_below < 10 * count else 0
    return clipped
