"""Writing transmitted samples as cf32_le: a SigMF pair, a SigMF archive or a raw file."""

from __future__ import annotations

import io
import tarfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._files import is_stream, replacing
from .sigmf import ARCHIVE_SUFFIX, DATA_SUFFIX, META_SUFFIX, format_metadata

RAW_SUFFIX = ".cf32"

Chunks = Iterable[NDArray[np.complex64]]


def recording_files(path: Path) -> tuple[Path, ...]:
    """The files that `write_recording` makes for `path`, the samples first."""
    if path.suffix in (META_SUFFIX, DATA_SUFFIX):
        return path.with_suffix(DATA_SUFFIX), path.with_suffix(META_SUFFIX)
    if path.suffix in (ARCHIVE_SUFFIX, RAW_SUFFIX) or is_stream(path):
        return (path,)
    raise ValueError(
        f"{path}: a recording's name must end in {META_SUFFIX}, in {ARCHIVE_SUFFIX} for an archive, "
        f"or in {RAW_SUFFIX} for raw samples"
    )


def write_recording(
    path: Path, chunks: Chunks, sample_rate: float, symbol_rate: float, frequency: float | None = None
) -> None:
    """Stream `chunks` to the kind of recording that `path` names. An error leaves an older one as it was."""
    files = recording_files(path)
    if len(files) == 2:
        with replacing(files[1]) as meta, replacing(files[0]) as data:
            meta.write(format_metadata(sample_rate, symbol_rate, frequency))
            meta.flush()
            _write_samples(data, chunks)
    elif path.suffix == ARCHIVE_SUFFIX:
        with replacing(path) as archive:
            _write_archive(archive, path.stem, format_metadata(sample_rate, symbol_rate, frequency), chunks)
    else:
        with replacing(path) as raw:
            _write_samples(raw, chunks)


def _write_samples(file: BinaryIO, chunks: Chunks) -> int:
    size = 0
    for chunk in chunks:
        size += file.write(np.ascontiguousarray(chunk, "<c8").data)
        file.flush()  # the reader of a pipe must not wait for the end of a burst
    return size


def _write_archive(file: BinaryIO, stem: str, metadata: bytes, chunks: Chunks) -> None:
    """Write a tar file in one pass, going back for the dataset's size, so that no second copy is needed."""
    file.write(_tar_header(f"{stem}/{stem}{META_SUFFIX}", len(metadata)) + metadata)
    file.write(bytes(-len(metadata) % tarfile.BLOCKSIZE))
    name, header_at = f"{stem}/{stem}{DATA_SUFFIX}", file.tell()
    file.write(_tar_header(name, 0))
    size = _write_samples(file, chunks)
    file.write(bytes(-size % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))
    file.seek(header_at, io.SEEK_SET)
    file.write(_tar_header(name, size))


def _tar_header(name: str, size: int) -> bytes:
    info = tarfile.TarInfo(name)
    info.size, info.mtime = size, int(time.time())
    # The size goes in a PAX record of fixed width, which keeps the header's length the same past 8 GiB.
    info.pax_headers = {"size": f"{size:020d}"}
    return info.tobuf(tarfile.PAX_FORMAT)
