"""The radio flags, and opening a USRP or a SoapySDR device with every setting checked."""

from __future__ import annotations

import argparse
import ctypes
import importlib
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from .._checks import choice, number
from ._link import above_zero

_ONLY_FOR_RADIOS = ("gain", "antenna", "lo_offset", "clock_source")
_TUNING_TOLERANCE_HZ = 1e3
_LOCK_SECONDS = 2.0


class Radio(NamedTuple):
    """A GNU Radio block for the device, and what the device says it is set to."""

    block: Any
    sample_rate: float
    frequency: float
    gain: float

    def __str__(self) -> str:
        return f"{self.frequency / 1e6:.9g} MHz, {self.sample_rate / 1e6:.9g} MS/s, gain {self.gain:g} dB"

    def settings(self) -> dict[str, float]:
        return {"frequency": self.frequency, "gain": self.gain}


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
    with _drivers_print_to_stderr():
        radio = (_usrp if args.soapy is None else _soapy)(args, sample_rate, transmit)
        # A device clips a frequency beyond its range, and would transmit there.
        if abs(radio.frequency - args.frequency) > _TUNING_TOLERANCE_HZ:
            raise ValueError(
                f"the radio cannot tune to --frequency {args.frequency:g}; it reached {radio.frequency:g} Hz"
            )
        print(f"radio: {radio}", file=sys.stderr)
        yield radio


def _usrp(args: argparse.Namespace, sample_rate: float, transmit: bool) -> Radio:
    uhd = _component("uhd")
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    try:
        block = uhd.usrp_sink(args.usrp, stream, "") if transmit else uhd.usrp_source(args.usrp, stream)
    except (RuntimeError, LookupError) as error:
        raise _not_opened(f"a USRP with {args.usrp!r}", error, "uhd_find_devices") from None
    if args.clock_source is not None:
        block.set_clock_source(choice("--clock-source", args.clock_source, block.get_clock_sources(0)), 0)
        _wait_for_reference(block, args.clock_source)
    block.set_samp_rate(sample_rate)
    block.set_center_freq(uhd.tune_request(args.frequency, number("--lo-offset", args.lo_offset or 0)), 0)
    if args.antenna is not None:
        block.set_antenna(choice("--antenna", args.antenna, block.get_antennas(0)), 0)
    gains = block.get_gain_range(0)
    block.set_gain(_gain(args.gain, gains.start(), gains.stop(), transmit), 0)
    return Radio(block, block.get_samp_rate(), block.get_center_freq(0), block.get_gain(0))


def _soapy(args: argparse.Namespace, sample_rate: float, transmit: bool) -> Radio:
    soapy = _component("soapy")
    tuning = f"OFFSET={number('--lo-offset', args.lo_offset)!r}" if args.lo_offset else ""
    try:
        block = (soapy.sink if transmit else soapy.source)(args.soapy, "fc32", 1, "", "", [tuning], [""])
    except RuntimeError as error:
        raise _not_opened(f"a SoapySDR device with {args.soapy!r}", error, "SoapySDRUtil --find") from None
    if args.clock_source is not None:
        block.set_clock_source(choice("--clock-source", args.clock_source, block.list_clock_sources()))
    rates = [min(max(sample_rate, span.minimum()), span.maximum()) for span in block.get_sample_rate_range(0)]
    fast_enough = [rate for rate in rates if rate >= sample_rate]
    block.set_sample_rate(0, min(fast_enough, default=max(rates, default=sample_rate)))
    block.set_frequency(0, args.frequency)
    if args.antenna is not None:
        block.set_antenna(0, choice("--antenna", args.antenna, block.list_antennas(0)))
    if not transmit and block.has_gain_mode(0):
        block.set_gain_mode(0, False)  # automatic gain would step in the middle of frames
    gains = block.get_gain_range(0)
    block.set_gain(0, _gain(args.gain, gains.minimum(), gains.maximum(), transmit))
    return Radio(block, block.get_sample_rate(0), block.get_frequency(0), block.get_gain(0))


def _component(name: str) -> Any:
    try:
        return importlib.import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise ImportError(
            f"a radio needs GNU Radio 3.10 with gr-{name} ({error}). Install it "
            "(`sudo apt install gnuradio`) and use its Python; `otfsnoma doctor` checks this"
        ) from None


def _not_opened(what: str, error: Exception, finder: str) -> RuntimeError:
    return RuntimeError(f"cannot open {what} ({' '.join(str(error).split())}); `{finder}` lists devices")


def _gain(wanted: float | None, low: float, high: float, transmit: bool) -> float:
    if wanted is None:
        return low if transmit else (low + high) / 2
    return number("--gain", wanted, low, high)


def _wait_for_reference(usrp: Any, source: str) -> None:
    if source == "internal" or "ref_locked" not in usrp.get_mboard_sensor_names(0):
        return
    deadline = time.monotonic() + _LOCK_SECONDS
    while not usrp.get_mboard_sensor("ref_locked", 0).to_bool():
        if time.monotonic() > deadline:
            raise RuntimeError(f"the USRP does not lock to --clock-source {source}: check its reference")
        time.sleep(0.05)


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
