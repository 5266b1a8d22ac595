"""Recognising a recording, and streaming its samples."""

from __future__ import annotations

import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from .._checks import positive
from .._files import is_stream
from .archive import is_archive, open_member, read_archive
from .file_meta import HEADER_SUFFIX, is_file_meta, read_detached_header, read_file_meta
from .formats import FORMATS, Bytes, Samples, sample_format
from .metadata import Contents, Metadata, Run
from .names import from_name
from .sigmf import Document, data_name, is_document, metadata_path, read_document
from .source import PipeSource, Source
from .wav import is_wav, read_wav

_HEAD_BYTES = 264
_PIECE_SAMPLES = 1 << 20
_MOST_PIECE_BYTES = 1 << 24
_UNREAD = {
    rb"fLaC[\0\x80]": "a FLAC file: convert it to WAV",
    rb"OggS\0": "an Ogg file, whose compression has lost the signal: record to WAV",
    rb"RIFX....WAVE|riff\x2e\x91\xcf\x11|FORM....AIF|caff\0\x01": "a sound file of another kind: convert it to WAV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it first",
    rb"\x89HDF\r\n|MATLAB \d": "an HDF5 or MATLAB file: save the samples alone, as cf32",
}


class UnstatedFormat(ValueError):
    """Neither the caller nor the recording says how to read the samples. `unknown` lists the arguments to give."""

    def __init__(self, path: Path, unknown: list[str]) -> None:
        words = {"datatype": f"format ({', '.join(FORMATS)})", "sample_rate": "sample rate"}
        super().__init__(f"{path}: the recording does not state its {' or its '.join(map(words.__getitem__, unknown))}")
        self.unknown = unknown


class Piece(NamedTuple):
    """Some samples as they are stored, and what the radio was tuned to, if that is known."""

    data: Bytes
    frequency: float | None


