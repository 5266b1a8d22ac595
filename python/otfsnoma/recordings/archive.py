"""SigMF archives, read without unpacking them."""

from __future__ import annotations

import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from gzip import BadGzipFile
from pathlib import Path, PurePosixPath
from typing import IO

from .sigmf import ARCHIVE_SUFFIX, META_SUFFIX, Document, data_name, read_document
from .source import Source

_SUFFIXES = (ARCHIVE_SUFFIX, ".tar", ".tgz", ".gz", ".xz", ".bz2", ".zip")
_ZIP = b"PK\x03\x04"
# Zip, gzip, xz, bzip2 and tar.
_SIGNATURE = re.compile(
    _ZIP + rb"|\x1f\x8b\x08[\0-\x1f].{4}[\0\x02\x04]|\xfd7zXZ\0|BZh[1-9]1AY&SY|.{257}ustar", re.DOTALL
)
_ERRORS = (tarfile.TarError, zipfile.BadZipFile, BadGzipFile, EOFError, zlib.error, lzma.LZMAError)


def is_archive(head: bytes, name: str = "") -> bool:
    return bool(_SIGNATURE.match(head)) or name.lower().endswith(_SUFFIXES)


def read_archive(path: Path) -> tuple[Document, str]:
    """Return the metadata of the one recording in an archive, and the name of its dataset there."""
    with _archive(path) as (sizes, open_file):
        # macOS adds a hidden twin of every file to an archive.
        visible = (name for name in sizes if not PurePosixPath(name).name.startswith("._"))
        names = [name for name in visible if name.lower().endswith(META_SUFFIX)]
        if len(names) != 1:
            raise ValueError(f"the archive must hold one SigMF recording, not {len(names)}: unpack it first")
        with open_file(names[0]) as file:
            document = read_document(file)
    folder, slash, name = names[0].rpartition("/")
    member = folder + slash + (document.dataset or data_name(name))
    if member not in sizes:
        raise ValueError(f"the archive lacks {member}")
    return document, member


@contextmanager
def open_member(path: Path, member: str) -> Iterator[Source]:
    with _archive(path) as (sizes, open_file), open_file(member) as file:
        yield Source(file, sizes[member])


@contextmanager
def _archive(path: Path) -> Iterator[tuple[dict[str, int], Callable[[str], IO[bytes]]]]:
    """Give the sizes of an archive's files by name, and a function that opens one."""
    with path.open("rb") as file:
        is_zip = file.read(len(_ZIP)) == _ZIP
    try:
        if is_zip:
            with zipfile.ZipFile(path) as zipped:
                yield {info.filename: info.file_size for info in zipped.infolist()}, zipped.open
        else:
            with tarfile.open(path) as tar:
                files = {info.name: info for info in tar if info.isfile()}
                sizes = {name: info.size for name, info in files.items()}
                yield sizes, lambda name: tarfile.ExFileObject(tar, files[name])
    except _ERRORS as error:
        reason = str(error).partition("\n")[0].rstrip(":")
        raise ValueError(
            f"the archive is damaged, or is not a tar or zip file ({reason}); unpack a compressed recording first"
        ) from None
