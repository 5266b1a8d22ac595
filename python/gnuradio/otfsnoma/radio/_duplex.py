"""Sending and receiving at once from a program's own loop, whose only clock is the samples that it hears.

with duplex.streaming():
    for heard in duplex.chunks():
        duplex.send(node.exchange(heard))
"""

from __future__ import annotations

import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma._checks import number
from otfsnoma.link import SAMPLES_PER_SYMBOL
from otfsnoma.transport.ends import POLL_SECONDS

from .._errors import KeepsError
from .._frames import Arrays
from .._radio_time import Losses
from ..radio_sink import radio_sink
from ..radio_source import radio_source
from ._driver import OneWay, never_doze
from ._receiving import ToLinkRate
from ._streams import Hurriable, Listener, running

LEAD_SECONDS = 0.05
# Being late by less than this is within the error of the count.
_SLACK_SECONDS = 0.001
_SILENT_SECONDS = 10.0


class Duplex:
    """A sink and a source at one symbol rate, on one device or two. Send as many samples as each chunk has.

    What is sent in answer to a chunk leaves `lead` seconds after that chunk came, and that delay stays the same. So
    samples that an overflow took are heard as zeros, and those given after their time on the air are dropped.
    """

    def __init__(self, sink: radio_sink, source: radio_source, lead: float = LEAD_SECONDS) -> None:
        self.sink, self.source, self.lead = sink, source, number("lead", lead, 0.005, 1)
        self.sample_rate = SAMPLES_PER_SYMBOL * source._device.settings.symbol_rate
        self.listener = Listener(source, self.sample_rate, self.lead / 4, 1.5 * self.lead)
        for part in self.listener, *source._parts:
            if isinstance(part, Listener | ToLinkRate):
                part.gathering.allow(self.lead / 8)
        self._feeder, self._losses = _Feeder(), Losses(self.sample_rate)
        #: The counts of samples that were heard as zeros, and that were dropped.
        self.lost_samples = self.late_samples = 0
        # How many samples have been given to send, and how many had been heard when the first of them left.
        self._given = 0
        self._origin: int | None = None
        self._idle = 0

    @classmethod
    def around(cls, source: radio_source, lead: float, **sending: Any) -> Duplex:
        """Open the sink of `source`'s device, with these arguments."""
        device = source._device
        if not device.traits.full_duplex:
            raise OneWay("this radio is half duplex")
        sending["channel"] = device.settings.channels[: None if device.traits.equal_channels else 1]
        return cls(radio_sink(**sending), source, lead)

    def breaks(self) -> int:
        """A count that grows whenever either stream has had a gap."""
        faults = [*self.sink.faults().values(), self.source.overflows(), self.lost_samples, self.late_samples]
        return sum(filter(None, faults))

    @contextmanager
    def streaming(self) -> Iterator[None]:
        with running((self.source, self.listener), (self._feeder, self.sink)), self.listener.lending():
            yield

    def chunks(self, receiver: Hurriable | None = None) -> Iterator[NDArray[np.complex64]]:
        """As `Listener.chunks`. They end only with an error: a radio's own, or that no samples come."""
        listener, deadline = self.listener, time.monotonic() + _SILENT_SECONDS
        for chunk in listener.chunks(receiver):
            if self.sink.error or (not chunk.size and time.monotonic() > deadline):
                break
            if chunk.size:
                if not self._given:
                    lead = round(self.lead * self.sample_rate)
                    self._given = max(lead - listener.produced, lead // 2)
                    self._feeder.put(np.zeros(self._given, np.complex64))
                lost = self._losses.add(listener.position, listener.time, listener.produced, time.monotonic())
                self.lost_samples += lost
                for start in range(0, lost, listener.longest_chunk):
                    yield np.zeros((*chunk.shape[:-1], min(lost - start, listener.longest_chunk)), np.complex64)
            yield chunk
            if chunk.size:
                deadline = time.monotonic() + _SILENT_SECONDS
        raise (
            self.sink.error or self.source.error or RuntimeError("no samples came from the radio: check its connection")
        )

    def send(self, samples: NDArray[np.complex64]) -> None:
        """It does not wait, and keeps a copy. Nothing is sent before something has been heard."""
        if not self._given:
            return
        self._note_idling()
        late = self._idle - self.late_samples
        dropped = min(late, len(samples)) if late > _SLACK_SECONDS * self.sample_rate else 0
        self._given += len(samples)
        self.late_samples += dropped
        self._feeder.put(np.array(samples[dropped:], np.complex64))

    def _note_idling(self) -> None:
        """The radio has been idle for as long as it has heard more than it can have sent. Not every driver tells."""
        device, outlet = self.sink._device, self.sink._outlet
        taken = outlet.taken()
        if self._origin is None and taken:
            self._origin = self.listener.produced_now() + self.lost_samples
        if self._origin is not None:
            given = outlet.filled / device.ratio + self._given - self.late_samples
            sent = min(given, (taken + outlet.piece) / device.ratio)  # the driver may be in the middle of a piece
            self._idle = max(self._idle, round(self.listener.produced + self.lost_samples - self._origin - sent))


class _Feeder(KeepsError, gr.sync_block):
    _lingers = False

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "feeder", None, [np.complex64])
        self.set_min_output_buffer(0, 1 << 18)
        never_doze(self)
        self._queue: queue.SimpleQueue[NDArray[np.complex64]] = queue.SimpleQueue()
        self._rest: NDArray[np.complex64] = np.empty(0, np.complex64)

    def put(self, samples: NDArray[np.complex64]) -> None:
        self._queue.put(samples)

    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        out, filled = output_items[0], 0
        with suppress(queue.Empty):
            while filled < len(out):
                if not len(self._rest):
                    self._rest = self._queue.get(not filled, POLL_SECONDS)
                count = min(len(out) - filled, len(self._rest))
                out[filled : filled + count], self._rest = self._rest[:count], self._rest[count:]
                filled += count
        return filled
