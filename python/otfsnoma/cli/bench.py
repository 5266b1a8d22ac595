"""Measure the speed of the detectors, the blocks and the packet link beside their baselines.

Each figure is a median. Close other programs first; the ratios vary less than the speeds.

Example: otfsnoma bench --repeats 9
"""

from __future__ import annotations

import argparse
import itertools
import os
import platform
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import _kernels
from .._checks import integer
from ..experiments import benchmark
from ._output import Status, add_json_flag, print_json, print_table

_FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=7, metavar="N", help="trials per figure (default: 7)")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> Status:
    repeats = integer("--repeats", args.repeats, 1, 1000)
    array_rows = itertools.chain(*map(benchmark.detection_rows, benchmark.SNR_DB), [benchmark.transmitter_row()])
    rows = []
    for row in itertools.chain(array_rows, _flowgraph_rows()):
        print(f"measuring {row.name} against {row.baseline_name}", file=sys.stderr)
        rows.append(row.measure(repeats))
    report = {
        "format_version": _FORMAT_VERSION,
        "cpu": _cpu_name(),
        "cores": os.cpu_count(),
        "simd": _kernels.SIMD,
        "repeats": repeats,
        "rows": rows,
        "large_grid_megabytes": benchmark.large_grid_megabytes(),
    }
    (print_json if args.json else _print_report)(report)
    return Status.DONE


def _flowgraph_rows() -> Iterable[benchmark.Row]:
    try:
        from gnuradio.otfsnoma._benchmark import flowgraph_rows
    except ImportError as error:
        print(f"The rows that run in flowgraphs are left out: {error}", file=sys.stderr)
        return []
    return flowgraph_rows()


def _cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()


def _print_report(report: dict[str, Any]) -> None:
    print(f"{report['cpu']}, {report['cores']} cores, SIMD path {report['simd']}, medians of {report['repeats']}\n")
    cells = (
        (
            row["name"],
            f"{row['speed']:.3g} {row['unit']}",
            f"{row['baseline']}: {row['baseline_speed']:.3g}",
            f"{row['ratio']:.2f}" if row["ratio"] < 10 else f"{row['ratio']:.0f}",
            f"{round(row['target'], 2):g} {'met' if row['met'] else 'missed'}",
        )
        for row in report["rows"]
    )
    print_table(("what", "speed", "baseline", "ratio", "target"), cells)
    if megabytes := report["large_grid_megabytes"]:
        print(f"\nA process that makes and detects a 512×128 frame peaks at {megabytes:.0f} MB.")
