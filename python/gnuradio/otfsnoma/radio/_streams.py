"""The flowgraphs between a radio and a program's own loop, as in `otfsnoma tx` and `rx`."""

from __future__ import annotations

import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma.link import Receiver
from otfsnoma.transport.ends import POLL_SECONDS
from otfsnoma.transport.scheduler import FrameScheduler

from .._bursts import BurstSource
from .._errors import KeepsError, raise_kept_error
from .._frames import Arrays
from ..radio_sink import radio_sink
from ..radio_source import radio_source
from ._driver import never_doze
from ._receiving import Gathering, backlog_samples

_MAX_CHUNK_SECONDS = 0.1
_OVERLOAD = "the receiver is behind the radio and gives frames less work: lower the symbol rate, or free the CPU"


def transmit(radio: radio_sink, scheduler: FrameScheduler, supervise: Callable[[], None]) -> None:
    """Run until all of `scheduler`'s samples have left the radio, calling `supervise` often."""
    speaker = _Speaker("scheduler", scheduler)
    never_doze(speaker)
    with _running(speaker, radio) as ended:
        while not ended.wait(POLL_SECONDS):
            supervise()


class _Speaker(BurstSource):
    def _idle(self) -> None:
        """Packets come from another thread, not as the messages that would wake the scheduler."""
        self._scheduler.wait(POLL_SECONDS)


class Listener(KeepsError, gr.sync_block):
    """Lends a radio's samples to the main thread where they lie, in chunks that grow when it falls behind."""

    def __init__(self, radio: radio_source, sample_rate: float) -> None:
        gr.sync_block.__init__(self, "listener", [np.complex64], None)
        #: The rate of the chunks, which is the link's own.
        self.sample_rate = sample_rate
        self._radio, self._gathering = radio, Gathering(sample_rate)
        self._lent: queue.SimpleQueue[NDArray[np.complex64]] = queue.SimpleQueue()
        self._returned, self._closed = threading.Semaphore(0), False

    @contextmanager
    def streaming(self) -> Iterator[None]:
        with _running(self._radio, self):
            try:
                yield
            finally:
                self._closed = True
                self._returned.release()

    def chunks(self, receiver: Receiver) -> Iterator[NDArray[np.complex64]]:
        """Each is valid until the next is asked for. It is empty if no samples came in `POLL_SECONDS`.

        `receiver` is hurried while it is far behind the radio.
        """
        started, warned = time.monotonic(), False
        while self._radio.error is None:
            try:
                chunk = self._lent.get(timeout=POLL_SECONDS)
            except queue.Empty:
                yield np.empty(0, np.complex64)
            else:
                receiver.hurried = self._is_behind(time.monotonic() - started)
                if receiver.hurried and not warned:
                    warnings.warn(_OVERLOAD, stacklevel=1)
                    warned = True
                yield chunk
                self._returned.release()

    def _is_behind(self, elapsed: float) -> bool:
        """Whether a third of the radio's buffer waits, and not because samples come faster than real time."""
        device, taken = self._radio._device, self.nitems_read(0)
        waiting = device.driver.block.nitems_written(device.driver.port) - taken * device.ratio
        return waiting > backlog_samples(device.sample_rate) / 3 and taken / self.sample_rate < elapsed

    def amend(self, report: dict[str, Any]) -> None:
        """Add what the radio knows to a reception's report."""
        report["radio"] = self._radio.settings() | {"overflows": self._radio.overflows()}
        report["sample_rate"] = report["radio"].pop("sample_rate")
        if self._radio.overflows() and report["packets_ok"] and not report["complete"]:
            report["diagnosis"] = "overflow: the radio dropped samples; lower the symbol rate, or free the CPU"

    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        chunk = input_items[0][: round(self.sample_rate * _MAX_CHUNK_SECONDS) + 1]
        if self._gathering.waited(len(chunk)):
            return 0
        if not self._closed:
            self._lent.put(chunk)
            self._returned.acquire()
        return len(chunk)


@contextmanager
def _running(source: Any, sink: Any) -> Iterator[threading.Event]:
    """The event is set if the flowgraph ends by itself. An error in it is raised, in place of being logged."""
    graph, ended = gr.top_block(), threading.Event()
    graph.connect(source, sink)
    for block in (source, sink):
        for part in vars(block).get("_parts", [block]):
            part._logs_error = False

    def wait() -> None:
        graph.wait()
        ended.set()

    graph.handle_sigint = False
    graph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        yield ended
    finally:
        graph.stop()
        ended.wait()
    raise_kept_error([source, sink])
