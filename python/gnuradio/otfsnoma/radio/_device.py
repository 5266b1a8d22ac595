"""Setting a radio up, and refusing what it cannot do. Drivers clip, repeat or ignore such settings."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from otfsnoma._checks import choice, number
from otfsnoma.link import SAMPLES_PER_SYMBOL
from otfsnoma.link.rates import MAX_SAMPLES_PER_SYMBOL, MIN_SAMPLES_PER_SYMBOL, rate_ratio

from ._driver import Driver, Span, ask, one_line
from ._settings import Gain, Settings, cannot_tune, megahertz, stage_gains
from ._soapy import Soapy
from ._traits import traits_of
from ._usrp import Usrp

_TUNING_TOLERANCE_HZ = 1e3
# The coarsest steps of a tuner's gain are about 5 dB.
_GAIN_TOLERANCE_DB = 8.0
_LOCK_SECONDS = 2.0
_GPSDO_LOCK_SECONDS = 30.0
_ANY = Span(-math.inf, math.inf)


class Device:
    """An open radio. Nothing streams until `driver.block` runs."""

    def __init__(self, settings: Settings, transmit: bool) -> None:
        self.settings = settings
        self.driver: Driver = (Usrp if settings.driver == "usrp" else Soapy)(settings, transmit)
        if settings.subdevice:
            with _setting("subdevice", settings.subdevice):
                self.driver.set_subdevice(settings.subdevice)
        self._stages = ask(self.driver.stages) or []
        self.traits = traits_of(ask(self.driver.name) or "", self._stages + (ask(self.driver.antennas) or []))
        if settings.clock_source:
            self._set_clock_source(settings.clock_source)
        self.sample_rate = self._set_rate()
        #: The sample rate over the link's own.
        self.ratio = rate_ratio(self.sample_rate, settings.symbol_rate)
        self.frequency = self._tune(settings.frequency)
        if settings.antenna:
            self._set_antenna(settings.antenna)
        self.bandwidth = self._set_bandwidth()
        self.set_gain(self._default_gain(transmit) | stage_gains(settings.gain))

    def set_frequency(self, frequency: float) -> None:
        frequency = self.settings.carrier(frequency)
        if frequency != self.settings.frequency:
            try:
                self.frequency, self.settings.frequency = self._tune(frequency), frequency
            except ValueError:
                self._tune(self.settings.frequency)
                raise

    def gain(self, stage: str = "") -> float | None:
        return ask(self.driver.call, "get_gain", *filter(None, [stage]))

    def stage_gains(self) -> dict[str, float | None]:
        return {stage: self.gain(stage) for stage in self._stages}

    def gains(self, stage: str = "") -> Span:
        if stage:
            _one_of("gain stage", stage, self._stages)
        return ask(self.driver.gains, stage) or _ANY

    def set_gain(self, gain: Gain) -> None:
        """The overall gain is set first, and then any stages."""
        wanted = dict(sorted(stage_gains(gain).items()))
        for stage, db in wanted.items():
            number(f"gain {stage}".strip(), db, *self.gains(stage)[:2])
        if "" in wanted and self.traits.amplifier in self._stages:
            wanted = self._shared_out(wanted.pop("")) | wanted
        for stage, db in wanted.items():
            with _setting(name := f"gain {stage}".strip(), db):
                self.driver.set_gain(stage, db)
            if (actual := self.gain(stage)) is not None and abs(actual - db) > _GAIN_TOLERANCE_DB:
                warnings.warn(f"the radio was asked for a {name} of {db:g} dB, and set {actual:g}", stacklevel=2)

    def _default_gain(self, transmit: bool) -> dict[str, float]:
        low, high, _ = span = self.gains()
        if self.traits.amplifier in self._stages:
            high -= self.gains(self.traits.amplifier).high
        return {} if span == _ANY else {"": low if transmit else (low + high) / 2}

    def _shared_out(self, db: float) -> dict[str, float]:
        """Each stage's part of an overall gain. The amplifier stays off if the others are enough."""
        spans = {stage: self.gains(stage) for stage in self._stages}
        amplifier = str(self.traits.amplifier)
        on, room = spans.pop(amplifier).high, sum(span.high for span in spans.values())
        shares = {amplifier: on if db > room else 0.0}
        if db > room:
            warnings.warn(f"a gain above {room:g} dB turns on the radio's RF amplifier", stacklevel=2)
        db -= shares[amplifier]
        for stage, span in sorted(spans.items(), key=lambda item: -item[1].step):
            step = span.step or 1
            shares[stage] = span.nearest(round(db * span.high / room / step) * step)
            db, room = db - shares[stage], room - span.high
        return shares

    def _set_clock_source(self, source: str) -> None:
        _select("clock_source", source, self.driver.clock_sources, self._use_clock, self.driver.clock_source)
        patience = _GPSDO_LOCK_SECONDS if "gps" in source.lower() else _LOCK_SECONDS
        deadline = time.monotonic() + patience
        while source != "internal" and ask(self.driver.is_locked) is False:
            if time.monotonic() > deadline:
                raise RuntimeError(
                    f"the radio did not lock to its {source} clock in {patience:g} s: check the reference"
                )
            time.sleep(0.05)

    def _use_clock(self, source: str) -> None:
        self.driver.block.set_clock_source(source)

    def _set_antenna(self, antenna: str) -> None:
        call = self.driver.call
        _select(
            "antenna",
            antenna,
            self.driver.antennas,
            lambda name: call("set_antenna", name),
            lambda: call("get_antenna"),
        )

    def _set_rate(self) -> float:
        settings, traits = self.settings, self.traits
        lowest, highest = (each * settings.symbol_rate for each in (MIN_SAMPLES_PER_SYMBOL, MAX_SAMPLES_PER_SYMBOL))
        sound = traits.most_rate if traits.most_rate >= lowest else settings.signal_width
        # Half the highest leaves room for the device to round up.
        default = min(max(SAMPLES_PER_SYMBOL * settings.symbol_rate, traits.least_rate), sound, highest / 2)
        with _setting("sample_rate", settings.sample_rate or default):
            rate = self.driver.set_rate(settings.sample_rate or default, settings.sample_rate is not None)
        if not lowest <= rate <= highest:
            raise ValueError(
                f"symbol_rate is {settings.symbol_rate:g} Hz, which needs {MIN_SAMPLES_PER_SYMBOL:g} to "
                f"{MAX_SAMPLES_PER_SYMBOL:g} samples per symbol, but the radio's nearest rate is {rate / 1e6:.9g} MS/s"
            )
        if rate > traits.most_rate * 1.001:
            warnings.warn(
                f"this radio loses samples above {traits.most_rate / 1e6:g} MS/s without reporting it, and runs at "
                f"{rate / 1e6:.9g}: use a symbol rate of at most {traits.most_rate / 2e6:g}e6 at both ends",
                stacklevel=2,
            )
        return rate

    def _tune(self, frequency: float) -> float:
        reach = Span(*self.traits.frequencies)
        spans = [Span(*map(reach.nearest, span[:2])) for span in ask(self.driver.frequencies) or [reach]]
        if not any(span.low <= frequency <= span.high for span in spans):
            listed = " and ".join(f"{span.low / 1e6:.6g} to {span.high / 1e6:.6g} MHz" for span in spans)
            raise cannot_tune(frequency, f"(it covers {listed})")
        offset = self.settings.lo_offset
        with _setting("frequency", frequency):
            oscillator = self.driver.tune(frequency, offset)
        reached = ask(self.driver.frequency)
        if reached is not None and not abs(reached - frequency) <= _TUNING_TOLERANCE_HZ:
            with_offset = f"with its oscillator {megahertz(offset)} away " if offset else ""
            raise cannot_tune(frequency, f"{with_offset}(it reached {megahertz(reached)})")
        # An oscillator moves in steps, so it may miss by a little.
        if offset and oscillator is not None and abs(oscillator - frequency - offset) > abs(offset) / 2:
            raise ValueError(f"lo_offset is {offset:g} Hz, but the radio set its oscillator to {megahertz(oscillator)}")
        return reached or frequency

    def _set_bandwidth(self) -> float | None:
        settings, least = self.settings, self.settings.least_bandwidth
        # The default keeps the filter's edges away from the signal, and leaves room for a carrier offset.
        margin = min(SAMPLES_PER_SYMBOL * settings.symbol_rate, self.sample_rate) - settings.signal_width
        wanted = settings.bandwidth or least + max(margin, 0)
        widths = [span.nearest(wanted) for span in ask(self.driver.bandwidths) or [] if span.high > 0]
        actual = ask(self.driver.call, "get_bandwidth")
        if settings.bandwidth and wanted > max(widths, default=0):
            has = f"ends at {megahertz(max(widths))}" if widths else "cannot be set"
            raise ValueError(f"bandwidth is {wanted:g} Hz, but the radio's filter {has}")
        if widths and (settings.bandwidth or not self.driver.starts_wide or (actual or 0) < wanted):
            width = min((each for each in widths if each >= wanted), default=max(widths))
            with _setting("bandwidth", width):
                self.driver.call("set_bandwidth", width)
            actual = ask(self.driver.call, "get_bandwidth")
        if actual and actual < 0.99 * least:
            name = "lo_offset" if actual >= settings.signal_width else "symbol_rate"
            raise ValueError(f"{name} needs a filter of {megahertz(least)}, but the radio's is {megahertz(actual)}")
        return actual or None


@contextmanager
def _setting(name: str, value: object) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        raise ValueError(f"{name} is {shown}, which the radio refuses ({one_line(error)})") from None


def _select(
    name: str, value: str, options: Callable[[], list[str]], select: Callable[[str], None], selected: Callable[[], str]
) -> None:
    if (listed := ask(options)) is not None:
        _one_of(name, value, listed)
    with _setting(name, value):
        select(value)
    if (actual := ask(selected)) and actual != value:
        raise ValueError(f"{name} is {value!r}, but the radio stays with {actual!r}")


def _one_of(name: str, value: str, options: list[str]) -> None:
    if not options:
        raise ValueError(f"{name} is {value!r}, but this radio has none to choose from")
    choice(name, value, options)
