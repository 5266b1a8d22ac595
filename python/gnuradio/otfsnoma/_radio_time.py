"""A radio's time, which is a tuple of whole seconds and their fraction, as in the tag `rx_time`."""

from __future__ import annotations

from collections import deque
from typing import Any

import pmt

RX_TIME = pmt.intern("rx_time")

Time = tuple[int, float]

# A frame is reported long before this many further tags have come.
_MAX_MARKS = 1024


def later(time: Time, seconds: float) -> Time:
    carry, fraction = divmod(time[1] + seconds, 1)
    return time[0] + int(carry), fraction


class RadioClock:
    """The time of each sample of a stream, from the tags that a radio sets at its start and after each gap."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._marks: deque[tuple[int, Time]] = deque(maxlen=_MAX_MARKS)
        self._position = 0

    def advance(self, block: Any, count: int) -> None:
        """Take note of the next `count` samples of a block's input."""
        for tag in block.get_tags_in_window(0, 0, count, RX_TIME):
            if time := _time(tag.value):
                self._marks.append((self._position + tag.offset - block.nitems_read(0), time))
        self._position += count

    def at(self, position: int) -> Time | None:
        """The time at a position in all the samples so far, or None if the radio gave none."""
        mark = next((mark for mark in reversed(self._marks) if mark[0] <= position), None)
        return mark and later(mark[1], (position - mark[0]) / self._sample_rate)


def _time(value: Any) -> Time | None:
    """Other blocks put other things under the same key."""
    match pmt.to_python(value) if pmt.is_tuple(value) else None:
        case (int(whole), float(fraction)) if 0 <= fraction <= 1:
            return whole, fraction
    return None
