"""What `ser` and `figures` share: their common flags, and what Ctrl-C says."""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from ..presets import PRESETS
from ._output import add_json_flag

DEFAULT_FOLDER = Path("otfsnoma-results")


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", choices=PRESETS, default="paper", help="frame and channel (default: paper)")
    parser.add_argument("--seed", type=int, default=0, help="fixes data, fading and noise (default: 0)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster, such as tcp://HOST:8786")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_json_flag(parser)


def count(text: str) -> int:
    """A whole number, which may be written as 1e5."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


@contextlib.contextmanager
def resumable(path: Path) -> Iterator[None]:
    """If the block is cut short, say where its work is."""
    try:
        yield
    except (KeyboardInterrupt, RuntimeError):
        if path.exists():
            print(f"The work so far is in {path}. Run the same command to resume.", file=sys.stderr)
        raise
