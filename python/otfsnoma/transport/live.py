"""What the sources and sinks share that take packets from the system and give them to it."""

from __future__ import annotations

import functools
import select
import threading
import warnings
from collections.abc import Callable
from typing import Any

from .ends import POLL_SECONDS, PacketSink, PacketSource
from .scheduler import FrameScheduler


class LiveSource(PacketSource):
    """Offers each packet that `file` has to read, from a thread of its own, until closed."""

    def __init__(self, file: Any) -> None:
        self._file, self._closing = file, threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, scheduler: FrameScheduler, user: int) -> None:
        self.give_to(functools.partial(scheduler.offer, user))

    def give_to(self, offer: Callable[[bytes], object]) -> None:
        self._thread = threading.Thread(target=self._listen, args=(offer,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        if self._thread:
            self._thread.join()
        self.dropped = self._dropped_by_the_system()
        self._file.close()

    def _listen(self, offer: Callable[[bytes], object]) -> None:
        try:
            while not self._closing.is_set():
                if self._readable(POLL_SECONDS):
                    offer(self._read())
            self._finish(offer)
        except OSError as error:
            self.error = OSError(f"cannot read {self.address}: {error.strerror}")

    def _readable(self, timeout: float) -> bool:
        return bool(select.select([self._file], [], [], timeout)[0])

    def _read(self) -> bytes:
        raise NotImplementedError

    def _finish(self, offer: Callable[[bytes], object]) -> None:
        """Offer what has arrived and not yet been read."""

    def _dropped_by_the_system(self) -> int:
        raise NotImplementedError


class LiveSink(PacketSink):
    """Counts the packets that the system does not take, and warns of the first."""

    def __init__(self, name: str, file: Any) -> None:
        self._name, self._file, self._dropped = name, file, 0

    def add(self, packet: bytes) -> None:
        try:
            self._write(packet)
        except OSError as error:
            if not self._dropped:
                warnings.warn(f"cannot send {len(packet)} bytes to {self._name}: {self._why(error)}", stacklevel=1)
            self._dropped += 1

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        self._file.close()
        return {"packets_dropped": self._dropped, "complete": report["complete"] and not self._dropped}

    def _write(self, packet: bytes) -> None:
        raise NotImplementedError

    def _why(self, error: OSError) -> str | None:
        return error.strerror
