"""The one interface of all that packets come from, and the one of all that they go to."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .scheduler import FrameScheduler

#: The longest that a loop waits for samples or packets before it looks for a reason to stop.
POLL_SECONDS = 0.05


class PacketSource:
    """What one user sends. This base class sends nothing."""

    #: Where a live source listens. Such a source cannot wait, and ends only when it is closed.
    address: str | None = None
    #: The files that it reads, which no output may replace.
    files: tuple[Path, ...] = ()
    #: Packets lost before the scheduler saw them; known once closed.
    dropped = 0
    #: What ended a live source before its time.
    error: Exception | None = None

    @property
    def complete(self) -> bool:
        """Whether it was read to its end, if it has one."""
        return True

    def start(self, scheduler: FrameScheduler, user: int) -> None:
        """Begin to give packets to `scheduler`."""

    def close(self) -> None:
        """Hand over what has already arrived, and stop. It may be called again."""


class PacketSink:
    """Where one user's packets go. This base class discards them."""

    #: Whether it waits for something that has an end, such as a file.
    finite = False

    @property
    def satisfied(self) -> bool:
        """Whether it has all that it waits for."""
        return False

    def add(self, packet: bytes) -> None:
        """Take the next packet."""

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        """Stop, and return what it has to add to the link's `report` or to correct in it."""
        return {}
