"""Datagrams into the transmitter and out of the receiver."""

from __future__ import annotations

import contextlib
import socket
import struct
import sys
from collections.abc import Callable
from typing import Any

from .live import LiveSink, LiveSource

_PREFIX = "udp:"
_LOOPBACK = "127.0.0.1"
_RECEIVE_BUFFER_BYTES = 1 << 22
# Linux's SO_MEMINFO gives nine counters, of which the last is the datagrams dropped.
_SO_MEMINFO = 55
_MEMINFO = struct.Struct("9I")


def is_udp(text: str) -> bool:
    return text.lower().startswith(_PREFIX)


class UdpSource(LiveSource):
    """Offers each datagram as a packet. Port 0 picks a free one."""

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
        LiveSource.__init__(self, self._socket)

    def _read(self) -> bytes:
        return self._socket.recv(0xFFFF)

    def _finish(self, offer: Callable[[bytes], object]) -> None:
        # A connected socket takes nothing more from others, so even a flood leaves only a backlog to read.
        self._socket.connect(self._socket.getsockname())
        while self._readable(0):
            offer(self._read())

    def _dropped_by_the_system(self) -> int:
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                return _MEMINFO.unpack(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
        return 0


class UdpSink(LiveSink):
    """Sends each packet as one datagram, whether or not anything listens."""

    def __init__(self, text: str) -> None:
        self._socket, self._address = _open(text, lowest_port=1)
        LiveSink.__init__(self, text, self._socket)

    def _write(self, packet: bytes) -> None:
        self._socket.sendto(packet, self._address)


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
