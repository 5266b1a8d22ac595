"""What `otfsnoma rx` prints."""

from __future__ import annotations

import sys
from typing import Any

from ._output import print_table


class StatusLine:
    """Prints a reception's status to stderr, unless it has not changed."""

    def __init__(self, user: int) -> None:
        self._user, self._last = user, ""

    def __call__(self, status: dict[str, Any]) -> None:
        parts = [f"{status['packets_ok']} packets, {status['packets_lost']} lost"]
        if status["snr_db"] is not None:
            parts.append(f"SNR {status['snr_db']:.1f} dB, offset {status['frequency_offset']:+.0f} Hz")
        if status["diagnosis"]:
            parts.append(status["diagnosis"])
        if (line := "; ".join(parts)) != self._last:
            print(f"user {self._user}: {line}", file=sys.stderr)
        self._last = line


def print_report(report: dict[str, Any]) -> None:
    """The report for a person: the packet counts, every other count that is not zero, and the outcome."""
    counts = {name: value for name, value in (report | (report["radio"] or {})).items() if type(value) is int}
    shown = {"packets_ok", "packets_lost"} | {name for name in counts if counts[name]} - {"user", "file_bytes"}
    rows: list[tuple[str, object]] = [(name.replace("_", " "), counts[name]) for name in counts if name in shown]
    if report["snr_db"] is not None:
        rows.append(("SNR", f"{report['snr_db']:.1f} dB"))
        rows.append(("frequency offset", f"{report['frequency_offset']:+.0f} Hz"))
    print_table((f"user {report['user']}", ""), rows)
    for line in (report["diagnosis"], report.get("summary")):
        if line:
            print(line)
