"""Send a file or UDP datagrams to each user, through a radio or into a recording.

Give one --in for each user, the farthest first. Files wait their turn and lose nothing. Datagrams that come
faster than the link carries them are dropped and counted. Ctrl-C sends what is queued and ends.

Examples:
  otfsnoma tx --symbol-rate 2e6 --in far.jpg --in near.pdf --out link.sigmf-meta
  otfsnoma tx --usrp type=b200 --frequency 915e6 --gain 50 --in udp:5001 --in near.pdf --repeat 0
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer
from .._files import check_output
from ..link import CODE_RATES, SAMPLES_PER_SYMBOL, LinkConfig
from ..link.rates import rate_ratio
from ..recordings.writer import recording_files, write_recording
from ..transport.file_transfer import OutgoingFile
from ..transport.scheduler import DEFAULT_PADDING, MODES, FrameScheduler
from ..waveform.config import MAX_USERS
from ._link import DEFAULT_SYMBOL_RATE, POLL_SECONDS, above_zero, stop_request
from ._output import Status, add_json_flag, print_json, print_table
from ._radio import add_radio_flags, open_radio, wants_radio
from ._udp import UdpInput, is_udp

_IDLE = "idle"
_BATCH_FRAMES = 4

Input = OutgoingFile | UdpInput | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--in", dest="inputs", action="append", required=True, metavar="SOURCE",
        help=f"a file, - for stdin, udp:PORT (on loopback), udp:HOST:PORT, or {_IDLE}")  # fmt: skip
    ends = parser.add_mutually_exclusive_group(required=True)
    ends.add_argument("--out", type=Path, metavar="RECORDING", help="NAME.sigmf-meta, NAME.sigmf or NAME.cf32")
    add_radio_flags(parser, ends, transmit=True)
    add("--repeat", type=int, default=1, metavar="N", help="send each file N times; 0 for ever (default: 1)")
    add("--duration", type=above_zero, metavar="SECONDS", help="take no more input after this long")
    add_json_flag(parser)

    add = parser.add_argument_group("link").add_argument
    add("--symbol-rate", type=above_zero, default=DEFAULT_SYMBOL_RATE, metavar="HZ", help="default: 2e6")
    add("--sample-rate", type=above_zero, metavar="HZ", help="default: twice the symbol rate")
    add("--qam", type=int, nargs="+", default=[4], metavar="ORDER",
        help="4, 16 or 64, for all users or for each (default: 4)")  # fmt: skip
    add("--code-rate", nargs="+", choices=CODE_RATES, default=["1/2"], metavar="RATE",
        help=f"{', '.join(CODE_RATES)}, likewise (default: 1/2)")  # fmt: skip
    add("--power", type=float, nargs="+", metavar="SHARE", help="summing to 1 (default: users 15 dB apart)")
    add("--mode", choices=MODES, help="with nothing to send, fall silent or send idle frames "
        "(default: burst, but continuous with --soapy)")  # fmt: skip
    add("--padding", type=int, default=DEFAULT_PADDING, metavar="SAMPLES",
        help=f"zeros around each burst, in which the radio settles (default: {DEFAULT_PADDING})")  # fmt: skip


def run(args: argparse.Namespace) -> Status:
    on_air = wants_radio(args)
    config, mode = _config(args), _mode(args)
    sample_rate = args.sample_rate or SAMPLES_PER_SYMBOL * args.symbol_rate
    rate_ratio(sample_rate, args.symbol_rate)
    if integer("--repeat", args.repeat, 0) == 0 and not on_air and args.duration is None:
        raise ValueError("--repeat 0 would fill the disk with a recording: add --duration")
    with ExitStack() as stack:
        inputs = [_open_input(text, stack) for text in args.inputs]
        if on_air:
            radio = stack.enter_context(open_radio(args, sample_rate, transmit=True))
            sample_rate = radio.sample_rate
        else:
            for path in recording_files(args.out):
                check_output(path, [each.path for each in inputs if isinstance(each, OutgoingFile)])
        scheduler = FrameScheduler(config, mode, args.padding, ratio=rate_ratio(sample_rate, args.symbol_rate))
        session = _Session(args, inputs, scheduler, sample_rate, stack.enter_context(stop_request()))
        if on_air:
            from ._radio_streams import transmit

            transmit(radio, scheduler, session.supervise)
        else:
            write_recording(args.out, session.chunks(), sample_rate, args.symbol_rate, args.frequency)
    report = session.report() | {"radio": radio.settings() if on_air else None}
    (print_json if args.json else _print_report)(report)
    lost = any(user["packets_dropped"] or not user["complete"] for user in report["users"])
    return Status.DATA_LOST if lost else Status.DONE


class _Session:
    """Connects the inputs to the scheduler, and ends them on time or on request."""

    def __init__(
        self,
        args: argparse.Namespace,
        inputs: list[Input],
        scheduler: FrameScheduler,
        sample_rate: float,
        stop: threading.Event,
    ) -> None:
        self._args, self._inputs, self._scheduler = args, inputs, scheduler
        self._sample_rate, self._stop = sample_rate, stop
        self._sockets = [source for source in inputs if isinstance(source, UdpInput)]
        self._started = time.monotonic()
        for user, source in enumerate(inputs, 1):
            if isinstance(source, OutgoingFile):
                scheduler.send_file(user, source, args.repeat)
            elif isinstance(source, UdpInput):
                source.start(functools.partial(scheduler.offer, user))
                print(f"user {user}: listening on {source.name}", file=sys.stderr)
        if any(inputs) and not self._sockets:
            scheduler.finish()

    def supervise(self) -> None:
        # Datagrams and radios keep the wall clock's time; files go into a recording as fast as they can.
        seconds = self._elapsed() if self._sockets or not self._args.out else self._air_seconds()
        if self._stop.is_set() and self._args.out and not self._sockets:
            raise KeyboardInterrupt
        if self._stop.is_set() or seconds >= (self._args.duration or math.inf):
            for source in self._sockets:
                source.close()
            self._scheduler.finish(abandon_files=True)

    def chunks(self) -> Iterator[NDArray[np.complex64]]:
        """The samples of a recording. While datagrams may come, it gets no further ahead than real time."""
        while not self._scheduler.finished:
            self.supervise()
            if self._sockets:
                self._stop.wait(self._air_seconds() - self._elapsed())
            if piece := self._scheduler.read(_BATCH_FRAMES):
                yield piece.samples
            else:
                self._scheduler.wait(POLL_SECONDS)

    def report(self) -> dict[str, Any]:
        users = []
        for (user, counts), source in zip(self._scheduler.counts.items(), self._inputs, strict=True):
            entry = {"user": user, "input": self._args.inputs[user - 1], **dataclasses.asdict(counts)}
            if isinstance(source, UdpInput):
                entry["packets_dropped"] += source.dropped
            users.append(entry | {"complete": not isinstance(source, OutgoingFile) or source.passes > 0})
        return {
            "symbol_rate": self._args.symbol_rate,
            "sample_rate": self._sample_rate,
            "frames": self._scheduler.frames,
            "air_seconds": self._air_seconds(),
            "users": users,
        }

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _air_seconds(self) -> float:
        return self._scheduler.samples / self._sample_rate


def _config(args: argparse.Namespace) -> LinkConfig:
    users = integer("the number of --in flags", len(args.inputs), 1, MAX_USERS)
    if set(args.inputs) == {_IDLE} and (args.mode != "continuous" or (args.out and not args.duration)):
        raise ValueError("with every user idle, give --mode continuous, and for a recording --duration")
    if args.inputs.count("-") > 1:
        raise ValueError("only one user can take stdin")
    per_user = {}
    for name in ("qam", "code_rate"):
        values = getattr(args, name)
        if len(values) not in (1, users):
            raise ValueError(f"--{name.replace('_', '-')} lists {len(values)} values for {users} users")
        per_user[name] = tuple(values * users)[:users]
    return LinkConfig(per_user["qam"], per_user["code_rate"], args.power)


def _mode(args: argparse.Namespace) -> str:
    if args.soapy is not None and args.mode == "burst":
        raise ValueError("--mode burst needs a USRP, as GNU Radio's Soapy sink ignores burst tags")
    return args.mode or ("burst" if args.soapy is None else "continuous")


def _open_input(text: str, stack: ExitStack) -> Input:
    if text == _IDLE:
        return None
    if not is_udp(text):
        return OutgoingFile("/dev/stdin" if text == "-" else text)
    source = UdpInput(text)
    stack.callback(source.close)
    return source


def _print_report(report: dict[str, Any]) -> None:
    columns = ("user", "input", "packets_sent", "bytes_sent", "packets_dropped")
    rows = ([user[column] for column in columns] for user in report["users"])
    print_table([column.replace("_", " ") for column in columns], rows)
    print(f"{report['frames']} frames, {report['air_seconds']:.3f} s at {report['sample_rate'] / 1e6:.9g} MS/s")
    for user in report["users"]:
        if not user["complete"]:
            print(f"{user['input']} was not sent to its end")
