"""The flags that choose a simulated channel."""

from __future__ import annotations

import argparse

from ..channel.model import ChannelModel
from ..channel.profiles import PROFILES
from ..channel.response import ImpulseResponse


class _Profiles(tuple[str, ...]):
    """The choices of --profile. They let any word through, since it may name a file."""

    def __contains__(self, name: object) -> bool:
        return True


def add_channel_flags(parser: argparse.ArgumentParser) -> None:
    about = "Files are CSV or .npy. Every channel is scaled to a mean gain of 1. A Doppler\n"
    group = parser.add_argument_group("channel", about + "shift or a speed scales its own shifts, if it has any.")
    kind, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    names = f"{', '.join(PROFILES)}, or a file with the columns delay and power_db (default: C, for 3GPP TDL-C)"
    kind("--profile", choices=_Profiles(PROFILES), metavar="NAME|FILE", help=f"a fading channel: {names}")
    kind("--paths", metavar="FILE", help="paths that do not fade, with the columns delay, doppler and gain")
    kind("--response", metavar="FILE", help="a measured impulse response: taps, or a row of them for each snapshot")
    add("--delay-spread", type=float, metavar="SECONDS", help="RMS, for the profiles A to E (default: 300e-9)")
    add("--response-rate", type=float, metavar="HZ", help="the response's sample rate (default: the signal's)")
    add("--snapshot-rate", type=float, metavar="HZ", help="the response's snapshots per second")


def channel_model(args: argparse.Namespace) -> ChannelModel:
    rates = args.response_rate, args.snapshot_rate
    if args.response is None and rates != (None, None):
        raise ValueError("--response-rate and --snapshot-rate need --response")
    response = None if args.response is None else ImpulseResponse(args.response, *rates)
    return ChannelModel(args.profile, args.delay_spread, args.paths, response)
