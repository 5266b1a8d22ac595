"""A terminal's side of the protocol: frames in, frames out."""

from __future__ import annotations

import math

import numpy as np

from ..link.control.information import Floats
from ..link.format.header import FRAME_NUMBERS
from .frames import Frame, Heard, Layer, capacities
from .messages import REPORT_FRAMES, Grant, Join, Message, Report
from .peer import Peer
from .schedule import next_window
from .station import Station
from .status import Status
from .timing import Kind, Timing

# Unscheduled frames start between so many short frames apart: to meet the gaps of a crowded uplink, and otherwise.
_CROWDED_SPACING, _SPACING = (1.5, 3.5), (3.0, 12.0)
# After trying in vain for this share of the time to give up, they are this many times rarer.
_EAGER_SHARE, _SLOWER = 0.6, 8
# In seconds: the first guess of the round trip, and the longest loop delay to allow for.
_ROUND_TRIP, _LONGEST_DELAY = 0.1, 0.4


class TerminalStation(Station):
    def __init__(self, number: int, symbol_rate: float, cell: int, seed: int) -> None:
        super().__init__(cell, Timing(symbol_rate, "vehicular"), seed)
        self.peer, self._symbol_rate = Peer(self, number), symbol_rate
        self._latest: Message | None = None  # from the base, with when it was heard and its frame
        self._latest_at = self._latest_start = self._latest_number = 0
        self._nonce: int | None = None
        self._contend_at = self._state_at = 0  # the second is when the base began or ceased to call
        self._base_knows = False  # that this terminal is a duplicate
        self._grants: list[Grant] = []  # by their origins, which count in this terminal's time
        self._figures: dict[Kind, list[Floats]] = {Kind.SHORT: [], Kind.LONG: []}
        self._measured_at = dict.fromkeys(self._figures, -math.inf)
        self._reported_at = dict.fromkeys(self._figures, -math.inf)
        self._snr_db: float | None = None

    @property
    def hears_peers(self) -> bool:
        return self._latest is not None and self.now - self._latest_at <= self.timing.silence

    def status(self) -> Status:
        return self.peer.status(self._snr_db, None, self._grants[0].back_off_db if self._grants else 0)

    def hear(self, heard: Heard) -> None:
        if heard.data is not None:
            if (message := self.read(heard.data, self.peer.number)) is None:
                return
            self._take(message, heard)
        elif not self._follows(heard):
            return
        elif heard.mode is not None:
            self.peer.arq.answer_by(self.now + self.timing.ack_delay)  # with a report, as the MCS may be too fast
        self._measure(heard)

    def frame(self, earliest: int, before: int) -> Frame | None:
        peer = self.peer
        peer.watch(self.timing.silence)
        if self._latest is None or not self.hears_peers:
            if not peer.session:
                peer.state = "searching"
            return None
        if peer.session and (frame := self._scheduled(earliest, before)):
            return frame
        start, grant = max(earliest, self._contend_at), self._latest.grant
        if grant and not peer.session and not self._latest.calling:  # after a restart those windows are free
            start, _ = next_window(grant._replace(origin=self._latest_start + grant.origin), start, self.timing.short)
        return self._contend(self._latest, start) if start < before and self._contends(self._latest) else None

    def _take(self, message: Message, heard: Heard) -> None:
        peer, before = self.peer, self._latest if self.hears_peers else None
        if peer.session and message.session != peer.session:
            peer.leave()
            before = None
        elif peer.session and peer.arq.missed(message) < 0:
            peer.hear(message, heard)  # too late to tell the time or a grant
            return
        if not peer.session and message.numerology != self.timing.numerology:
            self.timing = Timing(self._symbol_rate, message.numerology)
        self._latest, self._latest_at = message, self.now
        self._latest_start, self._latest_number = heard.start, heard.number
        if before is None or before.calling != message.calling:
            self._state_at, self._contend_at = self.now, self.now + self.draw() % (3 * self.timing.short)
            if peer.state == "duplicate":  # the other one may only have faded
                self._contend_at += self.timing.silence
        if not peer.session and message.session and message.join and message.join.nonce == self._nonce:
            peer.open(message.session, heard.start - message.join.age, self.timing.samples(_ROUND_TRIP))
            self._nonce, self._grants = None, []
        if peer.session:
            self._take_own(message, before, heard)
        elif message.calling:
            peer.state, self._base_knows = "joining", False
        else:
            self._take_anothers(message, before)

    def _take_anothers(self, message: Message, before: Message | None) -> None:
        """The session is another terminal's if the base goes on hearing it, and else this one's before a restart."""
        late = self.now - self._state_at > self.timing.silence + self.timing.samples(_LONGEST_DELAY)
        self._base_knows |= message.duplicate
        if self.peer.state != "duplicate" and (message.duplicate or (late and before and before.ack != message.ack)):
            self.peer.state = "duplicate"
            self.note("duplicate", self.peer.number)
        elif self.peer.state == "searching":
            self.peer.state = "joining"

    def _take_own(self, message: Message, before: Message | None, heard: Heard) -> None:
        self.peer.hear(message, heard)
        if message.duplicate and not (before and before.duplicate):
            self.note("duplicate", self.peer.number)
        if message.join or message.calling:
            self.peer.arq.answer_by(self.now)
        if message.grant:
            grant = message.grant._replace(origin=heard.start + message.grant.origin)
            held = [each for each in self._grants if each.origin <= self.now < grant.origin]
            self._grants = [*held[-1:], grant]
            long_window = grant.window >= self.timing.long
            share = max(grant.window * grant.repeats / grant.period, 0.2) if long_window else 0.5
            self.peer.frame_bytes = float(capacities(self.timing.numerology)[grant.long_mode])
            self.peer.rate = share * self.peer.frame_bytes / self.timing.long

    def _contends(self, latest: Message) -> bool:
        """Whether to send outside any window.

        In a session that is for when the loop delay has changed, or the first window is far off.
        """
        if not self.peer.session:
            return not self._base_knows
        if latest.join and self._grants and not latest.crowded:
            return self._grants[0].origin - self.now > self.timing.heartbeat // 2
        return latest.calling and self.now - self._state_at > self.peer.arq.round_trip + 2 * self.timing.heartbeat

    def _contend(self, latest: Message, start: int) -> Frame:
        timing, peer = self.timing, self.peer
        low, high = _CROWDED_SPACING if latest.crowded else _SPACING
        spacing = (low + (high - low) * self.draw() / 2**32) * timing.short
        if not latest.calling:  # another terminal has this number, or this one had it before a restart
            spacing += max(2 * timing.heartbeat, latest.grant.period if latest.grant else 0)
        in_vain = self.now - self._state_at > _EAGER_SHARE * timing.give_up
        self._contend_at = start + round(spacing * (_SLOWER if in_vain else 1))
        if peer.session:
            return self._frame(start, timing.brief, 0)
        self._nonce = self._nonce or self.draw()
        request = self._message(start)._replace(join=Join(self._nonce, start - peer.left_at))
        return Frame(start, timing.numerology_of(timing.brief), {peer.number: Layer(request.pack(), 0)})

    def _scheduled(self, earliest: int, before: int) -> Frame | None:
        timing, grants = self.timing, self._grants
        while len(grants) > 1 and grants[1].origin <= earliest:
            del grants[0]
        for index, grant in enumerate(grants):
            start, end = next_window(grant, earliest, timing.long if grant.shared else timing.short)
            if start >= before:
                continue
            room = min(end, grants[index + 1].origin if index + 1 < len(grants) else end) - start
            if grant.shared:  # even with no data, as the others' MCS is chosen by what the base hears
                if room >= timing.long:
                    return self._frame(start, Kind.SHARED, grant.long_mode, grant.back_off_db)
            elif room >= timing.long and self.peer.much_waits(start, grant.short_mode, self.peer.to_copy):
                return self._frame(start, Kind.LONG, grant.long_mode)
            elif room >= timing.short and (self.peer.ready(start) or self.peer.to_copy or self.peer.arq.due(start)):
                return self._frame(start, timing.brief, grant.short_mode)
        return None

    def _message(self, start: int) -> Message:
        assert self._latest is not None
        stamp = self._latest.stamp + start - self._latest_start
        return Message(self.cell, self.timing.numerology, self.peer.session, stamp)

    def _frame(self, start: int, kind: Kind, fastest: int, back_off_db: int = 0) -> Frame:
        peer = self.peer
        message = peer.arq.begin(self._message(start)._replace(backlog=peer.outbox.ready, report=self._report()))
        mode = fastest if kind == Kind.SHARED else peer.mode_for(message, kind, fastest, start)
        layers = {peer.number: peer.layer(message, kind, mode, start)}
        return Frame(start, self.timing.numerology_of(kind), layers, back_off_db)

    def _follows(self, heard: Heard) -> bool:
        """Whether a frame with no message for this terminal goes on with its base's count, unlike a neighbour's."""
        ahead = (heard.number - self._latest_number) % FRAME_NUMBERS[2]
        return self.hears_peers and 0 < ahead <= (heard.start - self._latest_start) / self.timing.short + 0.5

    def _measure(self, heard: Heard) -> None:
        kind = self.timing.kind_of(heard.numerology)
        if heard.start - self._measured_at[kind] < self.timing.report / REPORT_FRAMES:
            return
        if heard.start - self._measured_at[kind] > self.timing.silence:
            self._figures[kind].clear()
        if np.isfinite(figures := heard.figures()).all():
            self._figures[kind] = [*self._figures[kind][1 - REPORT_FRAMES :], figures]
            self._measured_at[kind], snr_db = heard.start, float(figures[0])
            self._snr_db = snr_db if self._snr_db is None else self._snr_db + (snr_db - self._snr_db) / 8

    def _report(self) -> Report | None:
        """Of the kind whose turn it is, if any."""
        kind = min(self._figures, key=lambda each: self._reported_at[each] if self._figures[each] else math.inf)
        if not self._figures[kind] or self.now - self._reported_at[kind] < self.timing.report:
            return None
        frames, self._figures[kind], self._reported_at[kind] = np.array(self._figures[kind]), [], self.now
        means = frames.mean(axis=0)
        return Report(kind == Kind.LONG, tuple(means.tolist()), tuple((frames - means)[:, 1:].mean(axis=1).tolist()))
