"""Finds the frames of all terminals in a stream, and keeps what is known of each until it no longer matters.

A weak preamble is heard only once the frames over it are cancelled, so any stretch can be searched again. A terminal's
next frame is also expected right after its last, as a preamble is short and may be lost in a fade.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...format.air_format import UPLINK_FORMATS, AirFormat
from ..frame_finder import MOST_MISSES, PAST_CHIRPS, SAME_FREQUENCY, Candidate
from ..front_end import frame_span
from ..ledger import Outcome
from ..preamble import CHIRP_SAMPLES, HEARD, HOP, READING_REACH, READING_SPAN, STRONG, WINDOW, Guess, PreambleSearch
from ..sample_buffer import SampleBuffer
from . import aligned
from .cancellation import span_of

# The windows that are searched at once.
_MOST_WINDOWS = 14
# A clean preamble has about this score.
_FULL_SCORE = 280
# Preambles that are at most this many samples apart are taken for one.
_SAME_PLACE = 8
# An unclear preamble within this many samples of a known one is taken for its echo.
_ECHOES = 128
# So many guesses may overlap at one place, which bounds the work on any input.
_MOST_OVERLAPPING = 16


@dataclass(eq=False)
class Arrival:
    """What may be a frame.

    certain:  its preamble was clear, so it counts if no header follows.
    strength: its power, as far as that is known.
    misses:   how many preambles in a row were not heard, its own included.
    run:      how many frames of its terminal came before it without a pause.
    part:     (antennas, span), what has been subtracted for it.
    noise:    the power of all else, when it was last tried.
    change:   the energy by which the other frames' parts have changed under it since it was last tried.
    """

    at: Guess
    air: AirFormat
    certain: bool
    strength: float
    misses: int = 0
    run: int = 0
    outcome: Outcome | None = None
    attempts: int = 0
    part: NDArray[np.complex64] | None = None
    noise: float = 0.0
    change: float = 0.0
    reported: bool = False

    def __post_init__(self) -> None:
        span = span_of(self.air)
        self.position, self.end = self.at.position, self.at.position + self.air.frame_samples
        self.start, self.stop = self.at.position + span.start, self.at.position + span.stop

    @property
    def has_header(self) -> bool:
        return self.outcome is not None and self.outcome.attempt.header is not None

    @property
    def decoded(self) -> bool:
        return self.outcome is not None and self.has_header and not self.outcome.attempt.failed

    def overlapping(self, others: Iterable[Arrival]) -> list[Arrival]:
        """Those that overlap it by more than their tails, so that a frame does not overlap the next."""
        first, last = self.position + READING_REACH, self.end - READING_REACH
        return [other for other in others if other.end > first and other.position < last and other is not self]


class Arrivals(list[Arrival]):
    """Those in a buffer that holds what is left of the stream."""

    def __init__(self, buffer: SampleBuffer, antennas: int) -> None:
        self._buffer, self._search = buffer, PreambleSearch(antennas, UPLINK_FORMATS.values())
        #: Each terminal's latest frame that had a header: its end, format and power.
        self.latest: dict[int | None, tuple[int, AirFormat, float]] = {}
        self.restart()

    def restart(self) -> None:
        self.clear()
        #: Where the stream ends, once that is known.
        self.end = math.inf
        self._origin = self._buffer.end - 2 * HOP  # of the windows
        #: All preambles before this sample have been sought.
        self.searched = self._origin + HOP

    def search_until(self, end: int) -> bool:
        """Go on with the search as far as the samples before `end` allow, or to the next find. False if it is there."""
        if (further := self._search_from(self.searched, end)) is None:
            return False
        self.searched = further
        return True

    def search_under(self, arrival: Arrival) -> None:
        """Search again where a frame was tried."""
        place: int | None = max(arrival.start - 2 * CHIRP_SAMPLES, self._origin + HOP)
        end = min(arrival.stop + HOP, self._window_of(self.searched)) + WINDOW
        while place is not None:
            place = self._search_from(place, end)
        left = self._buffer[arrival.position + aligned.SPAN.start : arrival.position + aligned.SPAN.stop]
        if found := aligned.aligned_frame(left, arrival.at, arrival.air):
            self._add(*found)

    def expect_next(self, arrival: Arrival) -> None:
        """Await a frame right after one that was tried."""
        header = arrival.outcome and arrival.outcome.attempt.header
        if not (header or arrival.certain or 0 < arrival.misses < MOST_MISSES):
            return
        at = arrival.at._replace(position=arrival.end)
        if arrival.outcome and arrival.outcome.attempt.frame and header:
            at = at._replace(frequency=at.frequency + arrival.outcome.attempt.frame.frequency)
        following = Arrival(at, arrival.air, False, arrival.strength, 1 if header else arrival.misses + 1)
        following.run = arrival.run + 1 if header else 0
        known = [other for other in self._near(at) if other.air.terminal == arrival.air.terminal]
        for other in known:
            other.run = following.run
        if not any(other.certain or other.air is arrival.air for other in known) and at.position < self.end:
            self.append(following)

    def candidate(self, arrival: Arrival, samples: NDArray[np.complex64]) -> Candidate:
        """The frame in the samples of its span."""
        body, first = frame_span(arrival.air), arrival.position - arrival.start
        own, chirps = samples[:, first + body.start : first + body.stop], samples[:, first : first + 2 * CHIRP_SAMPLES]
        return Candidate(arrival.at, arrival.air, arrival.certain, own, chirps)

    def _window_of(self, place: int) -> int:
        return place - (place - self._origin) % HOP

    def _search_from(self, place: int, end: int) -> int | None:
        """Search some windows. Return where to go on, or None if there is not one before `end`."""
        start = self._window_of(place)
        if (windows := min((end - WINDOW - start) // HOP, _MOST_WINDOWS)) < 1:
            return None
        if (clear := self._shielded_until(place)) > place:
            return min(clear, self._window_of(end - WINDOW))
        # A find wastes the windows after it, so they end where a preamble is due.
        starts = [each.position for each in self if each.certain]
        due = (each.end for each in self if not any(abs(each.end - other) < READING_REACH for other in starts))
        windows = min([windows, *((each - start) // HOP + 1 for each in due if each > place + _SAME_PLACE)])
        guess = self._search.first(self._buffer[start : start + windows * HOP + WINDOW], start, place - start)
        if guess is None:
            return start + windows * HOP
        self._read(guess)
        return max(place, guess.position) + PAST_CHIRPS

    def _shielded_until(self, place: int) -> int:
        """A search under a frame that is still to be tried can wait, unless it might find a stronger one."""
        over = [each for each in self if each.position <= place < each.end - PAST_CHIRPS]
        gone = {each.air.terminal: each.end for each in over if each.part is not None}
        for frame in over:
            if frame.certain and frame.outcome is None and frame.air.terminal in self.latest:
                stronger = [
                    gone.get(terminal, place)
                    for terminal, (end, _, power) in self.latest.items()
                    if terminal != frame.air.terminal and power > frame.strength and self._is_recent(end, frame.at)
                ]
                if (until := min([frame.end, *stronger]) - PAST_CHIRPS) > place:
                    return until
        return place

    def _read(self, guess: Guess) -> None:
        if any(each.certain and abs(each.position - guess.position) <= _SAME_PLACE for each in self):
            return  # a frame that is aligned with it shows once it is subtracted
        window = self._buffer[guess.position + READING_SPAN.start : guess.position + READING_SPAN.stop]
        readings = [first := self._search.read(window, guess, rough=True)]
        untried = (each for each in self if each.certain and each.outcome is None)
        hidden = first.score < STRONG and any(each.position < guess.position < each.end for each in untried)
        if not first.clear and (
            hidden or any(other.certain or other.has_header for other in self._near(guess, _ECHOES))
        ):
            return  # it is known already, or will be heard better
        if first.signature is None and first.score > STRONG:
            other = self._search.paired_anew(window, guess._replace(frequency=first.at.frequency))
            readings = [other] if other.signature is not None else [first, other]
        power = float(np.var(window[:, -READING_SPAN.start :][:, : 2 * CHIRP_SAMPLES], axis=1).sum())
        for preamble in readings:
            if preamble.unknown or not (preamble.clear or preamble.score > HEARD):
                continue
            lately = [air for end, air, _ in self.latest.values() if self._is_recent(end, preamble.at)]
            for air in [preamble.air] if preamble.clear else dict.fromkeys([preamble.air, *lately]):
                self._add(preamble.at, air, preamble.clear, power * preamble.score / _FULL_SCORE)

    def _is_recent(self, end: float, at: Guess) -> bool:
        return at.position - end < 1 << 21

    def _near(self, at: Guess, reach: int = CHIRP_SAMPLES) -> list[Arrival]:
        return [other for other in self if abs(other.position - at.position) < reach]

    def _add(self, at: Guess, air: AirFormat, certain: bool, power: float) -> None:
        """Take a preamble that seems to have this power, unless it is known already."""
        end, _, lately = self.latest.get(air.terminal, (-math.inf, air, 0))
        new = Arrival(at, air, certain, lately if certain and self._is_recent(end, at) else power)
        for old in self._near(at):
            if certain and not (old.certain or old.misses or old.has_header):
                self.remove(old)  # a guess at this very preamble
                continue
            if old.air.terminal != new.air.terminal:
                continue
            same = old.air is new.air and abs(old.at.frequency - new.at.frequency) < SAME_FREQUENCY
            close = abs(old.position - new.at.position) <= old.air.period // 2
            if old.has_header or old.reported or (same and close and (old.certain or not new.certain)):
                return
            if new.certain:
                new.run, new.attempts = old.run, old.attempts
                self.remove(old)
        if len(new.overlapping(self)) < _MOST_OVERLAPPING and at.position < self.end:
            self.append(new)
