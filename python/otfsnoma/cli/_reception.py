"""One run of `otfsnoma rx`: passing packets on, saying how it goes, and the report."""

from __future__ import annotations

import dataclasses
import math
import sys
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link import FrameReport, Receiver
from ..transport.file_transfer import IncomingFile
from ._output import print_table
from ._udp import UdpOutput

_STATUS_SECONDS = 1.0


class Reception:
    """Feeds a receiver and hands its packets to `output`. A status line goes to stderr each second."""

    def __init__(self, receiver: Receiver, user: int, output: IncomingFile | UdpOutput | None) -> None:
        self._receiver, self._user, self._output = receiver, user, output
        self._whole_run, self._lately = _Means(), _Means()
        self._samples = self._samples_at_status = 0
        self._next_status = time.monotonic() + _STATUS_SECONDS
        self._last_status = ""
        #: Frames that carried something for this user, whether or not they decoded.
        self.frames_heard = 0

    @property
    def has_whole_file(self) -> bool:
        return isinstance(self._output, IncomingFile) and self._output.result is not None

    def feed(self, samples: NDArray[np.complex64]) -> None:
        self._samples += len(samples)
        self._deliver(self._receiver.feed(samples))
        if time.monotonic() >= self._next_status:
            self._print_status()

    def close(self) -> dict[str, Any]:
        """Return the report. `complete` says whether everything arrived, as far as can be known."""
        self._deliver(self._receiver.flush())
        counts = dataclasses.asdict(self._receiver.statistics)
        report = counts | self._whole_run.values()
        report["complete"] = counts["packets_ok"] > 0 and not (counts["packets_lost"] or counts["frames_failed"])
        if isinstance(self._output, IncomingFile):
            report |= self._file_report(self._output, counts["packets_lost"])
        elif isinstance(self._output, UdpOutput):
            self._output.close()
            report["packets_dropped"] = self._output.dropped
            report["complete"] &= not self._output.dropped
        return report | {"diagnosis": None if report["complete"] else self._diagnosis(self._samples)}

    def _file_report(self, incoming: IncomingFile, packets_lost: int) -> dict[str, Any]:
        result = incoming.close()
        return {
            "complete": not result.missing,
            # Only the file's size reveals packets lost before the first frame or after the last.
            "packets_lost": max(packets_lost, result.missing_packets),
            "packets_ignored": incoming.ignored_packets,
            "file": result.path and str(result.path),
            "file_bytes": result.size,
            "missing_ranges": result.missing,
            "summary": result.describe(),
        }

    def _deliver(self, frames: list[FrameReport]) -> None:
        for frame in frames:
            self.frames_heard += frame.crc_ok is not None
            self._whole_run.add(frame)
            self._lately.add(frame)
            if self._output is not None:
                for packet in frame.packets:
                    self._output.add(packet)

    def _diagnosis(self, samples: int) -> str | None:
        return self._receiver.diagnosis() if samples else "no samples came"

    def _print_status(self) -> None:
        counts, means = self._receiver.statistics, self._lately.values()
        parts = [f"{counts.packets_ok} packets, {counts.packets_lost} lost"]
        if self._lately.frames:
            parts.append(f"SNR {means['snr_db']:.1f} dB, offset {means['frequency_offset']:+.0f} Hz")
        if diagnosis := self._diagnosis(self._samples - self._samples_at_status):
            parts.append(diagnosis)
        if (status := "; ".join(parts)) != self._last_status:
            print(f"user {self._user}: {status}", file=sys.stderr)
        self._last_status, self._lately, self._samples_at_status = status, _Means(), self._samples
        self._next_status = time.monotonic() + _STATUS_SECONDS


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


def print_report(report: dict[str, Any]) -> None:
    """The report for a person: the packet counts, every other count that is not zero, and the outcome."""
    counts = {name: value for name, value in (report | (report["radio"] or {})).items() if type(value) is int}
    shown = {"packets_ok", "packets_lost"} | {name for name in counts if counts[name]} - {
        "user",
        "file_bytes",
    }
    rows: list[tuple[str, object]] = [(name.replace("_", " "), counts[name]) for name in counts if name in shown]
    if report["snr_db"] is not None:
        rows.append(("SNR", f"{report['snr_db']:.1f} dB"))
        rows.append(("frequency offset", f"{report['frequency_offset']:+.0f} Hz"))
    print_table((f"user {report['user']}", ""), rows)
    for line in (report["diagnosis"], report.get("summary")):
        if line:
            print(line)
