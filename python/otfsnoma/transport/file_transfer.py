"""Files as packets that each say where they belong, so that a receiver knows exactly what it lacks."""

from __future__ import annotations

import bisect
import contextlib
import hashlib
import os
import shutil
import struct
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from .._checks import integer
from .._files import check_output, is_stream, put_in_place, scratch_beside

VERSION = 1
PARTIAL_SUFFIX = ".partial"

_MAGIC = b"OTF"
# Magic, version, bytes in a full piece, the piece's index, the file's size, the start of its SHA-256.
_HEADER = struct.Struct(">3sBHIQ8s")
_MAX_PIECE_BYTES = 0xFFFF
_MAX_OPEN_TRANSFERS = 4
_COPY_BYTES = 1 << 20


class OutgoingFile:
    """A file to send. A pipe is first copied to a temporary file, as every packet states the total size."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if self.path.is_char_device():
            raise ValueError(f"{path} is a device: send a file or a pipe")
        self._file: IO[bytes] = self.path.open("rb")
        if self.path.is_fifo():
            with self._file as pipe:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                shutil.copyfileobj(pipe, self._file)
        weakref.finalize(self, self._file.close)
        self._digest = _digest(self._file)
        self.size = self._file.tell()
        #: How many times the last packet has been given out.
        self.passes = 0

    def packets(self, packet_bytes: int, repeat: int = 1) -> Iterator[bytes]:
        """Yield the file `repeat` times, or for ever if that is 0, in packets of at most `packet_bytes`."""
        piece = min(integer("packet_bytes", packet_bytes, _HEADER.size + 1) - _HEADER.size, _MAX_PIECE_BYTES)
        while not repeat or self.passes < repeat:
            yield from self._one_pass(piece)

    def _one_pass(self, piece: int) -> Iterator[bytes]:
        self._file.seek(0)
        check, count = hashlib.sha256(), _pieces(self.size, piece)
        for index in range(count):
            data = self._file.read(min(piece, self.size - index * piece))
            check.update(data)
            if index == count - 1:
                if not check.digest().startswith(self._digest):
                    raise RuntimeError(f"{self.path} changed while it was being sent")
                self.passes += 1
            yield _HEADER.pack(_MAGIC, VERSION, piece, index, self.size, self._digest) + data


@dataclass(frozen=True)
class ReceivedFile:
    """The outcome of a transfer.

    path:            where the bytes are; None if none arrived.
    size:            the whole file's, in bytes; None if no packet arrived.
    missing:         the byte ranges [start, stop) that did not arrive. `stop` is None if the size is unknown.
    missing_packets: how many packets those ranges are.
    """

    path: Path | None
    size: int | None
    missing: tuple[tuple[int, int | None], ...]
    missing_packets: int

    def describe(self, limit: int = 20) -> str:
        """One line for a person, with at most `limit` ranges."""
        if self.size is None:
            return "no part of a file arrived"
        if not self.missing:
            return f"{self.path} is complete: {self.size} bytes"
        ranges = ", ".join(f"[{start}, {stop})" for start, stop in self.missing[:limit])
        more = f" and {len(self.missing) - limit} more ranges" if len(self.missing) > limit else ""
        kept = f"; the rest is in {self.path}" if self.path else ""
        return f"the file of {self.size} bytes is incomplete: missing bytes {ranges}{more}{kept}"


class IncomingFile:
    """Rejoins the first file that arrives whole, from packets in any order and with any repeats.

    `path` is replaced only by a complete file whose checksum holds. An incomplete one is kept as
    `path`.partial, with zeros in its gaps.
    """

    def __init__(self, path: str | os.PathLike[str], inputs: tuple[Path, ...] = ()) -> None:
        if not os.path.basename(path):
            raise ValueError(f"the output must name a file, not {str(path)!r}")
        self._path = Path(path)
        check_output(self._path, inputs)
        self._partial = None if is_stream(self._path) else Path(f"{self._path}{PARTIAL_SUFFIX}")
        if self._partial:
            check_output(self._partial, inputs)
        self._transfers: dict[tuple[int, bytes], _Transfer] = {}
        self._saved: tuple[int, bytes] | None = None
        self._kept: _Transfer | None = None  # the one that `close` made the partial file of
        #: The outcome, once the file is complete or `close` has been called.
        self.result: ReceivedFile | None = None
        #: Packets that are not of this format and version, or that belong to a later file.
        self.ignored_packets = 0

    def add(self, packet: bytes) -> None:
        header = _parse(packet)
        if header is None or self.result is not None:
            self.ignored_packets += header is None or header[2:] != self._saved
            return
        piece, index, size, digest = header
        transfer = self._transfers.get((size, digest)) or self._begin(size, digest, piece)
        transfer.write(index * piece, packet[_HEADER.size :])
        if transfer.received < size:
            return
        if _digest(transfer.file) == digest:
            self._saved = size, digest
            self._finish(transfer, self._path)
            while self._transfers:
                self._transfers.popitem()[1].discard()
            if self._partial and transfer is self._kept:
                self._partial.unlink(missing_ok=True)
        else:
            self._transfers.pop((size, digest)).discard()
            warnings.warn(f"a file of {size} bytes failed its checksum and was discarded", stacklevel=2)

    def close(self) -> ReceivedFile:
        """Return the outcome. Without a complete file, keep the one of which most has arrived."""
        if self.result is not None:
            return self.result
        if not self._transfers:
            self.result = ReceivedFile(None, None, ((0, None),), 0)
            return self.result
        self._kept = max(self._transfers.values(), key=lambda each: each.received)
        return self._finish(self._kept, self._partial)

    def reopen(self) -> None:
        """Go on with what had arrived before `close`. The partial file stays until the file is complete."""
        if self.result is not None and self.result.missing:
            for transfer in self._transfers.values():
                transfer.move_to(self._scratch())
            self.result = None

    def _scratch(self) -> Path:
        return scratch_beside(self._path if self._partial else Path(tempfile.gettempdir(), "file"))

    def _begin(self, size: int, digest: bytes, piece: int) -> _Transfer:
        if len(self._transfers) == _MAX_OPEN_TRANSFERS:
            self._transfers.pop(min(self._transfers, key=lambda key: self._transfers[key].received)).discard()
        self._transfers[size, digest] = _Transfer(self._scratch(), size, piece)
        return self._transfers[size, digest]

    def _finish(self, transfer: _Transfer, path: Path | None) -> ReceivedFile:
        if path is not None:
            transfer.save(path)
        missing = tuple(transfer.gaps())
        lost = sum(_pieces(stop - start, transfer.piece) for start, stop in missing)
        self.result = ReceivedFile(path, transfer.size, missing, lost)
        for each in self._transfers.values():
            each.scratch.unlink(missing_ok=True)  # still open, for `reopen`
        return self.result


class _Transfer:
    """One file's bytes in a scratch file, and which of them have arrived."""

    def __init__(self, scratch: Path, size: int, piece: int) -> None:
        self.size, self.piece, self.received = size, piece, 0
        self._edges: list[int] = []  # start, stop, start, stop, ... of what has arrived
        self._open(scratch)

    def _open(self, scratch: Path) -> None:
        self.file, self.scratch = scratch.open("x+b"), scratch
        self.discard = weakref.finalize(self, _remove, self.file, scratch)

    def move_to(self, scratch: Path) -> None:
        """Copy what has arrived to a new scratch file, and leave the old one as it is."""
        old, discard_old = self.file, self.discard
        self._open(scratch)
        for start, stop in zip(self._edges[::2], self._edges[1::2], strict=True):
            old.seek(start)
            self.file.seek(start)
            for position in range(start, stop, _COPY_BYTES):
                self.file.write(old.read(min(_COPY_BYTES, stop - position)))
        discard_old()

    def write(self, start: int, data: bytes) -> None:
        if not data:
            return
        self.file.seek(start)
        self.file.write(data)
        stop = start + len(data)
        low, high = bisect.bisect_left(self._edges, start), bisect.bisect_right(self._edges, stop)
        low, high = low - low % 2, high + high % 2
        touched = self._edges[low:high]
        self._edges[low:high] = start, stop = min([start, *touched]), max([stop, *touched])
        self.received += stop - start - (sum(touched[1::2]) - sum(touched[::2]))

    def gaps(self) -> Iterator[tuple[int, int]]:
        edges = [0, *self._edges, self.size]
        return ((start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop)

    def save(self, path: Path) -> None:
        self.file.truncate(self.size)
        self.file.seek(0)
        if is_stream(path):
            with path.open("wb") as stream:
                shutil.copyfileobj(self.file, stream)
        else:
            put_in_place(self.scratch, path)


def _parse(packet: bytes) -> tuple[int, int, int, bytes] | None:
    """A packet's piece size, index, file size and digest, if it is well formed."""
    if len(packet) < _HEADER.size:
        return None
    magic, version, piece, index, size, digest = _HEADER.unpack_from(packet)
    if (magic, version) != (_MAGIC, VERSION) or not piece or not index < _pieces(size, piece) <= 2**32:
        return None
    whole = len(packet) - _HEADER.size == min(piece, size - index * piece)
    return (piece, index, size, digest) if whole else None


def _pieces(size: int, piece: int) -> int:
    """An empty file is one empty piece."""
    return max(1, -(-size // piece))


def _digest(file: IO[bytes]) -> bytes:
    file.seek(0)
    checksum = hashlib.sha256()
    while data := file.read(_COPY_BYTES):
        checksum.update(data)
    return checksum.digest()[:8]


def _remove(file: IO[bytes], path: Path) -> None:
    path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # on a full disk, what could not be written is no longer wanted
        file.close()
