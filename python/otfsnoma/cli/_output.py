"""How every subcommand reports: results on stdout, all else on stderr, and an exit status."""

from __future__ import annotations

import argparse
import enum
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


class Status(enum.IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    DATA_LOST = 3
    INTERRUPTED = 130


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def print_json(report: Any) -> None:
    """Print strict JSON, in which NaN and infinity are null."""
    print(json.dumps(_plain(report), indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    # Imported here, so that `demo` and `doctor` run without it.
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*map(str, row))
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200  # a file or pipe gets whole rows
    console.print(table)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
