"""IP packets out of and into a TUN interface, on Linux.

`tx` and `rx` are two programs on one interface. That takes one with several queues, of which `rx` detaches its own:
it can then write, and the system routes nothing to it.
"""

from __future__ import annotations

import errno
import io
import re
import struct
import sys
from pathlib import Path

from .live import LiveSink, LiveSource

_PREFIX = "tun:"
_DEVICE = "/dev/net/tun"
_MAX_PACKET_BYTES = 0xFFFF
# From linux/if_tun.h.
_TUNSETIFF, _TUNSETQUEUE = 0x400454CA, 0x400454D9
_IFF_TUN, _IFF_MULTI_QUEUE, _IFF_DETACH_QUEUE, _IFF_NO_PI = 0x1, 0x100, 0x400, 0x1000
_REQUEST = struct.Struct("16sH22x")


def is_tun(text: str) -> bool:
    return text.lower().startswith(_PREFIX)


class TunSource(LiveSource):
    """Offers each IP packet that the system routes to the interface."""

    def __init__(self, text: str) -> None:
        self._name = _name_in(text)
        LiveSource.__init__(self, _open(self._name, reads=True))
        self.address, self._dropped_before = f"{_PREFIX}{self._name}", _drops(self._name)

    def _read(self) -> bytes:
        return self._file.read(_MAX_PACKET_BYTES)

    def _dropped_by_the_system(self) -> int:
        return max(_drops(self._name) - self._dropped_before, 0)


class TunSink(LiveSink):
    """Gives each packet to the system, as if it had arrived at the interface."""

    def __init__(self, text: str) -> None:
        self._interface = _name_in(text)
        LiveSink.__init__(self, text, _open(self._interface, reads=False))

    def _write(self, packet: bytes) -> None:
        self._file.write(packet)

    def _why(self, error: OSError) -> str | None:
        if error.errno == errno.EIO:
            return f"it is down; run `sudo ip link set {self._interface} up`"
        return "they are no IP packet" if error.errno == errno.EINVAL else error.strerror


def _name_in(text: str) -> str:
    name = text[len(_PREFIX) :]
    if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise ValueError(f"{text} must be tun:NAME, with a name of 1 to 15 letters and digits, such as tun:otfs0")
    return name


def _open(name: str, reads: bool) -> io.FileIO:
    """Attach to the interface. With the rights for it, one that does not exist is made, and lasts while in use."""
    if sys.platform != "linux":
        raise ValueError(f"{_PREFIX}{name} needs Linux")
    import fcntl

    try:
        file = io.FileIO(_DEVICE, "r+")
    except OSError as error:
        mend = f"sudo chmod 666 {_DEVICE}" if error.errno == errno.EACCES else "sudo modprobe tun"
        raise ValueError(f"cannot open {_DEVICE} ({error.strerror}): run `{mend}`, then {_recipe(name)}") from None

    def request(operation: int, flags: int) -> None:
        fcntl.ioctl(file, operation, _REQUEST.pack(name.encode(), flags))

    try:
        try:
            request(_TUNSETIFF, _IFF_TUN | _IFF_NO_PI | _IFF_MULTI_QUEUE)
            if not reads:
                request(_TUNSETQUEUE, _IFF_DETACH_QUEUE)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            request(_TUNSETIFF, _IFF_TUN | _IFF_NO_PI)  # one of a single queue serves one program
    except OSError as error:
        file.close()
        raise ValueError(f"cannot use {_PREFIX}{name}: {_explained(error, name)}") from None
    return file


def _explained(error: OSError, name: str) -> str | None:
    if error.errno in (errno.EPERM, errno.EACCES):
        return f"that needs root, or an interface of your own. Run {_recipe(name)}"
    if error.errno == errno.EBUSY:
        return f"another program has its only queue. Run `sudo ip link delete {name}`, then {_recipe(name)}"
    return f"{name} is another kind of interface" if error.errno == errno.EINVAL else error.strerror


def _recipe(name: str) -> str:
    return f"`sudo ip tuntap add dev {name} mode tun multi_queue user $USER`"


def _drops(name: str) -> int:
    """The packets that the interface has dropped on their way out."""
    lines = (line.partition(":") for line in Path("/proc/net/dev").read_text().splitlines())
    return next((int(counts.split()[11]) for interface, _, counts in lines if interface.strip() == name), 0)
