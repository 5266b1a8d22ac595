"""Samples in, the packets of all terminals out."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

from numpy.typing import ArrayLike

from ...._checks import antenna_count, integer, kernel_array, positive
from ....detection.detect import MAX_THREADS
from ....detection.methods import MAX_ROUNDS, MAX_STEPS
from ...format.air_format import MAX_TERMINALS
from .. import diagnosis
from ..ledger import Ledger, Outcome
from ..payload import Settings
from ..receiver import CLIPPING, MAX_LIVE_ROUNDS, MAX_LIVE_STEPS, PIECE
from ..reports import FrameReport, Statistics
from ..sample_buffer import rows_of
from .separation import Separator


class UplinkReceiver:
    """Separates up to four terminals that send at once, and needs nothing but the samples.

    It decodes what it can, subtracts that, and searches what is left. Each terminal's frames are reported in their
    order, with their `terminal`. A frame waits for the stronger ones that overlap it, at most for three of the longest.
    Its `snr_db` counts the terminals that were still in the samples as noise.

    The arguments are those of `Receiver`. `max_rounds` also bounds how often a frame is tried again, and `threads`
    serves frames that are due together. One thread at a time may feed it.
    """

    def __init__(
        self,
        symbol_rate: float,
        antennas: int = 1,
        *,
        threads: int = 1,
        max_rounds: int = MAX_LIVE_ROUNDS,
        max_steps: int = MAX_LIVE_STEPS,
    ) -> None:
        self._symbol_rate, self._antennas = positive("symbol_rate", symbol_rate), antenna_count(antennas)
        limits = integer("max_rounds", max_rounds, 1, MAX_ROUNDS), integer("max_steps", max_steps, 1, MAX_STEPS)
        self._of_samples, self._counts = Statistics(), [Statistics() for _ in range(MAX_TERMINALS)]
        self._ledgers = [Ledger(counts, 1, self._symbol_rate) for counts in self._counts]
        self._separator = Separator(
            self._of_samples, self._antennas, Settings(1, "rz", *limits), integer("threads", threads, 1, MAX_THREADS)
        )
        #: Set this while a live source is ahead: frames then get one round and one retry.
        self.hurried = False

    @property
    def antennas(self) -> int:
        return self._antennas

    @property
    def statistics(self) -> Statistics:
        """The counts so far, of the samples and of all terminals together."""
        return Statistics(*map(sum, zip(*map(dataclasses.astuple, [self._of_samples, *self._counts]), strict=True)))

    def statistics_of(self, terminal: int) -> Statistics:
        """The counts of one terminal's frames and packets."""
        return dataclasses.replace(self._counts[integer("terminal", terminal, 1, MAX_TERMINALS) - 1])

    def snr_db(self, terminal: int) -> float | None:
        """The SNR at each antenna that a terminal's latest frame would have had alone, or None if that is not known."""
        latest = self._separator.arrivals.latest.get(integer("terminal", terminal, 1, MAX_TERMINALS))
        noise = self._separator.noise
        return 10 * math.log10(latest[2] / noise) if latest and latest[2] and noise else None

    def feed(self, samples: ArrayLike, *, wait: bool = True) -> list[FrameReport]:
        """Take the next (antennas, n) samples, cut in any way, and report the frames that they settle.

        It returns only when those are decoded, with `wait` or without.
        """
        rows, self._separator.hurried = rows_of(samples, self._antennas), self.hurried
        pieces = (kernel_array(rows[:, start : start + PIECE]) for start in range(0, rows.shape[1], PIECE))
        return self._reports(outcome for piece in pieces for outcome in self._separator.feed(piece))

    def skip(self, samples: int) -> None:
        """Say that the source dropped this many samples here, so that the frames in them count as missed."""
        for ledger in self._ledgers:
            ledger.senders.drop(self._separator.buffer.end, integer("samples", samples, 0))

    def flush(self) -> list[FrameReport]:
        """End the stream: settle the frames that were begun, and count what the end has cut."""
        reports = self._reports(self._separator.flush())
        for ledger in self._ledgers:
            ledger.senders.finish()
        return reports

    def diagnosis(self) -> str | None:
        """Why a terminal's frames are not being decoded. None if all is well, or merely quiet."""
        buffer = self._separator.buffer
        troubles = [
            f"terminal {number}: {each}" for number, each in enumerate(map(self._trouble, self._ledgers), 1) if each
        ]
        heard = any(ledger.latest for ledger in self._ledgers)
        if (troubles or not heard) and all(buffer.clipped):
            return CLIPPING
        if not heard:
            return diagnosis.no_preamble(buffer[max(buffer.end - (1 << 17), 0) : buffer.end], self._symbol_rate)
        latest = max(
            (each.latest for each in self._ledgers if each.latest), key=lambda each: each.candidate.at.position
        )
        if self._antennas > 1 and buffer.lately(latest.candidate.at.position):
            troubles += filter(None, [diagnosis.antenna_faults(latest.candidate, latest.attempt, buffer.clipped)])
        return "; ".join(troubles) or None

    def _trouble(self, ledger: Ledger) -> str | None:
        lately = self._separator.buffer.lately
        if lately(ledger.senders.turned_at):
            return "second transmitter: the frames' numbers are of several counts in turn; give each its own number"
        if ledger.latest is None or not lately(ledger.latest.candidate.at.position):
            return None
        latest = ledger.latest
        return (
            diagnosis.failure(latest.candidate, latest.attempt, 1, self._symbol_rate) if latest.attempt.failed else None
        )

    def _reports(self, outcomes: Iterable[Outcome]) -> list[FrameReport]:
        return [
            report
            for outcome in outcomes
            for report in self._ledgers[(outcome.candidate.air.terminal or 1) - 1].add(outcome)
        ]
