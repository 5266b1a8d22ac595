"""One run of a transmitter: from the users' packet sources to samples, and the report."""

from __future__ import annotations

import dataclasses
import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .ends import POLL_SECONDS, PacketSource
from .scheduler import FrameScheduler

_BATCH_FRAMES = 4


class Sending:
    """Connects each user's source to the scheduler, and ends them after `duration` seconds or on `stop`.

    sample_rate: that of the scheduler's samples.
    real_time:   whether they keep the wall clock's time even without a live source, as for a radio.
    """

    def __init__(
        self,
        sources: Sequence[PacketSource],
        scheduler: FrameScheduler,
        sample_rate: float,
        real_time: bool,
        duration: float | None,
        stop: threading.Event,
    ) -> None:
        self._sources, self._scheduler, self._sample_rate = sources, scheduler, sample_rate
        self._duration, self._stop = duration or math.inf, stop
        self._live = any(source.address for source in sources)
        # Live sources and radios keep the wall clock's time; files go into a recording as fast as they can.
        self._real_time = self._live or real_time
        self._started = time.monotonic()
        for user, source in enumerate(sources, 1):
            source.start(scheduler, user)
        if any(source.files for source in sources) and not self._live:
            scheduler.finish()

    def supervise(self) -> None:
        """Call this often. It ends the sources once their time is up."""
        for source in self._sources:
            if source.error:
                raise source.error
        if self._stop.is_set() and not self._real_time:
            raise KeyboardInterrupt
        if self._stop.is_set() or (self._elapsed() if self._real_time else self._air_seconds()) >= self._duration:
            for source in self._sources:
                source.close()
            self._scheduler.finish(abandon_files=True)

    def chunks(self) -> Iterator[NDArray[np.complex64]]:
        """The samples of a recording. In real time, it gets no further ahead than the clock."""
        while not self._scheduler.finished:
            self.supervise()
            if self._real_time:
                self._stop.wait(self._air_seconds() - self._elapsed())
            if piece := self._scheduler.read(_BATCH_FRAMES):
                yield piece.samples
            else:
                self._scheduler.wait(POLL_SECONDS)

    def report(self) -> dict[str, Any]:
        users = []
        for (user, counts), source in zip(self._scheduler.counts.items(), self._sources, strict=True):
            entry = {"user": user, **dataclasses.asdict(counts), "complete": source.complete}
            entry["packets_dropped"] += source.dropped
            users.append(entry)
        return {"frames": self._scheduler.frames, "air_seconds": self._air_seconds(), "users": users}

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _air_seconds(self) -> float:
        return self._scheduler.samples / self._sample_rate
