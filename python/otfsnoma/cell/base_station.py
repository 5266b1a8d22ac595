"""The base's side of the protocol: frames in, frames out."""

from __future__ import annotations

import math

from ..link.format.air_format import AIR_FORMATS
from .client import Client
from .downlink import Downlink
from .frames import Frame, Heard, Layer
from .messages import Join, Message
from .station import Station
from .status import Status
from .timing import Kind, Timing
from .uplink import Uplink


class BaseStation(Station):
    def __init__(self, symbol_rate: float, terminals: int, cell: int, numerology: str, seed: int) -> None:
        super().__init__(cell, Timing(symbol_rate, numerology), seed)
        self.clients = [Client(self, number) for number in range(1, terminals + 1)]
        self._downlink, self._uplink = Downlink(self.timing), Uplink(self.timing, self.clients)
        self._long_at = -math.inf  # when the latest frame for busy terminals started
        self._fair = 0.0  # the least air time that a busy terminal had had then

    @property
    def hears_peers(self) -> bool:
        return all(client.state == "joined" for client in self.clients)

    def status(self, client: Client) -> Status:
        return client.status(client.uplink.snr_db, client.downlink.snr_db, self._uplink.back_off_db(client))

    def hear(self, heard: Heard) -> None:
        message = None if heard.data is None else self.read(heard.data, heard.terminal)
        if heard.terminal > len(self.clients):
            return
        client = self.clients[heard.terminal - 1]
        schedule = self._uplink.schedule_of(client.number, heard.start, AIR_FORMATS[heard.numerology].frame_samples)
        if message is None:
            if heard.data is None and schedule and client.session:  # outside a window it may be a neighbour's
                client.meter.add(heard, schedule, self.now)
                for other in schedule.weaker(client.number):
                    self.clients[other - 1].meter.excuse(heard.start)
                client.arq.answer_by(self.now + self.timing.ack_delay)  # with a new MCS
        elif client.session and message.session == client.session:
            client.take(message, heard, schedule)
        elif not message.session and message.join:
            client.request(message, message.join, heard)

    def frame(self, earliest: int, before: int) -> Frame | None:
        for client in self.clients:
            client.follow_timers(self._uplink.interval(client))
        self._uplink.update(earliest)
        brief = self.timing.brief
        busy = [
            each
            for each in self.clients
            if each.ready(earliest) and each.much_waits(earliest, each.downlink.best(brief)[0])
        ]
        for client in self.clients:
            if client.downlink.reports and client.state == "joined":
                client.frame_bytes = client.downlink.best(Kind.LONG)[1]
                client.rate = client.frame_bytes / self.timing.long / len({client, *busy})
        due = [client for client in self.clients if self._needs_short_frame(client, busy, earliest)]
        if due:
            return self._alone(min(due, key=lambda client: client.served_at), brief, earliest)
        return self._long_frame(busy, earliest) if busy else None

    def _needs_short_frame(self, client: Client, busy: list[Client], now: int) -> bool:
        """While others are busy, a terminal gets at most one between two of their frames."""
        if not client.session:
            return now - client.served_at >= max(self.timing.heartbeat, self.timing.samples(0.2) * bool(busy))
        if busy and client.served_at > self._long_at:
            return False
        if client.notices and client.notices[0] <= now:
            return True
        if client in busy:
            return len(busy) > 1 and now - client.served_at > self.timing.silence // 2
        return bool(client.ready(now) or (not busy and client.to_copy)) or client.arq.due(now)

    def _long_frame(self, busy: list[Client], start: int) -> Frame:
        """For the terminal that has had the least air time, and for those that gain by sharing the frame with it."""
        for client in busy:
            client.used = max(client.used, self._fair)
        first = min(busy, key=lambda client: client.used)
        shares = self._downlink.shares_with(first, busy, start) if len(busy) > 1 else ()
        self._long_at, self._fair, layers = start, first.used, {}
        if not shares:
            first.used += 1
            return self._alone(first, Kind.LONG, start)
        for client, mode, power, prediction in shares:
            client.used += 1 / len(shares)
            layer = client.layer(self._message(client, start), Kind.SHARED, mode, start, prediction)
            layers[client.number] = layer._replace(power=power)
        return Frame(start, self.timing.numerology, layers)

    def _alone(self, client: Client, kind: Kind, start: int) -> Frame:
        message, link = self._message(client, start), client.downlink
        if client.session:
            mode = client.mode_for(message, kind, link.best(kind)[0] if client.state == "joined" else 0, start)
            layer = client.layer(message, kind, mode, start, link.predict(kind, mode))
        else:
            layer = Layer(message.pack(), 0)
        return Frame(start, self.timing.numerology_of(kind), {client.number: layer})

    def _message(self, client: Client, start: int) -> Message:
        client.served_at, client.notices = start, [time for time in client.notices if time > start]
        calling = client.state in ("searching", "interrupted")
        message = Message(self.cell, self.timing.numerology, client.session, start, 0, calling, self._uplink.crowded)
        if not client.session:
            return message
        if client.ready(start):
            client.expect_answer()
        age = max(start - client.left_at + client.delay, 0)
        join = Join(client.nonce, age) if client.state == "joining" else None
        grant = self._uplink.grant(client, start)
        return client.arq.begin(message._replace(duplicate=client.duplicate, join=join, grant=grant))
