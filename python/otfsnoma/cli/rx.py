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
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._files import is_stream
from ..detection.detect import DETECTORS
from ..link import SAMPLES_PER_SYMBOL, Receiver
from ..link.rates import rate_ratio, to_link_rate
from ..recordings.metadata import FORMATS
from ..recordings.reader import Recording, UnstatedFormat
from ..transport.file_transfer import IncomingFile
from ._link import DEFAULT_SYMBOL_RATE, POLL_SECONDS, above_zero, stop_request
from ._output import Status, add_json_flag, print_json
from ._radio import add_radio_flags, open_radio, wants_radio
from ._reception import Reception, print_report
from ._udp import UdpOutput, is_udp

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
    output = _open_output(args.out, recording.files if recording else ())
    live = recording is None or is_stream(recording.files[0])
    timeout = args.timeout or (_DEFAULT_TIMEOUT if not recording and isinstance(output, IncomingFile) else None)
    reception = Reception(receiver, args.user, output)

    with ExitStack() as stack:
        if recording:
            chunks = recording.chunks()
        else:
            radio = stack.enter_context(open_radio(args, sample_rate, transmit=False))
            from ._radio_streams import Listener

            listener, sample_rate = Listener(radio), radio.sample_rate
            chunks = stack.enter_context(listener.chunks())
        stop = stack.enter_context(stop_request())
        chunks = _until_the_end(chunks, reception, sample_rate, args.duration, timeout, live, stop)
        for chunk in to_link_rate(chunks, rate_ratio(sample_rate, symbol_rate)):
            reception.feed(chunk)
        report = {
            "user": args.user,
            "symbol_rate": symbol_rate,
            "sample_rate": sample_rate,
        } | reception.close()
    report["radio"] = None if recording else radio.settings() | {"overflows": listener.overflows}
    if not recording and listener.overflows and report["packets_ok"] and not report["complete"]:
        report["diagnosis"] = "overflow: the radio dropped samples; lower the symbol rate, or free the CPU"
    (print_json if args.json else print_report)(report)
    return Status.DONE if report["complete"] else Status.DATA_LOST


def _until_the_end(
    chunks: Iterable[NDArray[np.complex64]],
    reception: Reception,
    sample_rate: float,
    duration: float | None,
    timeout: float | None,
    live: bool,
    stop: threading.Event,
) -> Iterator[NDArray[np.complex64]]:
    """Pass chunks on until there is a reason to stop. Time is the signal's, plus any wait for a radio."""
    now, last_heard, heard = 0.0, math.inf, 0
    for chunk in chunks:
        yield chunk if duration is None else chunk[: math.ceil((duration - now) * sample_rate)]
        now += len(chunk) / sample_rate or POLL_SECONDS
        if reception.frames_heard > heard:
            last_heard, heard = now, reception.frames_heard
        if stop.is_set() and not live:
            raise KeyboardInterrupt
        out_of_time = now >= (duration or math.inf) or now - last_heard >= (timeout or math.inf)
        if stop.is_set() or out_of_time or (live and reception.has_whole_file):
            return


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


def _open_output(text: str | None, inputs: tuple[Path, ...]) -> IncomingFile | UdpOutput | None:
    if text == "-":
        raise ValueError("stdout is for the report: give --out a file, a named pipe or udp:PORT")
    if text is None:
        return None
    return UdpOutput(text) if is_udp(text) else IncomingFile(text, inputs)
