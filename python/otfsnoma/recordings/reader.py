"""Streaming the samples of a SigMF recording, a SigMF archive or a raw IQ file."""

from __future__ import annotations

import lzma
import math
import os
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from gzip import BadGzipFile
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._checks import positive
from .metadata import (
    ARCHIVE_SUFFIX,
    DATA_SUFFIX,
    FORMATS,
    META_SUFFIX,
    Metadata,
    component_type,
    parse_metadata,
)

_ARCHIVE_SUFFIXES = (ARCHIVE_SUFFIX, ".tar", ".tgz", ".gz", ".xz", ".bz2", ".zip")
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, BadGzipFile, EOFError, zlib.error, lzma.LZMAError)
_MAX_METADATA_BYTES = 1 << 28
_CHUNK_BYTES = 1 << 22


class UnstatedFormat(ValueError):
    """Neither the caller nor any metadata says how to read the samples."""


class Recording:
    """A file of IQ samples, read piece by piece in constant memory.

    path:        either file of a SigMF pair or their common stem, an archive, or a raw file or pipe.
    datatype:    a SigMF datatype such as "ci16".
    sample_rate: in Hz. A raw file needs both; with SigMF they take the place of the metadata's.
    """

    def __init__(
        self, path: str | os.PathLike[str], datatype: str | None = None, sample_rate: float | None = None
    ) -> None:
        path = Path(path)
        self._member: str | None = None
        try:
            self._metadata = self._locate(path)
            datatype = datatype or self._metadata.datatype
            self._component = component_type(datatype or "cf32")
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        sample_rate = self._metadata.sample_rate if sample_rate is None else sample_rate
        if datatype is None or sample_rate is None:
            unknown = [f"format ({', '.join(FORMATS)})"] * (not datatype) + ["sample rate"] * (not sample_rate)
            raise UnstatedFormat(f"{path}: no SigMF metadata gives its {' or its '.join(unknown)}")
        self.sample_rate = positive("sample_rate", sample_rate)
        #: The symbol rate that `otfsnoma tx` noted, if it made this recording.
        self.symbol_rate = self._metadata.symbol_rate
        if self._metadata.channels > 1:
            warnings.warn(f"{path} has {self._metadata.channels} channels; reading the first", stacklevel=2)

    def chunks(self) -> Iterator[NDArray[np.complex64]]:
        """Yield the samples, with integers scaled to ±1. A cut-off last sample is dropped."""
        stride = 2 * self._component.itemsize * self._metadata.channels
        with self._open() as (file, size):
            for start, stop in _sample_spans(self._metadata, stride, size):
                if start:
                    file.seek(start)
                yield from map(self._convert, _whole_samples(file, stride, stop - start))

    def _locate(self, path: Path) -> Metadata:
        """Find the samples, set `files` to all that will be read, and return the metadata."""
        meta = _metadata_path(path)
        metadata, self._data = Metadata(), path
        if meta is not None:
            with meta.open("rb") as file:
                metadata = parse_metadata(file.read(_MAX_METADATA_BYTES))
            self._data = meta.parent / (metadata.dataset or _data_name(meta.name))
        elif path.name.lower().endswith(_ARCHIVE_SUFFIXES):
            metadata, self._member = _read_archive_metadata(path)
        if not self._data.is_fifo():
            self._data.open("rb").close()
        self.files = (self._data,) if meta is None else (self._data, meta)
        return metadata

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], float]]:
        if self._member is None:
            with self._data.open("rb") as file:
                yield file, self._data.stat().st_size if self._data.is_file() else math.inf
        else:
            with _archive(self._data) as (sizes, open_member), open_member(self._member) as member:
                yield member, sizes[self._member]

    def _convert(self, data: bytes) -> NDArray[np.complex64]:
        parts = np.frombuffer(data, self._component).reshape(-1, 2 * self._metadata.channels)[:, :2]
        with np.errstate(over="ignore", invalid="ignore"):
            values = parts.astype(np.float32, order="C")
        if self._component.kind != "f":
            full_scale = 2.0 ** (8 * self._component.itemsize - 1)
            if self._component.kind == "u":
                values -= full_scale - 0.5
            values *= 1 / full_scale
        return values.view(np.complex64).ravel()


def _whole_samples(file: Any, stride: int, size: float) -> Iterator[bytes]:
    """Read up to `size` bytes in multiples of `stride`. A pipe's samples are passed on as they come."""
    rest = b""
    while size > 0 and (data := file.read1(int(min(_CHUNK_BYTES, size)))):
        size -= len(data)
        data = rest + data
        whole = len(data) - len(data) % stride
        rest = data[whole:]
        if whole:
            yield data[:whole]


def _metadata_path(path: Path) -> Path | None:
    if path.suffix.lower() == META_SUFFIX:
        return path
    if not path.name:
        return None
    beside = path.with_suffix(META_SUFFIX.upper() if path.suffix.isupper() else META_SUFFIX)
    if path.suffix.lower() == DATA_SUFFIX:
        return beside if beside.exists() else None
    from_stem = path.with_name(path.name + META_SUFFIX)
    return from_stem if not path.exists() and from_stem.exists() else None


def _data_name(meta_name: str) -> str:
    stem, suffix = meta_name[: -len(META_SUFFIX)], meta_name[-len(META_SUFFIX) :]
    return stem + (DATA_SUFFIX.upper() if suffix.isupper() else DATA_SUFFIX)


def _sample_spans(metadata: Metadata, stride: int, size: float) -> Iterator[tuple[int, float]]:
    """The byte ranges of a dataset that hold samples."""
    start, skipped, end = 0, 0, size - metadata.trailing_bytes
    for sample, header_bytes in metadata.headers:
        stop = min(sample * stride + skipped, end)
        if start < stop:
            yield start, stop
        skipped += header_bytes
        start = sample * stride + skipped
    if start < end:
        yield start, end


def _read_archive_metadata(path: Path) -> tuple[Metadata, str]:
    """Return the metadata of the one recording in an archive, and the name of its dataset there."""
    with _archive(path) as (sizes, open_member):
        # macOS adds a hidden twin of every file to an archive.
        visible = (name for name in sizes if not PurePosixPath(name).name.startswith("._"))
        names = [name for name in visible if name.lower().endswith(META_SUFFIX)]
        if len(names) != 1:
            raise ValueError(f"the archive must hold one SigMF recording, not {len(names)}: unpack it first")
        with open_member(names[0]) as file:
            metadata = parse_metadata(file.read(_MAX_METADATA_BYTES))
    folder, slash, name = names[0].rpartition("/")
    member = folder + slash + (metadata.dataset or _data_name(name))
    if member not in sizes:
        raise ValueError(f"the archive lacks {member}")
    return metadata, member


@contextmanager
def _archive(path: Path) -> Iterator[tuple[dict[str, int], Callable[[str], IO[bytes]]]]:
    """Give the sizes of an archive's files by name, and a function that opens one without unpacking it."""
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:
                yield {info.filename: info.file_size for info in zipped.infolist()}, zipped.open
        else:
            with tarfile.open(path) as tar:
                files = {info.name: info for info in tar if info.isfile()}
                sizes = {name: info.size for name, info in files.items()}
                yield sizes, lambda name: tarfile.ExFileObject(tar, files[name])
    except _ARCHIVE_ERRORS as error:
        reason = str(error).splitlines()[0].rstrip(":")
        raise ValueError(f"the archive is damaged, or is not a tar or zip file ({reason})") from None
