"""Cuts the frames out of a stream of samples.

After a clear preamble the finder looks only where the next is due. If none is there, it searches all that it passed
over, so a frame that is cut short does not hide the next. It also tries a frame there anyway, as a preamble is short
and may be lost in a fade. Steps are taken in the order of the samples that they need, however those arrive.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..format.air_format import AIR_FORMATS, CLASSIC, AirFormat
from .front_end import frame_span
from .preamble import (
    CHIRP_SAMPLES,
    HEARD,
    HOP,
    READING_REACH,
    READING_SPAN,
    STRONG,
    WINDOW,
    Guess,
    Preamble,
    PreambleSearch,
)
from .reports import Statistics
from .sample_buffer import LEAD_IN, SampleBuffer

# How many frames in a row are tried with no preamble.
MOST_MISSES = 2
# To search a window takes this many samples from its start, as the next window is needed too.
_LOOK_AHEAD = HOP + WINDOW
# The windows that are searched at once. The least keeps a lone short frame from waiting; the most limits waste.
_LEAST_WINDOWS, _MOST_WINDOWS = 2, 15
# A search goes on from here, so that a preamble's second chirp is not taken for another's first.
PAST_CHIRPS = 3 * CHIRP_SAMPLES // 2
_CHIRPS = range(2 * CHIRP_SAMPLES)
_RECENT = 1 << 16
# In cycles per symbol. The pilots make up for a smaller error.
SAME_FREQUENCY = 1 / 1024
# While hurried, work is paid for in samples of the stream: each earns this much, and only so much can be saved.
# A frame costs its length. These are the costs of reading a preamble that a search found, and of pairing it anew.
_EARNED, _MOST_SAVED = 1.1, 1 << 17
_READING_COST, _PAIRING_COST = 1 << 9, 1 << 15


class Candidate(NamedTuple):
    """What may be a frame.

    certain: something was sent here, so it counts if no header follows.
    samples: (antennas, n), those of its `frame_span`. `chirps` are those of its preamble's chirps.
    cut:     the stream ends inside it.
    """

    at: Guess
    air: AirFormat
    certain: bool
    samples: NDArray[np.complex64]
    chirps: NDArray[np.complex64]
    cut: bool = False


class _Awaited(NamedTuple):
    at: Guess
    air: AirFormat
    certain: bool = False
    misses: int = 0

    @property
    def end(self) -> int:
        return self.at.position + frame_span(self.air).stop

    def following(self, misses: int) -> _Awaited:
        return _Awaited(self.at._replace(position=self.at.position + self.air.frame_samples), self.air, misses=misses)


class FrameFinder:
    """Listens for the frames of some formats. Samples are (antennas, n)."""

    def __init__(
        self, statistics: Statistics, antennas: int = 1, formats: Collection[AirFormat] = tuple(AIR_FORMATS.values())
    ) -> None:
        self.buffer, self._search = SampleBuffer(statistics, antennas), PreambleSearch(antennas, formats)
        #: The latest preamble whose signature is of none of the formats.
        self.unknown: Preamble | None = None
        #: The latest samples.
        self.recent = self.buffer[0:0]
        #: It is given each stretch of samples in which no frame is, with its position.
        self.on_quiet: Callable[[NDArray[np.complex64], int], None] | None = None
        #: While this is set, the search rests whenever it has found more than the stream has room for.
        self.hurried = False
        self._formats, self._last_format = formats, next(iter(formats))
        self._saved = float(_MOST_SAVED)
        self._restart()

    def _restart(self) -> None:
        self._origin = self.buffer.end - 2 * HOP  # of the windows
        self._searched, self._windows = self._origin + HOP, _MOST_WINDOWS
        self._begun: list[_Awaited] = []
        self._next: _Awaited | None = None

    def feed(self, samples: NDArray[Any]) -> list[Candidate]:
        """Return the frames that these samples complete."""
        self.buffer.append(samples, self._oldest())
        self.recent = self.buffer[max(self.buffer.end - _RECENT, 0) : self.buffer.end]
        self._saved = min(self._saved + _EARNED * samples.shape[1], _MOST_SAVED) if self.hurried else _MOST_SAVED
        return self._advance()

    def flush(self) -> list[Candidate]:
        """Return the frames that were begun, with silence for what they lack."""
        end, longest = self.buffer.end, max(frame_span(air).stop for air in self._formats)
        self.buffer.append(np.zeros((self.buffer.antennas, longest + _LOOK_AHEAD), np.complex64), self._oldest())
        candidates = self._advance()
        self.buffer.restart(end)
        self._restart()
        return [
            candidate._replace(cut=candidate.at.position + candidate.air.frame_samples > end)
            for candidate in candidates
            if candidate.at.position + 2 * CHIRP_SAMPLES < end
        ]

    def _oldest(self) -> int:
        """The first sample that may still be needed."""
        return min([self._searched, self.buffer.end - _RECENT, *(frame.at.position for frame in self._begun)]) - LEAD_IN

    def _advance(self) -> list[Candidate]:
        candidates: list[Candidate] = []
        while True:
            frame = min(self._begun, key=lambda frame: frame.end, default=None)
            reading = self._next.at.position + READING_SPAN.stop if self._next else math.inf
            due = min(reading, frame.end if frame else math.inf)
            locked = self._next is not None and self._next.misses == 0
            if not locked and self._search_until(due):
                continue
            if due > self.buffer.end:
                return candidates
            if frame and frame.end == due:
                self._begun.remove(frame)
                samples, chirps = (self._samples(frame.at, each) for each in (frame_span(frame.air), _CHIRPS))
                candidates.append(Candidate(frame.at, frame.air, frame.certain, samples, chirps))
            else:
                self._read_next()

    def _samples(self, at: Guess, span: range) -> NDArray[np.complex64]:
        return self.buffer[at.position + span.start : at.position + span.stop]

    def _search_until(self, due: float) -> bool:
        """Search some of the windows that can be searched before `due`. Return whether there were any."""
        start = self._searched - (self._searched - self._origin) % HOP
        windows = min((int(min(due, self.buffer.end)) - _LOOK_AHEAD - start) // HOP + 1, self._windows)
        if windows < (1 if due <= self.buffer.end else _LEAST_WINDOWS):
            return False
        samples, resting = self.buffer[start : start + windows * HOP + WINDOW], self.hurried and self._saved < 0
        if resting or (guess := self._search.first(samples, start, self._searched - start)) is None:
            self._searched, self._windows = start + windows * HOP, min(2 * self._windows, _MOST_WINDOWS)
            if self.on_quiet and not (resting or self._begun):
                self.on_quiet(samples[:, : windows * HOP], start)
            return True
        self._windows, self._saved = _LEAST_WINDOWS, self._saved - _READING_COST
        self._searched = max(self._searched, guess.position) + PAST_CHIRPS
        window = self._samples(guess, READING_SPAN)
        preamble = self._search.read(window, guess, rough=True)
        if preamble.signature is None and preamble.score > STRONG:
            other = self._search.paired_anew(window, guess._replace(frequency=preamble.at.frequency))
            air, self._saved = other.air, self._saved - _PAIRING_COST
            preamble, other = (other, preamble) if other.clear else (preamble, other)
            if air is not preamble.air or abs(other.at.frequency - preamble.at.frequency) > SAME_FREQUENCY:
                self._begin(_Awaited(other.at, air))  # the header will tell which is right
        self._take(preamble)
        return True

    def _read_next(self) -> None:
        expected = self._next
        assert expected is not None
        preamble = self._search.read(self._samples(expected.at, READING_SPAN), expected.at, rough=False)
        heard = preamble.score > HEARD and abs(preamble.at.position - expected.at.position) < READING_REACH / 2
        as_before = preamble.air is expected.air and preamble.signature is None and preamble.score > STRONG
        if heard and (preamble.clear or as_before):
            self._lock(preamble)
            return
        misses = expected.misses + 1
        self._begin(expected._replace(misses=misses))
        self._next = expected.following(misses) if misses < MOST_MISSES or preamble.score > STRONG else None

    def _take(self, preamble: Preamble) -> None:
        if preamble.unknown:
            self.unknown = preamble
        elif preamble.clear:
            self._lock(preamble)
        elif preamble.score > HEARD:
            strong = preamble.score > STRONG
            unsigned = [CLASSIC] if strong and CLASSIC in self._formats else []
            for air in dict.fromkeys([self._last_format, preamble.air, *unsigned]):
                self._begin(_Awaited(preamble.at, air, strong and air is self._last_format))

    def _lock(self, preamble: Preamble) -> None:
        frame, self._last_format = _Awaited(preamble.at, preamble.air, certain=True), preamble.air
        self._begun = [other for other in self._begun if not other.misses]
        self._begin(frame)
        self._searched, self._next = max(self._searched, preamble.at.position + PAST_CHIRPS), frame.following(0)

    def _begin(self, frame: _Awaited) -> None:
        self._begun.append(frame)
        self._saved -= frame.air.frame_samples
