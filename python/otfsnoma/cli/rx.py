"""Receive one user's file or UDP datagrams, from a recording or a radio.

A file is written only if it is complete. Otherwise the exit status is 3, the report lists the missing byte
ranges, and what did arrive is kept as FILE.partial. Without --out the link is only measured.

Examples:
  otfsnoma rx --symbol-rate 2e6 --user 2 --in link.sigmf-meta --out near.pdf --json
  otfsnoma rx --user 1 --in capture.iq --format cu8 --sample-rate 2.4e6 --symbol-rate 1e6 --out far.jpg
  otfsnoma rx --user 1 --usrp type=b200 --frequency 915e6 --gain 30 --out udp:6001
"""

from __future__ import annotations

import argparse
import math
import warnings
from contextlib import ExitStack

from .._files import is_stream
from ..detection.detect import DETECTORS
from ..link import SAMPLES_PER_SYMBOL, Receiver
from ..link.rates import rate_ratio, to_link_rate
from ..recordings.metadata import FORMATS
from ..recordings.reader import Recording, UnstatedFormat
from ..transport.open_ends import open_sink
from ..transport.reception import Reception
from ._link import DEFAULT_SYMBOL_RATE, above_zero, stop_request
from ._output import Status, add_json_flag, print_json
from ._radio import add_radio_flags, listen, wants_radio
from ._reception import StatusLine, print_report

_DEFAULT_TIMEOUT = 5.0
_THREADS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--user", type=int, required=True, help="whose data to receive, from 1, the farthest")
    ends = parser.add_mutually_exclusive_group(required=True)
    ends.add_argument("--in", dest="input", metavar="RECORDING",
                      help="either file of a SigMF pair, an archive, a raw file, or - for stdin")  # fmt: skip
    add_radio_flags(parser, ends, transmit=False)
    add("--out", metavar="TARGET", help="a file, udp:PORT (on loopback) or udp:HOST:PORT")
    add("--duration", type=above_zero, metavar="SECONDS", help="stop after this much signal")
    add("--timeout", type=above_zero, metavar="SECONDS", help="stop once this user's frames have ceased for "
        f"this long (default: {_DEFAULT_TIMEOUT:g} for a file from a radio, else never)")  # fmt: skip
    add_json_flag(parser)

    add = parser.add_argument_group("link").add_argument
    add("--symbol-rate", type=above_zero, metavar="HZ", help="default: the one that tx noted, or 2e6")
    add("--sample-rate", type=above_zero, metavar="HZ",
        help="a raw file's, or the rate to ask of a radio (default: twice the symbol rate)")  # fmt: skip
    add("--format", metavar="FORMAT", help=f"a raw file's: {', '.join(FORMATS)} or another SigMF datatype")
    add(
        "--detector",
        choices=DETECTORS,
        default="rz",
        metavar="NAME",
        help=f"{', '.join(DETECTORS)} (default: rz)",
    )
    add(
        "--threads",
        type=int,
        default=_THREADS,
        metavar="N",
        help=f"frames to decode at once (default: {_THREADS})",
    )


def run(args: argparse.Namespace) -> Status:
    recording = None if wants_radio(args, ["frequency"]) else _open_recording(args)
    if recording is None and args.format is not None:
        raise ValueError("--format is for a raw file, not for a radio")
    symbol_rate = _symbol_rate(args, recording)
    sample_rate = recording.sample_rate if recording else args.sample_rate or SAMPLES_PER_SYMBOL * symbol_rate
    rate_ratio(sample_rate, symbol_rate)
    receiver = Receiver(symbol_rate, args.user, args.detector, threads=args.threads)
    if args.out == "-":
        raise ValueError("stdout is for the report: give --out a file, a named pipe or udp:PORT")
    sink = open_sink(args.out, recording.files if recording else ())
    live = recording is None or is_stream(recording.files[0])
    timeout = args.timeout or (_DEFAULT_TIMEOUT if not recording and sink.finite else None)
    reception = Reception(receiver, sink, StatusLine(args.user))

    with ExitStack() as stack:
        source = recording or stack.enter_context(listen(args, sample_rate, symbol_rate))
        stop = stack.enter_context(stop_request())
        chunks = reception.until_the_end(source.chunks(), source.sample_rate, args.duration, timeout, live, stop)
        for chunk in to_link_rate(chunks, rate_ratio(source.sample_rate, symbol_rate)):
            reception.feed(chunk)
        report = {"user": args.user, "symbol_rate": symbol_rate, "sample_rate": source.sample_rate}
        report |= reception.close() | {"radio": None}
    if not isinstance(source, Recording):
        source.amend(report)
    (print_json if args.json else print_report)(report)
    return Status.DONE if report["complete"] else Status.DATA_LOST


def _open_recording(args: argparse.Namespace) -> Recording:
    try:
        return Recording("/dev/stdin" if args.input == "-" else args.input, args.format, args.sample_rate)
    except UnstatedFormat as error:
        raise ValueError(f"{error}; a raw file needs --format and --sample-rate") from None


def _symbol_rate(args: argparse.Namespace, recording: Recording | None) -> float:
    noted = recording.symbol_rate if recording else None
    if args.symbol_rate and noted and not math.isclose(args.symbol_rate, noted, rel_tol=1e-4):
        warnings.warn(f"--symbol-rate is {args.symbol_rate:g}, but the recording says {noted:g}", stacklevel=1)
    return float(args.symbol_rate or noted or DEFAULT_SYMBOL_RATE)
