"""Selective ARQ for one session: numbers the messages, acknowledges the peer's, and finds out which were lost.

The air keeps the order of frames. So a message is lost once a later one is acknowledged without it, and a timer only
ever asks for an acknowledgement. Frames that are late or repeated all the same cost a repeat, and do no other harm.

A loss holds up all that follows it for a round trip. So while many are lost, spare room carries copies unasked.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from .adaptation import Prediction
from .messages import ACK_BITS, SEGMENT_OVERHEAD, Ack, Message, unwrap
from .stream import Inbox, Outbox
from .timing import Timing

# So many messages are remembered, and fewer than half of their numbers.
_MOST_IN_FLIGHT = 1 << 13
# Copies go while this share of about the last so many messages was lost.
_LOSSY, _LOSS_MESSAGES = 0.045, 48


class _Sent(NamedTuple):
    number: int
    end: int
    spans: tuple[tuple[int, int], ...]
    prediction: Prediction | None


class Fate(NamedTuple):
    """What became of a message."""

    prediction: Prediction | None
    arrived: bool


class Arq:
    """`round_trip` is a first guess of the time from the end of a frame to its acknowledgement."""

    def __init__(self, timing: Timing, outbox: Outbox, inbox: Inbox, round_trip: int) -> None:
        self._timing, self._outbox, self._inbox = timing, outbox, inbox
        self._in_flight: deque[_Sent] = deque()
        self._asking: deque[int] = deque()  # when each of those with segments ended
        self._number, self._newest, self._earlier = 0, -1, 0
        self._sent_at = self._asked_at = -math.inf
        self._ack_at, self._loss = math.inf, 0.0
        self.round_trip, self.measured = float(round_trip), False

    def ready(self, now: int) -> int:
        """The bytes to send. There are none while acknowledgements are overdue, as they would be lost too."""
        patience = 2 * self.round_trip + self._timing.heartbeat + self._timing.long
        return 0 if self._asking and now - self._asking[0] > patience else self._outbox.ready

    @property
    def to_copy(self) -> int:
        """The bytes that would go again if there were room to spare."""
        return self._outbox.to_copy if self._loss > _LOSSY else 0

    def due(self, now: int) -> bool:
        """Whether a message should go even without data."""
        return now >= self._ack_at or self.overdue(now) or self._probing(now)

    def overdue(self, now: int) -> bool:
        return now - self._sent_at >= self._timing.heartbeat

    def answer_by(self, time: int) -> None:
        self._ack_at = min(self._ack_at, time)

    def begin(self, message: Message) -> Message:
        """The message with its number and the acknowledgement."""
        ack = Ack(self._newest, self._earlier, self._inbox.offset) if self._newest >= 0 else None
        return message._replace(number=self._number, ack=ack)

    def send(self, message: Message, room: int, start: int, end: int, prediction: Prediction | None = None) -> Message:
        """Add segments of up to `room` bytes to what `begin` gave, for a frame between these times."""
        segments = self._outbox.take(room, end) if self.ready(start) else ()
        if not segments and self._probing(start) and room >= SEGMENT_OVERHEAD:
            segments = ((0, b""),)
        if segments:
            self._asking.append(end)
            self._asked_at = end
        spans = tuple((offset, offset + len(data)) for offset, data in segments)
        self._in_flight.append(_Sent(self._number, end, spans, prediction))
        if len(self._in_flight) > _MOST_IN_FLIGHT:
            self._settle(arrived=False)
        self._number, self._sent_at, self._ack_at = self._number + 1, start, math.inf
        if self._loss > _LOSSY:
            segments += self._outbox.copies(room - sum(SEGMENT_OVERHEAD + len(data) for _, data in segments), spans)
        return message._replace(segments=segments)

    def missed(self, message: Message) -> int:
        """How many messages before this one are missing. It is negative for one that is not the newest."""
        return unwrap(message.number, self._newest, 16) - self._newest - 1

    def receive(self, message: Message, now: int) -> list[Fate]:
        """Take a message of this session. Return the fates that it tells."""
        missed, kept = self.missed(message), [self._inbox.add(*segment) for segment in message.segments]
        if all(kept) and missed >= 0:
            self._earlier = (self._earlier << 1 | (self._newest >= 0)) << min(missed, ACK_BITS) & (1 << ACK_BITS) - 1
            self._newest += missed + 1
        if kept:
            self.answer_by(now if missed or not message.segments[0][1] else now + self._timing.ack_delay)
        return self._acknowledge(message.ack, now) if message.ack else []

    def _probing(self, now: int) -> bool:
        wait = min(1.25 * self.round_trip + self._timing.ack_delay, self.round_trip + self._timing.heartbeat)
        return self._outbox.unconfirmed and now - self._asked_at > wait

    def _acknowledge(self, ack: Ack, now: int) -> list[Fate]:
        newest, fates = unwrap(ack.number, self._number, 16), []
        if newest >= self._number:
            return []
        self._outbox.confirm(ack.offset)
        while self._in_flight and (behind := newest - self._in_flight[0].number) >= 0:
            sent = self._settle(arrived := bool((ack.earlier << 1 | 1) >> behind & 1))
            if behind <= ACK_BITS:
                fates.append(Fate(sent.prediction, arrived))
                self._loss += ((not arrived) - self._loss) / _LOSS_MESSAGES
            if sent.spans and not behind:
                self._measure(now - sent.end)
        return fates

    def _settle(self, arrived: bool) -> _Sent:
        sent = self._in_flight.popleft()
        if sent.spans:
            self._asking.popleft()
            if not arrived:
                self._outbox.lose(sent.spans)
        return sent

    def _measure(self, round_trip: int) -> None:
        if self.measured:  # a blackout counts for only so much
            self.round_trip += (min(round_trip, 2 * self.round_trip + self._timing.long) - self.round_trip) / 8
        else:
            self.round_trip, self.measured = min(round_trip, 2 * self.round_trip), True