class Recording:
    """A file of IQ samples, read piece by piece in constant memory.

    path:        a file or pipe, or the common stem of a SigMF pair. Its kind is known by its content.
    datatype:    a format such as "ci16".
    sample_rate: in Hz. Each takes the place of what the recording states, and is needed if it states none.
    """

    def __init__(
        self, path: str | os.PathLike[str], datatype: str | None = None, sample_rate: float | None = None
    ) -> None:
        self.path = self._data = Path(path)
        self._document: Document | None = None
        self._detached: Contents | None = None
        self._member: str | None = None
        self._pipe: tuple[Source, Contents] | None = None
        with self._naming_the_file():
            #: All the files that are read, the samples first.
            self.files = self._locate()
            #: Whether the samples come through a pipe, and so only once.
            self.live = is_stream(self._data) or self._data.is_socket()
            stated, named = self._stated(wait=not (datatype and sample_rate is not None)), from_name(self._data)
            datatype = datatype or stated.datatype or named.datatype
            self.format = sample_format(datatype or "cf32")
        sample_rate = stated.sample_rate or named.sample_rate if sample_rate is None else sample_rate
        if datatype is None or sample_rate is None:
            raise UnstatedFormat(self.path, ["datatype"] * (not datatype) + ["sample_rate"] * (sample_rate is None))
        self.sample_rate = positive("sample_rate", sample_rate)
        self.frequency, self.retunings = stated.frequency or named.frequency, stated.retunings
        self.symbol_rate, self.annotations = stated.symbol_rate, stated.annotations
        if stated.channels > 1:
            warnings.warn(f"{path} has {stated.channels} channels; reading the first", stacklevel=2)

    def chunks(self) -> Iterator[Samples]:
        """Yield the samples, with integers scaled to ±1. A cut-off last sample is dropped."""
        return (self.format.samples(piece.data) for piece in self.pieces())

    def pieces(self, stop: threading.Event | None = None) -> Iterator[Piece]:
        """Yield the first channel's bytes, which are in `format`. Setting `stop` ends even a wait for a pipe."""
        with self._naming_the_file(), self._open(stop or threading.Event()) as (source, header):
            if header is not None:
                self._follow(header.metadata)
                channels, runs = header.metadata.channels, header.runs
            elif self._document is not None:
                channels = self._document.metadata.channels
                runs = self._document.runs(source, 2 * self.format.width * channels)
            else:
                channels, runs = 1, [Run()]
            width = 2 * self.format.width
            stride = width * channels
            for size, frequency in runs:
                most = min(_PIECE_SAMPLES * stride, _MOST_PIECE_BYTES)
                while size >= stride and len(data := source.records(int(min(most, size)), stride)):
                    size -= len(data)
                    first = data if channels == 1 else data.reshape(-1, stride)[:, :width].ravel()
                    yield Piece(first, frequency or self.frequency)
                if 0 < size < stride:
                    source.skip(int(size))

    def _locate(self) -> tuple[Path, ...]:
        """Find the samples, and read any metadata that lies apart from them."""
        path, head = self.path, _head(self.path)
        if meta := metadata_path(path) or (path if is_document(head) else None):
            with meta.open("rb") as file:
                self._document = read_document(file)
            self._data = meta.parent / (self._document.dataset or data_name(meta.name))
            return self._data, meta
        if path.is_file() and not (is_wav(head) or is_file_meta(head)) and is_archive(head, path.name):
            self._document, self._member = read_archive(path)
        elif path.name:
            data = path.with_suffix("") if path.suffix == HEADER_SUFFIX else path
            if is_file_meta(_head(header := data.with_name(data.name + HEADER_SUFFIX))):
                with closing(_file_source(header)) as source:
                    self._data, self._detached = data, read_detached_header(source)
                return data, header
        return (path,)

    def _stated(self, wait: bool) -> Metadata:
        """What the recording states. Unless `wait`, a pipe's header is left until its samples are read."""
        header = None
        if not self.live:
            with self._open(threading.Event()) as (_, header):
                pass
        elif wait and self._document is None:
            source = PipeSource(self._data)
            header = self._header(source)
            self._pipe = source, header or Contents(Metadata())
        return self._document.metadata if self._document else header.metadata if header else Metadata()

    @contextmanager
    def _open(self, stop: threading.Event) -> Iterator[tuple[Source, Contents | None]]:
        if self._member is not None:
            with open_member(self._data, self._member) as source:
                source.stop = stop
                yield source, self._header(source)
            return
        opened, self._pipe = self._pipe, None
        source = opened[0] if opened else PipeSource(self._data) if self.live else _file_source(self._data)
        with closing(source):
            source.stop = stop
            yield source, opened[1] if opened else self._header(source)

    def _header(self, source: Source) -> Contents | None:
        """Read the header that the samples' file has, if it has one that SigMF metadata does not deal with."""
        if self._detached or (self._document and any(capture.header_bytes for capture in self._document.captures)):
            return self._detached
        head = source.peek(_HEAD_BYTES)
        if is_wav(head):
            return read_wav(source)
        if is_file_meta(head):
            return read_file_meta(source)
        if self._document is None:
            if is_archive(head):
                raise ValueError("this is an archive or is compressed, so it must be unpacked to come through a pipe")
            for signature, what in _UNREAD.items():
                if re.match(signature, head, re.DOTALL):
                    raise ValueError(f"this is {what}")
        return None

    def _follow(self, header: Metadata) -> None:
        """A header is surely right about the size of a sample, whatever else has been said."""
        if header.datatype and header.datatype.startswith("c"):
            stated = sample_format(header.datatype)
            if stated.width != self.format.width:
                warnings.warn(
                    f"{self.path} is read as {stated}, as its header says, not as {self.format}", stacklevel=1
                )
                self.format = stated

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None


def _file_source(path: Path) -> Source:
    file = path.open("rb", buffering=0)
    return Source(file, os.fstat(file.fileno()).st_size)


def _head(path: Path) -> bytes:
    if not os.path.isfile(path):
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)
