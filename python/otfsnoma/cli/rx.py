"""Receive one user's file, UDP datagrams or IP packets, from a recording or a radio.

A file is written only if it is complete. Otherwise the exit status is 3, the report lists the missing byte
ranges, and what did arrive is kept as FILE.partial. Without --out the link is only measured.

Examples:
  otfsnoma rx --symbol-rate 2e6 --user 2 --in link.sigmf-meta --out near.pdf --json
  otfsnoma rx --user 1 --in capture.iq --format cu8 --sample-rate 2.4e6 --symbol-rate 1e6 --out far.jpg
  otfsnoma rx --user 1 --in baseband_912500000Hz.wav --frequency 915e6 --out far.jpg
  otfsnoma rx --user 1 --usrp type=b200 --frequency 915e6 --gain 30 --out udp:6001
"""

from __future__ import annotations

import argparse
import threading
from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import Any

from ..detection.methods import DETECTORS
from ..link import SAMPLES_PER_SYMBOL, Receiver
from ..recordings.formats import FORMATS, Samples
from ..recordings.playback import Playback
from ..recordings.reader import Recording, UnstatedFormat
from ..transport.ends import POLL_SECONDS
from ..transport.open_ends import open_sink
from ..transport.reception import Reception
from ._feedback import add_report_flag, report_sender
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
                      help="a SigMF, WAV, File Meta Sink or raw file, or - for stdin")  # fmt: skip
    add_radio_flags(parser, ends, transmit=False)
    add("--out", metavar="TARGET", help="a file, udp:PORT (on loopback), udp:HOST:PORT or tun:NAME")
    add("--duration", type=above_zero, metavar="SECONDS", help="stop after this much signal")
    add("--timeout", type=above_zero, metavar="SECONDS", help="stop once this user's frames have ceased for "
        f"this long (default: {_DEFAULT_TIMEOUT:g} for a file from a radio, else never)")  # fmt: skip
    add_report_flag(parser)
    add_json_flag(parser)

    add = parser.add_argument_group("link").add_argument
    add("--symbol-rate", type=above_zero, metavar="HZ", help="default: the one that tx noted, or 2e6")
    add("--sample-rate", type=above_zero, metavar="HZ",
        help="a raw file's, or the rate to ask of a radio (default: one that suits it)")  # fmt: skip
    add("--format", metavar="FORMAT", help=f"a raw file's: {', '.join(FORMATS)}, or another name of SigMF, UHD "
        "or SoapySDR (default: by its extension)")  # fmt: skip
    add("--offset", type=float, metavar="HZ", help="how far the link lies above a recording's centre; "
        "or give the link's own --frequency (default: where an annotation marks it, or 0)")  # fmt: skip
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
    if args.out == "-":
        raise ValueError("stdout is for the report: give --out a file, a named pipe or udp:PORT")
    with ExitStack() as stack:
        report = (_from_radio if wants_radio(args) else _from_recording)(args, stack)
    (print_json if args.json else print_report)(report)
    return Status.DONE if report["complete"] else Status.DATA_LOST


def _from_radio(args: argparse.Namespace, stack: ExitStack) -> dict[str, Any]:
    for flag in "format", "offset":
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag} is for a recording, not for a radio")
    symbol_rate = args.symbol_rate or DEFAULT_SYMBOL_RATE
    receiver, send_reports = _receiver(args, symbol_rate), report_sender(args, symbol_rate, stack)
    sink = open_sink(args.out)
    timeout = args.timeout or (_DEFAULT_TIMEOUT if sink.finite else None)
    reception = Reception(receiver, sink, StatusLine(args.user), on_frames=send_reports)
    with listen(args, symbol_rate) as radio, stop_request() as stop:
        chunks = reception.until_the_end(radio.chunks(receiver), radio.sample_rate, args.duration, timeout, True, stop)
        _feed(reception, chunks, live=True)
        report = _report(args, reception, symbol_rate, radio.sample_rate)
    radio.amend(report)
    return report


def _from_recording(args: argparse.Namespace, stack: ExitStack) -> dict[str, Any]:
    recording = _open_recording(args)
    symbol_rate = args.symbol_rate or recording.symbol_rate or DEFAULT_SYMBOL_RATE
    playback = Playback(recording, symbol_rate, frequency=args.frequency, offset=args.offset, duration=args.duration)
    receiver, send_reports = _receiver(args, symbol_rate), report_sender(args, symbol_rate, stack)
    sink = open_sink(args.out, recording.files)
    reception = Reception(receiver, sink, StatusLine(args.user), playback.fault, send_reports)
    with closing(playback), stop_request() as stop:
        playback.start(stop)
        chunks = playback.chunks(POLL_SECONDS if recording.live else None)
        # The playback ends by itself when asked to stop, once it has given all that had arrived.
        link_rate, never = SAMPLES_PER_SYMBOL * symbol_rate, threading.Event()
        chunks = reception.until_the_end(chunks, link_rate, None, args.timeout, recording.live, never)
        _feed(reception, chunks, recording.live)
        if stop.is_set() and not recording.live:
            raise KeyboardInterrupt
        return _report(args, reception, symbol_rate, recording.sample_rate) | {"recording": playback.settings()}


def _open_recording(args: argparse.Namespace) -> Recording:
    try:
        return Recording("/dev/stdin" if args.input == "-" else args.input, args.format, args.sample_rate)
    except UnstatedFormat as error:
        flags = {"datatype": "--format", "sample_rate": "--sample-rate"}
        raise ValueError(f"{error}; give {' and '.join(flags[name] for name in error.unknown)}") from None


def _receiver(args: argparse.Namespace, symbol_rate: float) -> Receiver:
    return Receiver(symbol_rate, args.user, args.detector, threads=args.threads)


def _feed(reception: Reception, chunks: Iterable[Samples], live: bool) -> None:
    """Live samples do not come again, so even a second Ctrl-C keeps what they gave."""
    try:
        for chunk in chunks:
            reception.feed(chunk)
    except KeyboardInterrupt:
        if not live:
            raise


def _report(args: argparse.Namespace, reception: Reception, symbol_rate: float, sample_rate: float) -> dict[str, Any]:
    settings = {"user": args.user, "symbol_rate": symbol_rate, "sample_rate": sample_rate}
    return settings | reception.close() | {"radio": None, "recording": None}
