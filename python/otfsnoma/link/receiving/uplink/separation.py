"""Successive interference cancellation: decides which frame to try when, and subtracts what each try has learnt.

The buffer holds the stream less every frame's part. A frame is tried once it is complete, and once the stronger frames
over it have been. If it decodes, it is subtracted exactly. If only its header does, the decoder's soft estimate is, and
the frames round it are fitted again without it. It is then tried again whenever those have changed enough. So frames
of like power free each other in turns (Wang and Poor, IEEE Trans. Commun. 47(7), 1999).

All that is done at a place in the stream depends only on the samples before it, and not on how they arrive.
"""

from __future__ import annotations

import functools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...._blas import one_blas_thread
from ...format.air_format import UPLINK_FORMATS
from ..ledger import Outcome, outcome_of
from ..ordered_pool import OrderedPool
from ..payload import Settings
from ..preamble import HOP, WINDOW
from ..reports import Statistics
from ..sample_buffer import LEAD_IN, SampleBuffer
from .arrivals import Arrival, Arrivals
from .cancellation import energy, span_of
from .trial import Trial, trial_of

_Samples = NDArray[np.complex64]

_LONGEST = max(len(span_of(air)) for air in UPLINK_FORMATS.values())
#: A frame is reported at most this many samples after its end.
LONGEST_WAIT = 3 * _LONGEST
# A frame is tried again when the others' parts have changed by this share of its noise.
_WORTH_A_RETRY = 0.04
# The noise is the least that was left under so many frames.
_NOISE_FRAMES = 12
# The radios' faults are cancelled too from this SNR on, and for this many samples after a weaker frame has failed.
_FAULTS_SHOW, _STAYS_DEEP = 10**2.7, 4 * _LONGEST
# A frame with only noise under it is not subtracted, but at most so many in a row, in case that noise is a terminal.
_MOST_SPARED = 7
# While hurried, each sample of the stream pays for so many of frames that are tried, and only so many can be saved.
_EARNED, _MOST_SAVED = 4, 8 * _LONGEST


