"""Writing files so that a failure never damages what was there."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def is_stream(path: Path) -> bool:
    """Whether `path` is a pipe or a device, which can be neither replaced nor read twice."""
    return path.is_fifo() or path.is_char_device()


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written, or that is one of `inputs` under any name."""
    if is_stream(path):
        return
    folder = path.resolve().parent
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder, not a file", str(path))
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent))
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "no permission to write", str(path))
    if path.exists() and any(path.samefile(other) for other in inputs):
        raise ValueError(f"{path} is an input, and would be overwritten: choose another output")


def scratch_beside(path: Path) -> Path:
    """A fresh hidden name on the file system of `path`, so that it can be renamed to it."""
    return path.resolve().with_name(f".otfsnoma-{secrets.token_hex(6)}")


def put_in_place(scratch: Path, path: Path) -> None:
    """Rename `scratch` to `path`, keeping a symbolic link there and an older file's permissions."""
    if path.exists():
        shutil.copymode(path, scratch)
    scratch.replace(path.resolve())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an error."""
    if is_stream(path):
        with path.open("wb") as stream:
            yield stream
        return
    scratch = scratch_beside(path)
    try:
        with scratch.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        put_in_place(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
