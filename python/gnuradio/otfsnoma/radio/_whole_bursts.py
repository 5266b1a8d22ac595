"""Getting a burst onto the air in one piece, from a host that may stall at any moment."""

from __future__ import annotations

import math
import threading
import time
from collections import deque

from .._radio_time import later, to_pmt
from ._tagged import SEND_TIME, Tag, Tagged, TaggedResampler, joined

# A burst whose samples do not all come in this time starts without the rest.
_GATHER_SECONDS = 0.25
# How far ahead of the radio's clock a burst is timed. That doubles with each one that fails, and slowly falls back.
_LEAST_LEAD_SECONDS, _MOST_LEAD_SECONDS, _LEAD_DECAY = 0.005, 0.16, 0.97
_TRIES = 6
# The least between one burst's end and a timed one's start.
_GAP_SECONDS = 0.0005
# After a burst's end: how long the reports of its faults go on, and how long one may take to come.
_QUIET_SECONDS, _REPORT_SECONDS = 0.02, 0.25


class Handover:
    """The resampled pieces between two threads. A burst waits until it is whole, or has `gathered` samples."""

    def __init__(self, resample: TaggedResampler, gathered: int) -> None:
        self.resample, self._gathered = resample, gathered
        self._changed = threading.Condition()
        self._ready: deque[Tagged] = deque()
        self._burst: list[Tagged] = []
        self._deadline, self.ended = math.inf, False

    def has_room(self, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._ready, timeout)

    @property
    def has_piece(self) -> bool:
        return bool(self._ready)

    def put(self, piece: Tagged) -> None:
        piece = self.resample(piece)
        with self._changed:
            if piece.starts_burst and not self._burst:
                self._deadline = time.monotonic() + _GATHER_SECONDS
            self._burst.append(piece)
            enough = piece.ends_burst or sum(len(each.samples) for each in self._burst) >= self._gathered
            if enough or not self._burst[0].starts_burst:
                self._release()

    def end(self) -> None:
        with self._changed:
            self._release()
            self.ended = True

    def take(self, timeout: float) -> Tagged | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._ready or self.ended, timeout) and (
                time.monotonic() > self._deadline
            ):
                self._release()
            self._changed.notify_all()
            return self._ready.popleft() if self._ready else None

    def _release(self) -> None:
        if self._burst:
            self._ready.append(joined(self._burst))
        self._burst, self._deadline = [], math.inf
        self._changed.notify_all()


class TimedBurst:
    """The latest whole burst, kept until it has surely gone out. No other may follow before, lest they change places.

    A radio starts an untimed burst on its first packet, so any pause of the host tears it. A timed one has its lead
    to arrive in. If it misses that, it is given again.
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate, self.lead = sample_rate, _LEAST_LEAD_SECONDS
        self.burst: Tagged | None = None
        self._tries = 0
        self._radio_time = self._start = self._end = 0.0
        self._taken_at = math.inf

    def give(self, burst: Tagged, now: float, radio_time: float, busy: float = 0.0) -> Tagged:
        """Return `burst` with its time. The host's clock showed `now` just before the radio's was read.

        busy: the most seconds that the radio still needs for earlier samples.
        """
        ahead = max(self.lead, busy + _GAP_SECONDS)
        self._tries = self._tries + 1 if burst is self.burst else 1
        self.burst, self._radio_time, self._taken_at = burst, radio_time, math.inf
        self._start = now + ahead
        self._end = self._start + len(burst.samples) / self._sample_rate
        return Tagged(burst.samples, [Tag(0, SEND_TIME, to_pmt(later((0, 0.0), radio_time + ahead))), *burst.tags])

    def must_repeat(self, now: float, confirmed: bool, fault_time: float, awaited: bool) -> bool:
        """Ask this once the driver has taken all of it, until `burst` is None.

        confirmed:  whether the radio has reported the burst's end.
        fault_time: the radio's time at its latest fault.
        awaited:    whether more samples wait. Then it is enough that the driver had it all before its start.
        """
        self._taken_at = min(self._taken_at, now)
        since_end = now - max(self._end, self._taken_at)
        if fault_time < self._radio_time:
            if confirmed or (awaited and self._taken_at < self._start) or since_end > _REPORT_SECONDS:
                self.burst, self.lead = None, max(self.lead * _LEAD_DECAY, _LEAST_LEAD_SECONDS)
        elif since_end > _QUIET_SECONDS:
            self.lead = min(2 * self.lead, _MOST_LEAD_SECONDS)
            if self._tries < _TRIES:
                return True
            self.burst = None
        return False
