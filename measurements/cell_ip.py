"""Ping, and TCP's share of the link's goodput, through `otfsnoma base` and two terminals on virtual radios.

The radios run in real time. Both ways use one frequency, so that each radio's leak, at the level of its noise, is in
its band. Each node blanks a share of its frames at random. The link's goodput is the IP bytes that a flood of UDP gets
through, and TCP's is its payload. Many late samples mean that the host did not keep up.
Example: python measurements/cell_ip.py --loss 0.1
"""

from __future__ import annotations

import argparse
import importlib
import math
import re
import statistics
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

_WITH_LOSS = """
import random, sys
from otfsnoma import cli, link
frame = link.Transmitter.frame
link.Transmitter.frame = lambda self: frame(self) * (random.random() >= {loss})
sys.exit(cli.main())
"""
_PATH_LOSSES_DB, _LEAK_DB = (60, 50), 80
_DATAGRAM_BYTES, _HEADER_BYTES = 1472, 28
# TCP's start is left out. A flood has more bits than any MCS in each symbol.
_OMITTED_SECONDS, _FLOOD_BITS = 3, 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loss", type=float, default=0.1, help="the share of the frames to blank")
    parser.add_argument("--doppler", type=float, default=0, help="in Hz. Fading loses further frames")
    parser.add_argument("--symbol-rate", type=float, default=250e3)
    parser.add_argument("--leads", type=float, nargs=2, default=(0.12, 0.05), help="the base's, and the terminals'")
    parser.add_argument("--seconds", type=int, default=30, help="of each transfer")
    parser.add_argument("--ways", nargs="*", choices=("down", "up"), default=["down", "up"])
    parser.add_argument("--congestion", nargs="+", default=["cubic"], help="TCP's algorithms")
    args = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    cell_hosts, air = importlib.import_module("cell_hosts"), importlib.import_module("virtual_radio").Air
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm")))
        base, *terminals = hosts = [stack.enter_context(cell_hosts.Host(folder, name)) for name in ("base", "t1", "t2")]
        radios = cell_hosts.radios(air(folder, "real"), *_PATH_LOSSES_DB, doppler=args.doppler, leak_db=_LEAK_DB)
        flags = "--symbol-rate", args.symbol_rate, "--uplink", 915e6, "--downlink", 915e6, "--lead"
        program = sys.executable, "-c", _WITH_LOSS.format(loss=args.loss)
        base.start_node("base", "--usrp", radios[0].usrp, "--terminals", 2, *flags, args.leads[0], program=program)
        terminals[0].start_node("terminal", "--usrp", radios[1].usrp, *flags, args.leads[1], program=program)
        terminals[1].start_node(
            "terminal", "--soapy", radios[2].soapy, "--number", 2, *flags, args.leads[1], program=program
        )
        for terminal in terminals:
            terminal.wait_for(": joined")
        print(f"idle: {_round_trip(_start_ping(terminals[0], cell_hosts.BASE, 3))}")
        for way in args.ways:
            _compare(cell_hosts, base, terminals, way, args)
        for name, host in zip(("terminal 2", "terminal 1", "base"), reversed(hosts), strict=True):
            report = host.stop_node()[1]
            lost, sent = (sum(peer[key] for peer in report["peers"]) for key in ("frames_lost", "frames_sent"))
            print(f"{name}: {lost} of {sent} frames lost; {report['radio']['faults']}")


def _compare(cell_hosts: Any, base: Any, terminals: list[Any], way: str, args: argparse.Namespace) -> None:
    def rates(flags: str) -> tuple[list[float], str]:
        flags += f" --time {args.seconds} --omit {_OMITTED_SECONDS}" + " --reverse" * (way == "down")
        clients = [terminal.start_iperf(base, flags) for terminal in terminals]
        ping = _start_ping(terminals[0], cell_hosts.BASE, args.seconds)
        return [cell_hosts.iperf_result(client)["bits_per_second"] / 1e3 for client in clients], _round_trip(ping)

    flood, _ = rates(f"--udp --length {_DATAGRAM_BYTES} --bitrate {_FLOOD_BITS * args.symbol_rate:.0f}")
    goodput = [rate * (1 + _HEADER_BYTES / _DATAGRAM_BYTES) for rate in flood]
    print(f"{way}: goodput {goodput[0]:.0f} and {goodput[1]:.0f} kbit/s")
    for name in args.congestion:
        tcp, ping = rates(f"--congestion {name} --length 4K")
        print(f"{way}: TCP ({name}) {tcp[0]:.0f} and {tcp[1]:.0f} kbit/s, {sum(tcp) / sum(goodput):.0%}; {ping}")


def _start_ping(host: Any, address: str, seconds: int) -> Any:
    return host.start("ping", "-c", 5 * seconds, "-i", 0.2, address)


def _round_trip(ping: Any) -> str:
    printed = ping.communicate()[0]
    times, (sent,) = [float(ms) for ms in re.findall(r"time=(\S+)", printed)], re.findall(r"(\d+) packets tr", printed)
    return f"{len(times)} of {sent} pings answered, in a median of {statistics.median(times or [math.nan]):.0f} ms"


if __name__ == "__main__":
    main()
