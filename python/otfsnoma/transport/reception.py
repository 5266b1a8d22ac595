"""One run of a receiver: from samples to a packet sink, how it goes, and the report."""

from __future__ import annotations

import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link import FrameReport, Receiver
from .ends import POLL_SECONDS, PacketSink

_STATUS_SECONDS = 1.0


class Reception:
    """Feeds a receiver and hands its packets to `sink`. Each second `on_status` is told how that second went.

    While most frames fail, `source_fault` is asked for a cause that the receiver cannot see.
    `on_frames` is given all frames, before their packets are delivered.
    """

    def __init__(
        self,
        receiver: Receiver,
        sink: PacketSink,
        on_status: Callable[[dict[str, Any]], None],
        source_fault: Callable[[], str | None] = lambda: None,
        on_frames: Callable[[list[FrameReport]], object] = lambda frames: None,
    ) -> None:
        self._on_frames = on_frames
        self._receiver, self._sink, self._on_status, self._source_fault = receiver, sink, on_status, source_fault
        self._whole_run, self._lately = _Means(), _Means()
        self._samples = self._samples_at_status = 0
        self._next_status = time.monotonic() + _STATUS_SECONDS
        # Frames that carried something for this user, whether or not they decoded.
        self._frames_heard = 0
        self._wait = True

    def until_the_end(
        self,
        chunks: Iterable[NDArray[np.complex64]],
        sample_rate: float,
        duration: float | None,
        timeout: float | None,
        live: bool,
        stop: threading.Event,
    ) -> Iterator[NDArray[np.complex64]]:
        """Pass chunks on until there is a reason to stop. Time is the signal's; an empty chunk is `POLL_SECONDS`."""
        # Unless something hangs on its frames, the next chunk is searched while they are still being decoded.
        self._wait = live or timeout is not None
        now, last_heard, heard = 0.0, math.inf, 0
        for chunk in chunks:
            yield chunk if duration is None else chunk[: math.ceil((duration - now) * sample_rate)]
            now += len(chunk) / sample_rate or POLL_SECONDS
            if self._frames_heard > heard:
                last_heard, heard = now, self._frames_heard
            if stop.is_set() and not live:
                raise KeyboardInterrupt
            out_of_time = now >= (duration or math.inf) or now - last_heard >= (timeout or math.inf)
            if stop.is_set() or out_of_time or (live and self._sink.satisfied):
                return

    def feed(self, samples: NDArray[np.complex64]) -> None:
        """Take the next samples, at the link's own rate."""
        self._samples += len(samples)
        self._deliver(self._receiver.feed(samples, wait=self._wait))
        if time.monotonic() >= self._next_status:
            self._on_status(self._figures(self._lately) | self._diagnosis(self._samples - self._samples_at_status))
            self._lately, self._samples_at_status = _Means(), self._samples
            self._next_status = time.monotonic() + _STATUS_SECONDS

    def close(self) -> dict[str, Any]:
        """Return the report. `complete` says whether everything arrived, as far as can be known."""
        self._deliver(self._receiver.flush())
        report = self._figures(self._whole_run)
        report["complete"] = report["packets_ok"] > 0 and not (report["packets_lost"] or report["frames_failed"])
        report |= self._sink.close(report)
        return report | ({"diagnosis": None} if report["complete"] else self._diagnosis(self._samples))

    def _deliver(self, frames: list[FrameReport]) -> None:
        self._on_frames(frames)
        for frame in frames:
            self._frames_heard += frame.crc_ok is not None
            self._whole_run.add(frame)
            self._lately.add(frame)
            for packet in frame.packets:
                self._sink.add(packet)

    def _figures(self, means: _Means) -> dict[str, Any]:
        return dataclasses.asdict(self._receiver.statistics) | means.values()

    def _diagnosis(self, samples: int) -> dict[str, Any]:
        if not samples:
            return {"diagnosis": "no samples came"}
        counts = self._receiver.statistics
        failing = counts.frames_ok + counts.frames_idle <= counts.frames_failed + counts.headers_failed
        return {"diagnosis": (failing and self._source_fault()) or self._receiver.diagnosis()}


class _Means:
    """The mean SNR in dB and frequency offset of some frames."""

    def __init__(self) -> None:
        self.frames = 0
        self._sums = np.zeros(2)

    def add(self, frame: FrameReport) -> None:
        if math.isfinite(frame.snr_db + frame.frequency_offset):
            self.frames += 1
            self._sums += frame.snr_db, frame.frequency_offset

    def values(self) -> dict[str, Any]:
        means = (self._sums / self.frames).tolist() if self.frames else (None, None)
        return dict(zip(("snr_db", "frequency_offset"), means, strict=True))
