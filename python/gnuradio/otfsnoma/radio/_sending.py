"""The blocks inside a Radio Sink: `Inlet` → `Outlet` → the driver's block → `Reports`.

A block learns of its input's end too late to emit, and a driver drops its queue once its own input has ended.
So the outlet has no input: it takes the inlet's samples, and goes on after them until they have left the radio.
"""

from __future__ import annotations

import math
import threading
import time
from typing import Any

import numpy as np
import pmt

from gnuradio import gr

from .._errors import WORK_DONE, KeepsError, guarded
from .._frames import Arrays
from ._device import Device
from ._driver import ask, never_doze
from ._reports import REPORTS, Reports
from ._tagged import END_OF_BURST, SEND_TIME, START_OF_BURST, Tag, Tagged, TaggedResampler, read, silence, write
from ._whole_bursts import Handover, TimedBurst

# What may wait for the driver, to ride out a busy host, and the part of it that moves at a time.
_AHEAD_SECONDS = 0.04
_PIECE_SECONDS = 0.01
_LEAST_PIECE = 4096
# At any rate, a burst of the longest frame fits.
_LEAST_AHEAD = 80_000
_WAIT_SECONDS = 0.02
_LOOK_SECONDS = 0.001
_STALL_SECONDS = 5.0
_STALL_LOOKS = 10
# No radio's queue is deeper, and no radio's clock is further from the host's.
_DEEPEST_QUEUE_SECONDS = 10.0
_CLOCK_ERROR = 1e-4
# Time for the last samples to pass the cable and the converter.
_LEAVE_SECONDS = 0.25
# Zeros that push the last samples out of a driver that sends only whole buffers.
_PUSH_SAMPLES = 1 << 20


def handover_for(device: Device) -> Handover:
    return Handover(TaggedResampler(device.ratio, device.sample_rate), _ahead_samples(device))


class Inlet(KeepsError, gr.sync_block):
    def __init__(self, device: Device, handover: Handover) -> None:
        gr.sync_block.__init__(self, "radio_sink", [np.complex64], None)
        self._handover, self._most = handover, math.ceil(_piece_samples(device) / device.ratio)

    def start(self) -> bool:
        self._handover.ended = False
        return KeepsError.start(self)

    def stop(self) -> bool:
        self._handover.end()
        return KeepsError.stop(self)

    @guarded
    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        if not self._handover.has_room(_WAIT_SECONDS):
            return 0
        piece = read(self, input_items[0][: self._most])
        self._handover.put(piece)
        return len(piece.samples)


