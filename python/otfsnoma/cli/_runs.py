"""What the Monte Carlo commands share: their flags, the names of their files, and how they report."""

from __future__ import annotations

import argparse
import contextlib
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..experiments.crossings import bracket, crossing, is_firm
from ..experiments.results import SUFFIXES
from ..experiments.storage import check_unclaimed, fingerprint
from ..experiments.sweep import MAX_POINTS
from ..presets import PRESETS
from ._output import Status, add_json_flag, print_json

DEFAULT_FOLDER = Path("otfsnoma-results")


def add_preset_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", choices=PRESETS, default="paper", help="frame and channel (default: paper)")


def add_out_flag(parser: argparse.ArgumentParser) -> None:
    out = "write NAME.json, .csv, .png and .pdf; given a folder, the name is made from the parameters"
    parser.add_argument("--out", metavar="NAME", help=f"{out} (default: {DEFAULT_FOLDER}/)")


def add_run_flags(parser: argparse.ArgumentParser) -> None:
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


def number_range(text: str) -> list[float]:
    """One number, or START:STOP:STEP with STOP included."""
    try:
        if ":" not in text:
            return [float(text)]
        start, stop, step = map(float, text.split(":"))
        steps = math.floor((stop - start) / step + 1e-9)
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor START:STOP:STEP") from None
    if not 0 <= steps < MAX_POINTS:
        raise argparse.ArgumentTypeError(f"{text!r} must step from START to STOP in 1 to {MAX_POINTS} values")
    return [round(start + index * step, 9) for index in range(steps + 1)]


def joined(ranges: list[list[float]]) -> list[float]:
    return [value for values in ranges for value in values]


def _result_paths(out: str | None, command: str, parameters: dict[str, Any]) -> list[Path]:
    """The files of `--out`, JSON first. In a folder their name is made from the parameters."""
    name = DEFAULT_FOLDER if out is None else Path(out)
    if out is None or out.endswith(("/", os.sep)) or name.is_dir():
        name /= f"{command}-{fingerprint(parameters)}"
    elif name.suffix.lower() in SUFFIXES:
        name = name.with_suffix("")
    return [name.with_name(name.name + suffix) for suffix in SUFFIXES]


def measure_and_report(
    args: argparse.Namespace,
    name: tuple[str, dict[str, Any]],
    simulate: Callable[..., Any],
    as_json: Callable[[Any], dict[str, Any]],
    print_tables: Callable[[Any], None],
) -> Status:
    """Run or resume a sweep, and write and print its results. `name` is the command and what its counts depend on."""
    record, *others = paths = _result_paths(args.out, *name)
    check_unclaimed(record, others)
    with resumable(record):
        results = simulate(record, workers=args.workers, scheduler=args.scheduler, progress=not args.quiet)
    for path in others:
        results.save(path, args.plot)
    if args.json:
        print_json({**as_json(results), "files": list(map(str, paths))})
    else:
        print_tables(results)
        print(f"Wrote {record}, and {', '.join(path.suffix for path in others)} beside it.", file=sys.stderr)
    return Status.DONE


def rate_text(row: dict[str, Any], rate: str) -> str:
    """A rate with its interval."""
    numbers = (row[rate + part] for part in ("", "_low", "_high"))
    value, low, high = (
        f"{number:.1e}".replace("e-0", "e-").removesuffix("e+00") if number else "0" for number in numbers
    )
    return f"{value} ({low},{high})"


def crossing_text(rows: Sequence[dict[str, Any]], rate: str, target: float) -> str | None:
    """Where a curve falls to `target`, or what to run to learn that. None if it does not."""
    if (index := bracket(rows, rate, target)) is None:
        return None
    if is_firm(found := crossing(rows, rate, target)):
        return f"{found.snr_db:.2f} dB ({found.snr_low:.1f} to {found.snr_high:.1f})"
    above, below = rows[index : index + 2]
    start, stop = math.floor(above["snr_db"]) - 1, math.ceil(below["snr_db"]) + 2
    # A run with no errors shows a rate below 3.7 over its frames, and no less.
    frames = max(2000, math.ceil(10 / target), below["frames"] * (4 if below["snr_db"] - above["snr_db"] <= 2 else 1))
    flags = f"--snr={start}:{stop}:1 --max-frames {frames} --frame-errors 1000"
    return f"too uncertain to give; run {flags}"


@contextlib.contextmanager
def resumable(path: Path) -> Iterator[None]:
    """If the block is cut short, say where its work is."""
    try:
        yield
    except (KeyboardInterrupt, RuntimeError):
        if path.exists():
            print(f"The work so far is in {path}. Run the same command to resume.", file=sys.stderr)
        raise
