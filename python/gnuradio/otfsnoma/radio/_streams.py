"""The flowgraphs between a radio and a program's own loop, as in `otfsnoma tx` and `rx`."""

from __future__ import annotations

import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma.transport.ends import POLL_SECONDS
from otfsnoma.transport.scheduler import FrameScheduler

from .._bursts import BurstSource
from .._errors import KeepsError, raise_kept_error
from .._frames import Arrays
from .._radio_time import RX_TIME, Pace, RadioClock, Time
from ..radio_sink import radio_sink
from ..radio_source import radio_source
from ._block import RadioBlock
from ._driver import never_doze
from ._receiving import Gathering, backlog_samples

_MAX_CHUNK_SECONDS = 0.1
_OVERLOAD = "the receiver is behind the radio and gives frames less work: lower the symbol rate, or free the CPU"


def transmit(radio: radio_sink, scheduler: FrameScheduler, supervise: Callable[[], None]) -> None:
    """Run until all of `scheduler`'s samples have left the radio, calling `supervise` often."""
    speaker = _Speaker("scheduler", scheduler)
    never_doze(speaker)
    with running((speaker, radio)) as ended:
        while not ended.wait(POLL_SECONDS):
            supervise()


class _Speaker(BurstSource):
    def _idle(self) -> None:
        """Packets come from another thread, not as the messages that would wake the scheduler."""
        self._scheduler.wait(POLL_SECONDS)


class Hurriable(Protocol):
    """A receiver that can shed work."""

    hurried: bool


class Listener(KeepsError, gr.sync_block):
    """Lends a radio's samples to another thread, in chunks that grow when it falls behind.

    sample_rate:     that of the chunks, which is the link's own.
    chunk_seconds:   the longest chunk.
    backlog_seconds: how far behind that thread may be. By default, as far as the radio's buffer goes.
    """

    _lingers = False

    def __init__(
        self,
        radio: radio_source,
        sample_rate: float,
        chunk_seconds: float = _MAX_CHUNK_SECONDS,
        backlog_seconds: float | None = None,
    ) -> None:
        device = radio._device
        gr.sync_block.__init__(self, "listener", [np.complex64] * len(device.driver.ports), None)
        self.sample_rate, self.longest_chunk = sample_rate, round(sample_rate * chunk_seconds) + 1
        #: The latest chunk's place in the stream, and its time if the radio has a clock. No chunk has a gap in it.
        self.position = 0
        self.time: Time | None = None
        #: How many samples the driver had given when it was lent.
        self.produced = 0
        self._radio, self.gathering, self._clock = radio, Gathering(sample_rate), RadioClock(sample_rate)
        room = backlog_samples(device.sample_rate) / device.ratio
        self._pace = Pace(sample_rate, backlog_seconds * sample_rate if backlog_seconds else room)
        self._lent: queue.SimpleQueue[NDArray[np.complex64]] = queue.SimpleQueue()
        self._returned, self._closed = threading.Semaphore(0), False

    def start(self) -> bool:
        self._received = self._radio._device.driver.block.detail()  # the block itself takes 0.1 ms to give a count
        return KeepsError.start(self)

    @contextmanager
    def streaming(self) -> Iterator[None]:
        with running((self._radio, self)), self.lending():
            yield

    @contextmanager
    def lending(self) -> Iterator[None]:
        """Its flowgraph cannot stop before this has ended."""
        try:
            yield
        finally:
            self._closed = True
            self._returned.release()

    def chunks(self, receiver: Hurriable | None = None) -> Iterator[NDArray[np.complex64]]:
        """Each is (n,), or (channels, n) from several, and is valid until the next is asked for.

        It is empty if no samples came in `POLL_SECONDS`. `receiver` sheds work while it cannot keep up.
        """
        started, warned, channels = time.monotonic(), False, len(self._radio._device.driver.ports)
        while self._radio.error is None:
            try:
                chunk = self._lent.get(timeout=POLL_SECONDS)
            except queue.Empty:
                yield np.empty((channels, 0) if channels > 1 else 0, np.complex64)
                continue
            self.produced = self.produced_now()
            overloaded = self._pace.is_overloaded(self.produced - self.position, chunk.shape[-1])
            if receiver is not None:  # samples that come faster than real time can wait
                receiver.hurried = overloaded and self.position / self.sample_rate < time.monotonic() - started
                if receiver.hurried and not warned:
                    warnings.warn(_OVERLOAD, stacklevel=1)
                    warned = True
            yield chunk
            self._returned.release()

    def produced_now(self) -> int:
        """At the chunks' rate."""
        device = self._radio._device
        return round(self._received.nitems_written(device.driver.ports[0]) / device.ratio)

    def gain(self) -> float | None:
        """The gain at present, if it is automatic."""
        return self._radio._device.gains.get() if self._radio._device.auto_gain else None

    def amend(self, report: dict[str, Any]) -> None:
        """Add what the radio knows to a reception's report."""
        report["radio"] = self._radio.settings() | {"overflows": self._radio.overflows()}
        report["sample_rate"] = report["radio"].pop("sample_rate")
        if self._radio.overflows() and report["packets_ok"] and not report["complete"]:
            report["diagnosis"] = "overflow: the radio dropped samples; lower the symbol rate, or free the CPU"

    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        count, first = min(len(input_items[0]), self.longest_chunk), self.nitems_read(0)
        if self.gathering.waited(count):
            return 0
        count = min((tag.offset - first for tag in self.get_tags_in_window(0, 1, count, RX_TIME)), default=count)
        self._clock.advance(self, count)
        if not self._closed:
            self.position, self.time = first, self._clock.at(first)
            channels = [samples[:count] for samples in input_items]
            self._lent.put(np.stack(channels) if len(channels) > 1 else channels[0])
            self._returned.acquire()
        return count


@contextmanager
def running(*pairs: tuple[Any, Any]) -> Iterator[threading.Event]:
    """Run each source into its sink. The event is set if they end by themselves. Errors are raised, not logged."""
    graph, ended, ends = gr.top_block(), threading.Event(), [block for pair in pairs for block in pair]
    for source, sink in pairs:
        for port in range(source.output_signature().min_streams()):
            graph.connect((source, port), (sink, port))
    for block in ends:
        for part in block._parts if isinstance(block, RadioBlock) else [block]:
            part._logs_error = False

    def wait() -> None:
        graph.wait()
        ended.set()

    graph.handle_sigint = False
    graph.start()
    waiter = threading.Thread(target=wait, daemon=True)
    waiter.start()
    try:
        yield ended
    finally:
        graph.stop()
        waiter.join()
    raise_kept_error(ends)
