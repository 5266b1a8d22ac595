"""Datagrams into the transmitter and out of the receiver."""

from __future__ import annotations

import contextlib
import functools
import select
import socket
import struct
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any

from .ends import POLL_SECONDS, PacketSink, PacketSource
from .scheduler import FrameScheduler

_PREFIX = "udp:"
_LOOPBACK = "127.0.0.1"
_RECEIVE_BUFFER_BYTES = 1 << 22
# Linux's SO_MEMINFO gives nine counters, of which the last is the datagrams dropped.
_SO_MEMINFO = 55
_MEMINFO = struct.Struct("9I")


def is_udp(text: str) -> bool:
    return text.lower().startswith(_PREFIX)


class UdpSource(PacketSource):
    """Offers each datagram as a packet, from a thread of its own, until closed. Port 0 picks a free one."""

    def __init__(self, text: str) -> None:
        self._socket, address = _open(text, lowest_port=0)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise ValueError(f"cannot listen on {text}: {error.strerror}") from None
        host, port = self._socket.getsockname()[:2]
        self.address = f"{_PREFIX}{f'[{host}]' if ':' in host else host}:{port}"
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, scheduler: FrameScheduler, user: int) -> None:
        deliver = functools.partial(scheduler.offer, user)
        self._thread = threading.Thread(target=self._listen, args=(deliver,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        if self._thread:
            self._thread.join()
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                counters = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
                self.dropped = _MEMINFO.unpack(counters)[-1]
        self._socket.close()

    def _listen(self, deliver: Callable[[bytes], object]) -> None:
        while not self._closing.is_set():
            if select.select([self._socket], [], [], POLL_SECONDS)[0]:
                deliver(self._socket.recv(0xFFFF))
        # A connected socket takes nothing more from others, so even a flood leaves only a backlog to read.
        self._socket.connect(self._socket.getsockname())
        while select.select([self._socket], [], [], 0)[0]:
            deliver(self._socket.recv(0xFFFF))


class UdpSink(PacketSink):
    """Sends each packet as one datagram, whether or not anything listens."""

    def __init__(self, text: str) -> None:
        self._socket, self._address = _open(text, lowest_port=1)
        self._name = text
        #: Packets that could not be sent, such as those too long for a datagram.
        self.dropped = 0

    def add(self, packet: bytes) -> None:
        try:
            self._socket.sendto(packet, self._address)
        except OSError as error:
            if not self.dropped:
                warnings.warn(f"cannot send {len(packet)} bytes to {self._name}: {error.strerror}", stacklevel=1)
            self.dropped += 1

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        self._socket.close()
        return {"packets_dropped": self.dropped, "complete": report["complete"] and not self.dropped}


def _open(text: str, lowest_port: int) -> tuple[socket.socket, Any]:
    host, _, port = text[len(_PREFIX) :].removeprefix("//").rpartition(":")
    if not (port.isascii() and port.isdigit() and lowest_port <= int(port) <= 0xFFFF):
        raise ValueError(f"{text} must be udp:PORT or udp:HOST:PORT, with a port from {lowest_port} to 65535")
    try:
        found = socket.getaddrinfo(host.strip("[]") or _LOOPBACK, int(port), type=socket.SOCK_DGRAM)
    except (socket.gaierror, UnicodeError):
        raise ValueError(f"{text} names an unknown host") from None
    family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return socket.socket(family, kind), address
