"""Samples in, one user's packets out."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable

from numpy.typing import ArrayLike

from ..._checks import antenna_count, choice, integer, positive
from ...detection.detect import MAX_THREADS
from ...detection.methods import MAX_ROUNDS, MAX_STEPS
from ...detection.own import Function, check_detector
from ...waveform.config import MAX_USERS
from ..format.air_format import FRAME_SAMPLES, SAMPLES_PER_SYMBOL
from . import diagnosis
from .frame_finder import Candidate, FrameFinder
from .ledger import Ledger, Outcome, outcome_of
from .ordered_pool import OrderedPool
from .payload import Settings
from .reports import FrameReport, Statistics
from .sample_buffer import rows_of

#: What may equalise the payloads: the receiver's own MMSE equaliser, or its `detector`.
EQUALISERS = ("mmse", "detector")
MAX_LIVE_ROUNDS = 4
MAX_LIVE_STEPS = 15

# Samples are searched in pieces of this size, so that decoding starts while the search goes on.
PIECE = 2 * FRAME_SAMPLES
CLIPPING = "clipping: samples are at the converter's limit; lower the gain"


class Receiver:
    """One user's receiver, which needs nothing but the samples, in any format and numerology.

    One thread at a time may feed it. Any may read `statistics` and call `diagnosis`.

    symbol_rate: in Hz. The samples come at `SAMPLES_PER_SYMBOL` times this rate, at any scale.
    user:        from 1.
    detector:    one of `DETECTORS`, or your own function, itself or as "module:function".
    antennas:    1 to 4, sampled on one clock. They are searched and equalised together.
    equaliser:   with "mmse" a built-in detector runs only on the frames of format 1 that a linear estimate does not
                 decode. With "detector" it takes the equaliser's place in both formats, as your own always does.
    threads:     how many frames to decode at once, when a call completes several.
    max_rounds, max_steps: they bound the work per frame, however low the SNR. In format 1 they are as for `detect`.
        In format 2 a round is up to four passes through equaliser and decoders, and a step one LDPC iteration.
    """

    def __init__(
        self,
        symbol_rate: float,
        user: int = 1,
        detector: str | Function = "rz",
        *,
        antennas: int = 1,
        equaliser: str = "mmse",
        threads: int = 1,
        max_rounds: int = MAX_LIVE_ROUNDS,
        max_steps: int = MAX_LIVE_STEPS,
    ) -> None:
        self._symbol_rate = positive("symbol_rate", symbol_rate)
        self._settings = Settings(
            integer("user", user, 1, MAX_USERS),
            check_detector(detector),
            integer("max_rounds", max_rounds, 1, MAX_ROUNDS),
            integer("max_steps", max_steps, 1, MAX_STEPS),
            choice("equaliser", equaliser, EQUALISERS),
        )
        self._antennas = antenna_count(antennas)
        self._pool: OrderedPool[Outcome] = OrderedPool(integer("threads", threads, 1, MAX_THREADS))
        self._statistics = Statistics()
        self._finder = FrameFinder(self._statistics, self._antennas)
        self._lookout, self._lately = diagnosis.Lookout(), self._finder.buffer.lately
        self._finder.on_quiet = self._lookout.note
        self._ledger = Ledger(self._statistics, self._settings.user, self._symbol_rate)
        #: Set this while a live source is ahead: frames then get one round, which loses some and saves samples.
        self.hurried = False

    @property
    def antennas(self) -> int:
        return self._antennas

    @property
    def detector(self) -> str | Function:
        """A built-in detector's name, or your function. It may be set at any time."""
        return self._settings.detector

    @detector.setter
    def detector(self, detector: str | Function) -> None:
        self._settings = self._settings._replace(detector=check_detector(detector))

    @property
    def equaliser(self) -> str:
        """One of `EQUALISERS`. It may be set at any time."""
        return self._settings.equaliser

    @equaliser.setter
    def equaliser(self, equaliser: str) -> None:
        self._settings = self._settings._replace(equaliser=choice("equaliser", equaliser, EQUALISERS))

    @property
    def statistics(self) -> Statistics:
        """A copy of the counts so far."""
        return dataclasses.replace(self._statistics)

    def feed(self, samples: ArrayLike, *, wait: bool = True) -> list[FrameReport]:
        """Take the next samples, and report the frames that they complete. How they are cut does not matter.

        samples: (antennas, n), or (n,) for one antenna.
        With several threads and no `wait`, frames that are still being decoded are reported by a later call.
        """
        rows, self._finder.hurried = rows_of(samples, self._antennas), self.hurried
        pieces = (rows[:, start : start + PIECE] for start in range(0, rows.shape[1], PIECE))
        return self._reports((found for piece in pieces for found in self._finder.feed(piece)), wait)

    def skip(self, samples: int) -> None:
        """Say that the source dropped this many samples here, so that the frames in them count as missed."""
        self._ledger.senders.drop(self._finder.buffer.end, integer("samples", samples, 0))

    def flush(self) -> list[FrameReport]:
        """End the stream: try the frame that was begun, and count what the end has cut."""
        reports = self._reports(self._finder.flush(), wait=True)
        self._ledger.senders.finish()
        return reports

    def diagnosis(self) -> str | None:
        """Why nothing is being decoded, and what else needs attention. None if all is well, or merely quiet."""
        trouble, clipped = self._trouble(), self._finder.buffer.clipped
        if trouble and all(clipped):
            return CLIPPING
        antennas, latest = None, self._ledger.latest
        if self._antennas > 1 and latest is not None and self._lately(latest.candidate.at.position):
            antennas = diagnosis.antenna_faults(latest.candidate, latest.attempt, clipped)
        return "; ".join(filter(None, (trouble, antennas, self._other_sender()))) or None

    def _trouble(self) -> str | None:
        latest, cuts, unknown, rate = self._ledger.latest, self._ledger.cuts, self._finder.unknown, self._symbol_rate
        fresh = latest is not None and self._lately(latest.candidate.at.position)
        if cuts and self._lately(cuts[-1]) and (latest is None or len(cuts) > 1):
            return "cut short: the signal or the samples end inside a frame"
        if latest is not None and fresh:
            trouble = diagnosis.failure(latest.candidate, latest.attempt, self._settings.user, rate)
            if trouble and latest.hurried and latest.attempt.failed:
                return f"overload: the receiver sheds work; lower the symbol rate, or free the CPU; {trouble}"
            return trouble
        if unknown is not None and self._lately(unknown.at.position):
            return f"unknown numerology: the frames have signature {unknown.signature}, which needs a later release"
        samples = self._lookout.with_recent(self._finder.recent)
        if latest is None or latest.attempt.failed or latest.attempt.header is None:
            return diagnosis.no_preamble(samples, rate)
        if (other := diagnosis.something_else(samples, rate)) or not cuts or self._lately(cuts[-1]):
            return other
        seconds = (self._finder.buffer.end - cuts[-1]) / SAMPLES_PER_SYMBOL / rate
        return f"no signal: it ended inside a frame, {seconds:.0f} s ago"

    def _other_sender(self) -> str | None:
        if self._lately(self._ledger.senders.turned_at):
            return "second transmitter: the frames' numbers are of several counts in turn; change the frequency"
        if self._lately(self._ledger.senders.restarted_at):
            return "restart: the frames' numbers began anew, so the transmitter restarted or another took over"
        return None

    def _reports(self, candidates: Iterable[Candidate], wait: bool) -> list[FrameReport]:
        reports: list[FrameReport] = []
        for candidate in candidates:
            self._pool.put(functools.partial(self._decode, candidate))
            for outcome in self._pool.results(wait=False):
                reports += self._ledger.add(outcome)
        for outcome in self._pool.results(wait):
            reports += self._ledger.add(outcome)
        if reports:
            self._lookout.clear()
        return reports

    def _decode(self, candidate: Candidate) -> Outcome:
        return outcome_of(candidate, self._settings, self.hurried)