class Separator:
    def __init__(self, statistics: Statistics, antennas: int, settings: Settings, threads: int) -> None:
        self.buffer, self._settings = SampleBuffer(statistics, antennas), settings
        self.arrivals = Arrivals(self.buffer, antennas)
        self.hurried = False
        self._pool: OrderedPool[Trial] = OrderedPool(threads)
        self._noises: deque[float] = deque(maxlen=_NOISE_FRAMES)
        self._too_shallow: dict[int | None, int] = {}  # when a frame under each terminal last failed
        self._spared = 0
        self._now, self._saved = 0, _MOST_SAVED

    @property
    def noise(self) -> float:
        """Its power in one symbol rate, summed over the antennas as a frame's strength is. 0 until it is known."""
        return min(self._noises, default=0.0)

    def feed(self, samples: _Samples) -> list[Outcome]:
        """The outcomes that these (antennas, n) samples make final, in order for each terminal."""
        oldest = min([self.arrivals.searched, *(arrival.start for arrival in self.arrivals)])
        self.buffer.append(samples, min(oldest, self.buffer.end - 2 * _LONGEST) - 2 * LEAD_IN)
        return list(self._advance())

    def flush(self) -> list[Outcome]:
        """Those of all frames that were begun, with silence for what they lack."""
        end, outcomes = self.buffer.end, list[Outcome]()
        self.arrivals.end = end
        silence = np.zeros((self.buffer.antennas, _LONGEST), np.complex64)
        while self.buffer.end < end + HOP + WINDOW or not all(arrival.reported for arrival in self.arrivals):
            outcomes += self.feed(silence)
        self.buffer.restart(end)
        self.arrivals.restart()
        self._now = end
        return [
            outcome._replace(cut=outcome.cut or (outcome.attempt.failed and _end_of(outcome) > end))
            for outcome in outcomes
            if outcome.candidate.at.position < end
        ]

    def _advance(self) -> Iterator[Outcome]:
        while True:
            times = (time for each in self.arrivals for time in (each.stop, each.stop + LONGEST_WAIT))
            due = min((time for time in times if time > self._now), default=self.buffer.end + 1)
            if self.arrivals.search_until(min(due, self.buffer.end)):
                continue
            if due > self.buffer.end:
                return
            self._saved, self._now = min(self._saved + _EARNED * (due - self._now), _MOST_SAVED), due
            while chosen := self._next_tries():
                with one_blas_thread():
                    self._try(chosen)
            yield from self._final()

    def _next_tries(self) -> list[Arrival]:
        """The strongest of those that are due, and any others that can be worked on beside it."""
        chosen: list[Arrival] = []
        for arrival in sorted(filter(self._is_due, self.arrivals), key=lambda each: -each.strength):
            if not arrival.overlapping(chosen):
                chosen.append(arrival)
        return chosen

    def _is_due(self, arrival: Arrival) -> bool:
        if arrival.stop > self._now or not self._may_try(arrival) or (self.hurried and self._saved < 0):
            return False
        if arrival.outcome and arrival.change <= _WORTH_A_RETRY * arrival.noise * (arrival.stop - arrival.start):
            return False
        # A frame that is only expected is waited for if its terminal has been sending without a pause.
        over = arrival.overlapping(self.arrivals)
        awaited = [other for other in over if not other.outcome and (other.certain or other.run > 1)]
        if arrival.outcome is None:
            awaited = [other for other in awaited if other.strength > arrival.strength]
        return not awaited or self._now >= arrival.stop + LONGEST_WAIT

    def _may_try(self, arrival: Arrival) -> bool:
        most = 2 if self.hurried else self._settings.max_rounds + 1
        return not (arrival.decoded or arrival.reported) and arrival.attempts < most

    def _own_samples(self, arrival: Arrival) -> _Samples:
        """A copy of what is left in a frame's span, with its own part put back."""
        left = self.buffer[arrival.start : arrival.stop]
        return left.copy() if arrival.part is None else left + arrival.part

    def _try(self, chosen: list[Arrival]) -> None:
        for arrival in chosen:
            for other in arrival.overlapping(self.arrivals):
                if other.decoded and other.part is None:
                    self._fit(other, deep=False)
            others_wait = not all(other.decoded or other.reported for other in arrival.overlapping(self.arrivals))
            needed = others_wait or arrival.part is not None or self._spared >= _MOST_SPARED
            self._pool.put(functools.partial(self._trial, arrival, self._own_samples(arrival), needed))
        for arrival, trial in zip(chosen, list(self._pool.results(wait=True)), strict=True):
            if arrival in self.arrivals:  # a search since then may have put a better guess in its place
                self._take(arrival, trial)

    def _goes_deep(self, arrival: Arrival) -> bool:
        """Whether a frame is to be cancelled as deeply as it can be."""
        lately_too_shallow = self._now - self._too_shallow.get(arrival.air.terminal, -math.inf) < _STAYS_DEEP
        return lately_too_shallow or arrival.strength > _FAULTS_SHOW * self.noise

    def _trial(self, arrival: Arrival, samples: _Samples, needed: bool) -> Trial:
        outcome = outcome_of(self.arrivals.candidate(arrival, samples), self._settings, self.hurried)
        return trial_of(outcome, samples, self.noise, needed, self._goes_deep(arrival))

    def _take(self, arrival: Arrival, trial: Trial) -> None:
        first, attempt = arrival.outcome is None, trial.outcome.attempt
        new_header = attempt.header is not None and not arrival.has_header
        arrival.attempts, arrival.change = arrival.attempts + 1, 0.0
        self._saved -= (arrival.stop - arrival.start) * (self.hurried and attempt.frame is not None)
        if attempt.header is not None or not arrival.has_header:
            arrival.outcome = trial.outcome
        gaining, arrival.noise = first or trial.noise < (1 - _WORTH_A_RETRY) * arrival.noise, trial.noise
        if attempt.header is not None:
            arrival.strength = trial.power
            self.arrivals.latest[arrival.air.terminal] = arrival.stop, arrival.air, trial.power
        if first or new_header:
            self.arrivals.expect_next(arrival)
        if arrival.decoded:
            self._noises.append(trial.noise)
            if trial.part is None:
                self._spared += 1
                return
            self._spared *= trial.noise > 2 * self.noise
        if trial.part is not None:
            self._subtract(arrival, trial.part)
        if (first and arrival.certain) or new_header or arrival.decoded:
            self.arrivals.search_under(arrival)
        if trial.part is not None and gaining and self._may_try(arrival) and not self.hurried:
            # The fits of the stronger frames took in some of this one. Now that it is roughly gone, they need not.
            for other in arrival.overlapping(self.arrivals):
                if other.decoded and other.strength > arrival.strength:
                    self._too_shallow[other.air.terminal] = self._now
                    self._fit(other, deep=True)

    def _fit(self, decoded: Arrival, deep: bool) -> None:
        assert decoded.outcome is not None
        part = trial_of(decoded.outcome, self._own_samples(decoded), self.noise, True, deep).part
        assert part is not None
        self._subtract(decoded, part)

    def _subtract(self, arrival: Arrival, part: _Samples) -> None:
        change = part if arrival.part is None else part - arrival.part
        left = self.buffer[arrival.start : arrival.stop]
        left -= change
        arrival.part = part
        for other in arrival.overlapping(self.arrivals):
            if other.outcome and not other.decoded:
                other.change += energy(change[:, max(other.start - arrival.start, 0) : other.stop - arrival.start])

    def _final(self) -> Iterator[Outcome]:
        """Report the frames that nothing more can help, and forget those that can help no other."""
        held = set()  # the terminals that have an earlier frame still open
        for arrival in sorted(self.arrivals, key=lambda each: each.position):
            if arrival.reported:
                continue
            if arrival.air.terminal in held or self._is_open(arrival):
                held |= {arrival.air.terminal} if arrival.certain or arrival.has_header or arrival.misses else set()
                continue
            arrival.reported = True
            if arrival.outcome:
                yield arrival.outcome
        self.arrivals[:] = [each for each in self.arrivals if not each.reported or self._now < each.stop + LONGEST_WAIT]

    def _is_open(self, arrival: Arrival) -> bool:
        if arrival.decoded or self._now >= arrival.stop + LONGEST_WAIT:
            return False
        if arrival.outcome is None:
            return True
        over = arrival.overlapping(self.arrivals) if self._may_try(arrival) else []
        return any(self._may_change(other, arrival) for other in over)

    def _may_change(self, arrival: Arrival, asking: Arrival) -> bool:
        """Whether a frame is still to be tried, or lies under one that is."""
        if arrival.decoded or arrival.reported:
            return False
        later = [arrival, *(other for other in arrival.overlapping(self.arrivals) if other is not asking)]
        return any(other.outcome is None or (other.stop > arrival.stop and not other.reported) for other in later)


def _end_of(outcome: Outcome) -> int:
    return outcome.candidate.at.position + outcome.candidate.air.frame_samples