class Outlet(KeepsError, gr.sync_block):
    """Ends once the last sample is on the air. If the driver knows no bursts, it puts zeros between them."""

    def __init__(self, device: Device, handover: Handover, reports: Reports) -> None:
        gr.sync_block.__init__(self, "radio_sink", None, [np.complex64])
        self._device, self._handover, self._reports = device, handover, reports
        self.piece = _piece_samples(device)
        self.set_min_output_buffer(0, _ahead_samples(device))
        self.set_min_noutput_items(self.piece)
        # Otherwise a USRP takes the whole buffer in one call, and frees none of it until it is empty.
        ask(lambda: device.driver.block.set_max_noutput_items(self.piece))
        self.message_port_register_out(REPORTS)
        never_doze(self)
        self._rest, self._in_burst = silence(0), False
        self._driver_detail: Any = None
        self._begin()

    def start(self) -> bool:
        self._begin()
        self._driver_detail = self._device.driver.block.detail()
        KeepsError.start(self)
        self._watch = threading.Thread(target=self._watch_for_stall, daemon=True)
        self._watch.start()
        self._device.begin(self._fail)
        return True

    def stop(self) -> bool:
        self._device.end()
        self._stopped.set()
        self._watch.join()
        return KeepsError.stop(self)

    def _begin(self) -> None:
        rate = self._device.sample_rate
        self._longest, self._shortest = _Backlog(rate * (1 - _CLOCK_ERROR)), _Backlog(rate * (1 + _CLOCK_ERROR))
        self._stopped, self._timed_until = threading.Event(), 0.0
        self._zeros_to_push: int | None = None
        self._timed = TimedBurst(rate)
        #: The zeros that it has sent for want of samples.
        self.filled = 0

    @guarded
    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        if not len(self._rest.samples):
            if self._zeros_to_push == 0:
                return self._linger()
            self._rest = self._next() if self._zeros_to_push is None else self._push(self._zeros_to_push)
        if not self.nitems_written(0) and len(self._rest.samples) and not self._rest.starts_burst:
            # With several channels gr-uhd times the whole stream until this tag, and a pause would end it for good.
            self._rest = Tagged(self._rest.samples, [Tag(0, START_OF_BURST, pmt.PMT_T), *self._rest.tags])
        part, self._rest = write(self, output_items[0], self._rest)
        self._account(part)
        return len(part.samples)

    def taken(self) -> int:
        """The samples that the driver has taken. Its block would need 0.1 ms to tell."""
        return int(self._driver_detail.nitems_read(0)) if self._driver_detail else 0

    def _waiting(self) -> int:
        """The samples that the driver has not yet taken."""
        return int(self.nitems_written(0) - self.taken())

    def _watch_for_stall(self) -> None:
        """In a thread of its own, since GNU Radio does not call a block whose output is stuck."""
        before, looks = None, 0
        while not self._stopped.wait(_STALL_SECONDS / _STALL_LOOKS):
            taken = self.taken()
            stuck = self._waiting() and taken == before and time.monotonic() > self._timed_until
            before, looks = taken, looks + 1 if stuck else 0
            if looks == _STALL_LOOKS:
                self._fail(RuntimeError("the radio stopped taking samples: check its connection"))

    def _next(self) -> Tagged:
        if self._timed.burst is not None and (waiting := self._follow_up(self._timed.burst)) is not None:
            return waiting
        handover, fills = self._handover, not (self._in_burst or self._device.driver.knows_bursts)
        spare = self._shortest.seconds() - self._least_backlog() if fills else _WAIT_SECONDS
        ended = handover.ended
        if (piece := handover.take(min(spare, _WAIT_SECONDS))) is not None:
            self._in_burst = not piece.ends_burst
            return self._with_time(piece) if self._needs_time(piece) else piece
        if not ended:
            zeros = self.piece if spare < _WAIT_SECONDS else 0
            self.filled += zeros
            return silence(zeros)
        self._zeros_to_push, in_burst, self._in_burst = self._last_zeros(), self._in_burst, False
        return handover.resample(silence(1, ends_burst=True)) if in_burst else silence(0)

    def _needs_time(self, piece: Tagged) -> bool:
        """A long burst cannot be given again."""
        whole = piece.starts_burst and piece.ends_burst and all(tag.key != SEND_TIME for tag in piece.tags)
        return whole and self._device.driver.knows_bursts

    def _with_time(self, burst: Tagged) -> Tagged:
        busy, now, radio_time = self._longest.seconds(), time.monotonic(), ask(self._radio_time)
        if radio_time is None:
            self._timed.burst = None
            return burst
        self._reports.forget_last_fault()
        return self._timed.give(burst, now, radio_time, busy)

    def _follow_up(self, burst: Tagged) -> Tagged | None:
        """What to send while a timed burst's fate is open, or None once it is not."""
        reports = self._reports
        for _ in range(round(_WAIT_SECONDS / _LOOK_SECONDS)):
            news = not reports.bursts_under_way, reports.fault_time, self._handover.has_piece
            if not self._waiting() and self._timed.must_repeat(time.monotonic(), *news):
                reports.bursts_under_way, self._longest.empty_at = 0, time.monotonic()
                return self._with_time(burst)
            if self._timed.burst is None:
                return None
            time.sleep(_LOOK_SECONDS)
        return silence(0)

    def _least_backlog(self) -> float:
        """The seconds of zeros that keep a driver from running dry, and so from holding a burst's tail back."""
        return max(_AHEAD_SECONDS, 3 * self._device.traits.buffer_samples / self._device.sample_rate)

    def _last_zeros(self) -> int:
        traits, rate = self._device.traits, self._device.sample_rate
        known = traits.buffer_samples * (traits.buffers + 1)
        return known or (0 if self._device.driver.knows_bursts else min(_PUSH_SAMPLES, round(rate)))

    def _push(self, zeros: int) -> Tagged:
        self._zeros_to_push = max(zeros - self.piece, 0)
        return silence(min(zeros, self.piece))

    def _linger(self) -> int:
        confirmed = self._device.driver.knows_bursts and not self._reports.bursts_under_way
        if not self._waiting() and (confirmed or self._longest.seconds() < -_LEAVE_SECONDS):
            return WORK_DONE
        time.sleep(_PIECE_SECONDS)
        return 0

    def _account(self, part: Tagged) -> None:
        for tag in part.tags:
            if tag.key == END_OF_BURST:
                self._reports.bursts_under_way += 1
            elif tag.key == SEND_TIME and (wait := ask(self._seconds_until, tag.value)):
                self._timed_until = self._longest.empty_at = max(self._longest.empty_at, time.monotonic() + wait)
        if len(part.samples):
            self._reports.sending = True
            self._longest.add(len(part.samples))
            self._shortest.add(len(part.samples))

    def _seconds_until(self, radio_time: Any) -> float:
        return sum(pmt.to_python(radio_time)) - self._radio_time()

    def _radio_time(self) -> float:
        return self._device.driver.block.get_time_now().get_real_secs()

    def _fail(self, error: Exception) -> None:
        self.error = error
        self._reports._fail(error)


class _Backlog:
    """How long a radio at `rate` still needs for the samples that it has been given. No driver tells."""

    def __init__(self, rate: float) -> None:
        self._rate, self.empty_at = rate, time.monotonic()

    def add(self, samples: int) -> None:
        now = time.monotonic()
        latest = max(self.empty_at, now + _DEEPEST_QUEUE_SECONDS)
        self.empty_at = min(max(self.empty_at, now) + samples / self._rate, latest)

    def seconds(self) -> float:
        """Below 0 once it is done."""
        return self.empty_at - time.monotonic()


def _ahead_samples(device: Device) -> int:
    return round(max(_piece_samples(device) * _AHEAD_SECONDS / _PIECE_SECONDS, _LEAST_AHEAD * device.ratio))


def _piece_samples(device: Device) -> int:
    return max(round(device.sample_rate * _PIECE_SECONDS), _LEAST_PIECE)
