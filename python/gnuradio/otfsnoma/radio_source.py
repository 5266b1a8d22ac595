from __future__ import annotations

from gnuradio import blocks, gr
from otfsnoma.link import SAMPLES_PER_SYMBOL

from .radio._block import RadioBlock
from .radio._driver import never_doze
from .radio._receiving import OverflowCounter, ToLinkRate, backlog_samples
from .radio._settings import Gain, Settings


class radio_source(RadioBlock):
    """A stream at 2 samples per symbol from a USRP or a SoapySDR device, at whatever rate that has.

    The parameters are those of `radio_sink`, but the default gain is mid-range. The driver's tags `rx_time`,
    `rx_rate` and `rx_freq` hold for the resampled stream.
    """

    def __init__(
        self,
        driver: str,
        device: str,
        frequency: float,
        symbol_rate: float,
        *,
        gain: Gain = None,
        antenna: str | None = None,
        lo_offset: float = 0.0,
        bandwidth: float | None = None,
        sample_rate: float | None = None,
        clock_source: str | None = None,
        channel: int = 0,
        subdevice: str | None = None,
    ) -> None:
        options = gain, antenna, lo_offset, bandwidth, sample_rate, clock_source, channel, subdevice
        RadioBlock.__init__(self, "radio_source", Settings(driver, device, frequency, symbol_rate, *options), False)
        radio, rate = self._device.driver, self._device.sample_rate
        radio.block.set_min_output_buffer(radio.port, backlog_samples(rate))
        never_doze(radio.block)
        self._counter = OverflowCounter(radio)
        ratio, link_rate = self._device.ratio, SAMPLES_PER_SYMBOL * self._device.settings.symbol_rate
        resampling = [] if ratio == 1 else [ToLinkRate(rate, link_rate, ratio)]
        self._parts += self._counter, *resampling
        self.connect((radio.block, radio.port), *resampling, self)
        self.connect((radio.block, radio.port), self._counter)
        for port in range(radio.port):
            self.connect((radio.block, port), blocks.null_sink(gr.sizeof_gr_complex))

    def overflows(self) -> int | None:
        """How often the radio dropped samples that were not taken in time, or None if its driver does not tell."""
        traits = self._device.traits
        tells = traits.reports_overflows and self._device.sample_rate <= traits.most_rate * 1.001
        return self._counter.overflows if tells else None
