"""Opening a USRP or a SoapySDR device with every setting checked."""

from __future__ import annotations

import importlib
import time
from typing import Any, NamedTuple

from otfsnoma._checks import choice, number

_TUNING_TOLERANCE_HZ = 1e3
_LOCK_SECONDS = 2.0


class Settings(NamedTuple):
    driver: str
    device: str
    frequency: float
    gain: float | None
    antenna: str | None
    lo_offset: float | None
    clock_source: str | None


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


def open_device(settings: Settings, sample_rate: float, transmit: bool) -> Radio:
    """Set up the device at the nearest rate that it has. Nothing streams until its block runs."""
    radio = (_usrp if settings.driver == "usrp" else _soapy)(settings, sample_rate, transmit)
    # A device clips a frequency beyond its range, and would transmit there.
    if abs(radio.frequency - settings.frequency) > _TUNING_TOLERANCE_HZ:
        raise ValueError(
            f"the radio cannot tune to --frequency {settings.frequency:g}; it reached {radio.frequency:g} Hz"
        )
    return radio


def _usrp(settings: Settings, sample_rate: float, transmit: bool) -> Radio:
    uhd = _component("uhd")
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    try:
        block = uhd.usrp_sink(settings.device, stream, "") if transmit else uhd.usrp_source(settings.device, stream)
    except (RuntimeError, LookupError) as error:
        raise _not_opened(f"a USRP with {settings.device!r}", error, "uhd_find_devices") from None
    if settings.clock_source is not None:
        block.set_clock_source(choice("--clock-source", settings.clock_source, block.get_clock_sources(0)), 0)
        _wait_for_reference(block, settings.clock_source)
    block.set_samp_rate(sample_rate)
    block.set_center_freq(uhd.tune_request(settings.frequency, number("--lo-offset", settings.lo_offset or 0)), 0)
    if settings.antenna is not None:
        block.set_antenna(choice("--antenna", settings.antenna, block.get_antennas(0)), 0)
    gains = block.get_gain_range(0)
    block.set_gain(_gain(settings.gain, gains.start(), gains.stop(), transmit), 0)
    return Radio(block, block.get_samp_rate(), block.get_center_freq(0), block.get_gain(0))


def _soapy(settings: Settings, sample_rate: float, transmit: bool) -> Radio:
    soapy = _component("soapy")
    tuning = f"OFFSET={number('--lo-offset', settings.lo_offset)!r}" if settings.lo_offset else ""
    try:
        block = (soapy.sink if transmit else soapy.source)(settings.device, "fc32", 1, "", "", [tuning], [""])
    except RuntimeError as error:
        raise _not_opened(f"a SoapySDR device with {settings.device!r}", error, "SoapySDRUtil --find") from None
    if settings.clock_source is not None:
        block.set_clock_source(choice("--clock-source", settings.clock_source, block.list_clock_sources()))
    rates = [min(max(sample_rate, span.minimum()), span.maximum()) for span in block.get_sample_rate_range(0)]
    fast_enough = [rate for rate in rates if rate >= sample_rate]
    block.set_sample_rate(0, min(fast_enough, default=max(rates, default=sample_rate)))
    block.set_frequency(0, settings.frequency)
    if settings.antenna is not None:
        block.set_antenna(0, choice("--antenna", settings.antenna, block.list_antennas(0)))
    if not transmit and block.has_gain_mode(0):
        block.set_gain_mode(0, False)  # automatic gain would step in the middle of frames
    gains = block.get_gain_range(0)
    block.set_gain(0, _gain(settings.gain, gains.minimum(), gains.maximum(), transmit))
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
