"""The flowgraphs between a radio's block and the link."""

from __future__ import annotations

import itertools
import queue
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma.transport.ends import POLL_SECONDS
from otfsnoma.transport.scheduler import FrameScheduler

from .._bursts import BurstSource
from .._errors import raise_kept_error
from ._device import Radio

# Time for the samples that are still in the device to leave it.
_DRAIN_SECONDS = 0.25
_STALL_SECONDS = 5.0
# The backlog that the receiver may build up before the radio overflows.
_BACKLOG_SECONDS = 1.0
_GATHER_SECONDS = 0.005
_MAX_CHUNK_SECONDS = 0.1
# gr-uhd and gr-soapy both tag the first sample, and the first after each overflow, with the rate.
_STREAM_RESTARTED = pmt.intern("rx_rate")


def transmit(radio: Radio, scheduler: FrameScheduler, supervise: Callable[[], None]) -> None:
    """Run until `scheduler` has finished, calling `supervise` often."""
    source = _Speaker("scheduler", scheduler)
    with _running(source, radio.block):
        taken, moved_at = 0, time.monotonic()
        while not (source.ended and taken == source.nitems_written(0)):
            supervise()
            time.sleep(POLL_SECONDS)
            before, taken = taken, radio.block.nitems_read(0)
            if taken > before or taken == source.nitems_written(0):
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > _STALL_SECONDS:
                raise RuntimeError("the radio stopped taking samples: check its connection")
    raise_kept_error([source])
    time.sleep(_DRAIN_SECONDS)


class _Speaker(BurstSource):
    ended = False

    def stop(self) -> bool:
        self.ended = True
        return True

    def _idle(self) -> None:
        """Datagrams come from another thread, not as the messages that would wake the scheduler."""
        self._scheduler.wait(POLL_SECONDS)


class Listener(gr.sync_block):
    """Passes a radio's samples to the main thread, in chunks that grow when it falls behind."""

    def __init__(self, radio: Radio) -> None:
        gr.sync_block.__init__(self, "listener", [np.complex64], None)
        self._radio = radio
        self._queue: queue.SimpleQueue[NDArray[np.complex64]] = queue.SimpleQueue()
        self._taken = 0
        self.overflows = 0
        #: The rate of the chunks.
        self.sample_rate = radio.sample_rate
        self._streaming = ExitStack()
        radio.block.set_min_output_buffer(0, int(radio.sample_rate * _BACKLOG_SECONDS / 2))

    def __enter__(self) -> Listener:
        self._streaming.enter_context(_running(self._radio.block, self))
        return self

    def __exit__(self, *_: object) -> None:
        self._streaming.close()

    def chunks(self) -> Iterator[NDArray[np.complex64]]:
        """A chunk is empty if no samples came in `POLL_SECONDS`."""
        return (self._next_chunk() for _ in itertools.count())

    def amend(self, report: dict[str, Any]) -> None:
        """Add what the radio knows to a reception's report."""
        report["radio"] = self._radio.settings() | {"overflows": self.overflows}
        if self.overflows and report["packets_ok"] and not report["complete"]:
            report["diagnosis"] = "overflow: the radio dropped samples; lower the symbol rate, or free the CPU"

    def work(self, input_items: Any, output_items: Any) -> int:
        # A radio gives a few thousand samples at a time, far too few for a call into Python.
        time.sleep(_GATHER_SECONDS)
        rate, first = self._radio.sample_rate, self.nitems_read(0)
        if first - self._taken > rate * _BACKLOG_SECONDS / 2:
            return 0
        samples = input_items[0][: int(rate * _MAX_CHUNK_SECONDS)]
        tags = self.get_tags_in_window(0, 0, len(samples), _STREAM_RESTARTED)
        self.overflows += len({tag.offset for tag in tags} - {0})
        self._queue.put(samples.copy())
        return len(samples)

    def _next_chunk(self) -> NDArray[np.complex64]:
        try:
            parts = [self._queue.get(timeout=POLL_SECONDS)]
        except queue.Empty:
            return np.empty(0, np.complex64)
        size = len(parts[0])
        while size < self._radio.sample_rate * _MAX_CHUNK_SECONDS and not self._queue.empty():
            parts.append(self._queue.get())
            size += len(parts[-1])
        self._taken += size
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


@contextmanager
def _running(source: Any, sink: Any) -> Iterator[None]:
    graph = gr.top_block()
    graph.handle_sigint = False
    graph.connect(source, sink)
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()
