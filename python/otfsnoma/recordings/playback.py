"""A recording as the receiver takes it, read and converted ahead in a thread of its own."""

from __future__ import annotations

import math
import queue
import threading
import warnings
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np

from ..link.rates import rate_ratio, to_link_rate
from .formats import Samples
from .probe import Probe
from .reader import Piece, Recording
from .tuning import Tuning

_AHEAD = 2

# Chunks, and then None or the error that ended them.
_Queue = queue.Queue[Samples | Exception | None]


class Playback:
    """The link in `recording`, centred and at 2 samples per symbol.

    frequency: the link's in Hz, to be compared with the recording's own.
    offset:    in its place, how far the link lies above the recording's centre.
    duration:  in seconds of signal, after which it ends.
    repeat:    start again at the end.
    """

    def __init__(
        self,
        recording: Recording,
        symbol_rate: float,
        *,
        frequency: float | None = None,
        offset: float | None = None,
        duration: float | None = None,
        repeat: bool = False,
    ) -> None:
        noted = recording.symbol_rate
        if noted and not math.isclose(symbol_rate, noted, rel_tol=1e-4):
            warnings.warn(f"the symbol rate is {symbol_rate:g}, but the recording says {noted:g}", stacklevel=2)
        ratio = rate_ratio(recording.sample_rate, symbol_rate)
        self._recording, self._ratio, self._duration, self._repeat = recording, ratio, duration or math.inf, repeat
        self._tuning = Tuning(recording, float(symbol_rate), frequency, offset)
        self._probe = Probe(recording, float(symbol_rate), self._tuning)
        self._ready: _Queue = queue.Queue(_AHEAD)
        self._end_thread: Callable[[], object] | None = None

    def start(self, stop: threading.Event) -> None:
        """Begin to read. Setting `stop` ends the samples early, after those that were read or wait in a pipe."""
        # The thread must not refer to this object, whose end is what ends the thread.
        pieces = _pieces(self._recording, self._tuning, self._probe, self._duration, self._repeat, stop)
        chunks = to_link_rate(self._tuning.centred(pieces), self._ratio)
        thread = threading.Thread(target=_read_ahead, args=(chunks, pieces, self._ready), daemon=True)
        self._end_thread = weakref.finalize(self, _end_thread, thread, self._ready, stop)
        thread.start()

    def chunks(self, timeout: float | None = None) -> Iterator[Samples]:
        """Yield the samples, and an empty chunk whenever none came for `timeout` seconds."""
        while True:
            try:
                chunk = self._ready.get(timeout=timeout)
            except queue.Empty:
                chunk = np.empty(0, np.complex64)
            if isinstance(chunk, Exception):
                raise chunk
            if chunk is None:
                return
            yield chunk

    def close(self) -> None:
        if self._end_thread:
            self._end_thread()

    def fault(self, failing: bool = True) -> str | None:
        """What is likely to be wrong with the format, rates or centre, judging by what has been read."""
        return self._probe.fault(failing)

    def settings(self) -> dict[str, Any]:
        """How the recording was read. `frequency` is its own, and `offset` the link's from that."""
        recording = self._recording
        return {"format": str(recording.format), "frequency": recording.frequency, "offset": self._tuning.offset}


def _pieces(
    recording: Recording, tuning: Tuning, probe: Probe, duration: float, repeat: bool, stop: threading.Event
) -> Generator[Piece, None, None]:
    tuning.settle(stop)
    left = duration * recording.sample_rate
    while True:
        played = False
        for data, frequency in recording.pieces(stop):
            width, played = 2 * recording.format.width, True
            data = data[: width * math.ceil(min(left, len(data)))]
            probe.add(data)
            yield Piece(data, frequency)
            if (left := left - len(data) // width) <= 0:
                break
        probe.finish()
        if not (repeat and played) or left <= 0 or stop.is_set():
            return


def _read_ahead(chunks: Iterable[Samples], pieces: Generator[Piece, None, None], ready: _Queue) -> None:
    try:
        with closing(pieces):
            for chunk in chunks:
                if len(chunk):
                    ready.put(chunk)
    except Exception as error:
        ready.put(error)
    else:
        ready.put(None)


def _end_thread(thread: threading.Thread, ready: _Queue, stop: threading.Event) -> None:
    """Wait for the thread, as Python aborts if it exits while one is in a kernel."""
    stop.set()
    while thread.is_alive() and thread is not threading.current_thread():
        with suppress(queue.Empty):
            ready.get_nowait()
        thread.join(0.002)
