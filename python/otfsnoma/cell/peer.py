"""What both ends keep about the other: the queues, the session, and the counts."""

from __future__ import annotations

from collections import deque

from .adaptation import Prediction
from .arq import Arq, Fate
from .frames import Heard, Layer, capacities, mcs_name, safest_mode
from .messages import SEGMENT_OVERHEAD, Message
from .station import Station
from .status import Status
from .stream import MAX_PACKET_BYTES, Inbox, Outbox
from .timing import Kind

# A queue holds a round trip, within these bounds in seconds, and at least this many long frames.
_QUEUE_SECONDS, _QUEUE_FRAMES = (0.07, 0.5), 2.5
# Packets of up to this size, such as pings and TCP's acknowledgements, have this share or these bytes more room.
_SMALL_BYTES, _SMALL_SHARE, _SMALL_ROOM = 256, 0.25, 2000
# Until the rate is known, it is taken to be this many bytes in each sample.
_FIRST_RATE = 1 / 8
# Little waits if this many short frames hold it, and a message's fields take about this many bytes of each.
_FEW_FRAMES, _FIELD_BYTES = 2, 48


class Peer:
    """One end of the link between the base and terminal `number`.

    session:  its number, or 0 while there is none, which has been so since `left_at`.
    heard_at: when the latest message of a session came.
    rate:     the bytes per sample that the queue is sized by, and `frame_bytes` those of a long frame.
    """

    def __init__(self, station: Station, number: int) -> None:
        self.station, self.number, self.state = station, number, "searching"
        self.outbox, self.inbox = Outbox(), Inbox()
        self.arq = Arq(station.timing, self.outbox, self.inbox, 0)
        self.session = self.left_at = self.heard_at = 0
        self.rate, self.frame_bytes = _FIRST_RATE, 0.0
        self._given_up = self._superposed = self._was_joined = False
        self._send_mode: int | None = None
        self._receive_mode: int | None = None
        self._accepted = self._refused = self._dropped = self._frames = self._lost = self._repeats = 0
        self._totals = deque([(0, 0, 0)], 11)  # the time, and the bytes acknowledged and delivered, for a second

    def accepts(self, size: int) -> bool:
        second, (least, most) = self.station.timing.second, _QUEUE_SECONDS
        wait = min(max(self.arq.round_trip, least * second), most * second)
        room = max(self.rate * wait, _QUEUE_FRAMES * self.frame_bytes)
        if size <= _SMALL_BYTES:
            room += max(_SMALL_SHARE * room, _SMALL_ROOM)
        return not self._given_up and self.outbox.unsent < room

    def send(self, packet: bytes) -> bool:
        try:
            data = memoryview(packet).tobytes()
        except TypeError:
            raise ValueError(f"packet must be bytes, not {type(packet).__name__}") from None
        if len(data) > MAX_PACKET_BYTES:
            raise ValueError(f"packet must have at most {MAX_PACKET_BYTES} bytes, not {len(data)}")
        if accepted := self.accepts(len(data)):
            self.outbox.put(data)
        self._accepted, self._refused = self._accepted + accepted, self._refused + (not accepted)
        return accepted

    def open(self, session: int, peer_since: int, round_trip: int) -> None:
        """Begin a session with a peer that has had no other since that time."""
        timing = self.station.timing
        dropped = self.outbox.restart(peer_since + timing.short // 2)
        self.inbox.restart()
        self.session, self.arq = session, Arq(timing, self.outbox, self.inbox, round_trip)
        self._dropped += dropped
        if self._was_joined:
            self.station.note("restarted", self.number, dropped)
        self.state, self._was_joined = "joining", False

    def leave(self) -> None:
        if self.session:
            self.session, self.left_at = 0, self.station.now
        self.state = "searching"

    def watch(self, patience: int) -> None:
        """Follow the timers. The peer should have been heard within `patience`."""
        now, timing = self.station.now, self.station.timing
        if now - self._totals[-1][0] >= timing.second // 10:
            self._totals.append((now, self.outbox.bytes_delivered, self.inbox.bytes_received))
        if self.state == "joined" and now - self.heard_at > patience:
            self.state = "interrupted"
            self.station.note("interrupted", self.number)
        if not self._given_up and now - self.heard_at > timing.give_up:
            self._dropped += (dropped := self.outbox.clear())
            if dropped or self._was_joined:
                self.station.note("given up", self.number, dropped)
            if self.state == "interrupted":
                self.leave()
            self._given_up, self._was_joined = True, False

    def hear(self, message: Message, heard: Heard) -> list[Fate]:
        """Take a message of the session."""
        if self.state != "joined":
            self.station.note("resumed" if self.state == "interrupted" else "joined", self.number)
        self.state, self.heard_at, self._given_up, self._was_joined = "joined", self.station.now, False, True
        if any(data for _, data in message.segments):
            self._receive_mode = heard.mode
        fates = self.arq.receive(message, self.station.now)
        self._lost += sum(not fate.arrived for fate in fates)
        return fates

    def ready(self, now: int) -> int:
        """The bytes to send now."""
        return self.arq.ready(now) if self.state == "joined" else 0

    @property
    def to_copy(self) -> int:
        return self.arq.to_copy if self.state == "joined" else 0

    def much_waits(self, now: int, short_mode: int, copies: int = 0) -> bool:
        if self.station.timing.brief != Kind.SHORT:
            return self.ready(now) + copies > _SMALL_BYTES
        return self.ready(now) + copies > max(_FEW_FRAMES * (capacities("short")[short_mode] - _FIELD_BYTES), 0)

    def mode_for(self, message: Message, kind: Kind, fastest: int, start: int) -> int:
        """The most robust MCS that holds the message and all that waits."""
        size = len(message.pack()) + self.ready(start) + SEGMENT_OVERHEAD * (1 + self.outbox.repeating)
        size += self.to_copy
        return safest_mode(self.station.timing.numerology_of(kind), size, fastest)

    def layer(self, message: Message, kind: Kind, mode: int, start: int, prediction: Prediction | None = None) -> Layer:
        """Fill a message that `arq` has begun. A terminal's, which has a `backlog`, gets that brought up to date."""
        timing, repeating = self.station.timing, self.outbox.repeating
        room = int(capacities(timing.numerology_of(kind))[mode]) - len(message.pack())
        message = self.arq.send(
            message, room * (self.state == "joined"), start, start + timing.length(kind), prediction
        )
        self._frames += 1
        if any(data for _, data in message.segments):
            self._send_mode, self._superposed = mode, kind == Kind.SHARED
            self._repeats += repeating
        return Layer((message._replace(backlog=self.outbox.ready) if message.backlog else message).pack(), mode)

    def status(self, snr_db: float | None, peer_snr_db: float | None, back_off_db: float) -> Status:
        second, (since, sent, received) = self.station.timing.second, self._totals[0]
        bits_per_second = 8 * second / max(self.station.now - since, 1)
        return Status(
            self.number,
            self.state,
            snr_db,
            peer_snr_db,
            mcs_name(self._send_mode),
            mcs_name(self._receive_mode),
            self._superposed,
            float(back_off_db),
            bits_per_second * (self.outbox.bytes_delivered - sent),
            bits_per_second * (self.inbox.bytes_received - received),
            self.arq.round_trip / second if self.session and self.arq.measured else None,
            self.outbox.unsent,
            self.outbox.unsent / self.rate / second,
            self._accepted,
            self._refused,
            self.outbox.packets_delivered,
            self._dropped,
            self.inbox.packets_received,
            self._frames,
            self._lost,
            self._repeats,
        )
