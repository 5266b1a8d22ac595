"""The radio flags, and opening the radio that they name."""

from __future__ import annotations

import argparse
import ctypes
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ._link import above_zero

if TYPE_CHECKING:
    from gnuradio.otfsnoma.radio._device import Radio
    from gnuradio.otfsnoma.radio._streams import Listener

_ONLY_FOR_RADIOS = ("gain", "antenna", "lo_offset", "clock_source")


def add_radio_flags(parser: argparse.ArgumentParser, ends: Any, transmit: bool) -> None:
    """Add the flags. `ends` is the group of exclusive places that samples go to or come from."""
    ends.add_argument("--usrp", nargs="?", const="", metavar="ARGS", help="a USRP, such as type=b200")
    ends.add_argument("--soapy", metavar="ARGS", help="a SoapySDR device, such as driver=hackrf")
    add = parser.add_argument_group("radio").add_argument
    add("--frequency", type=above_zero, metavar="HZ", help="the carrier; a radio does not start without it")
    add("--gain", type=float, metavar="DB", help=f"default: {'the lowest' if transmit else 'mid-range'}")
    add("--antenna", metavar="NAME", help="such as TX/RX or RX2 (default: the device's choice)")
    add("--lo-offset", type=float, metavar="HZ", help="tune the oscillator this far from the carrier")
    add("--clock-source", metavar="NAME", help="such as internal, external or gpsdo")


def wants_radio(args: argparse.Namespace, also_only_for_radios: Sequence[str] = ()) -> bool:
    """Whether the flags name a radio. Refuses flags that would do nothing, and a missing carrier."""
    if args.usrp is None and args.soapy is None:
        for name in (*_ONLY_FOR_RADIOS, *also_only_for_radios):
            if getattr(args, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} needs a radio: add --usrp or --soapy")
        return False
    if args.frequency is None:
        raise ValueError("a radio needs --frequency, the carrier in Hz, such as 915e6")
    return True


@contextmanager
def open_radio(args: argparse.Namespace, sample_rate: float, transmit: bool) -> Iterator[Radio]:
    """Set up the device at the nearest rate that it has. Nothing streams until its block runs."""
    from gnuradio.otfsnoma.radio._device import Settings, open_device

    driver, device = ("usrp", args.usrp) if args.soapy is None else ("soapy", args.soapy)
    settings = Settings(driver, device, args.frequency, **{name: getattr(args, name) for name in _ONLY_FOR_RADIOS})
    with _drivers_print_to_stderr():
        radio = open_device(settings, sample_rate, transmit)
        print(f"radio: {radio}", file=sys.stderr)
        yield radio


@contextmanager
def listen(args: argparse.Namespace, sample_rate: float, symbol_rate: float) -> Iterator[Listener]:
    """Stream from the radio while the block lasts."""
    from gnuradio.otfsnoma.radio._streams import Listener

    with open_radio(args, sample_rate, transmit=False) as radio, Listener(radio) as listener:
        yield listener


@contextmanager
def _drivers_print_to_stderr() -> Iterator[None]:
    """GNU Radio and several drivers log to stdout, which is for the report alone."""
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(stdout, 1)
        os.close(stdout)
