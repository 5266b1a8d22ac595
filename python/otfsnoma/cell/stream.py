"""Packets as one stream of bytes, each after its length. A piece that is lost can be sent again in any MCS."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable

from .messages import SEGMENT_OVERHEAD, unwrap

MAX_PACKET_BYTES = 0xFFFF
#: No byte is sent this far beyond those that were delivered, and no more than this is kept for a reader.
WINDOW_BYTES = 1 << 22

_LENGTH_BYTES = 2
# What a waiting packet takes beside its bytes.
_PACKET_COST = 64
# Older pieces than so many are sent again for a loss sooner than a copy would come.
_MOST_TO_COPY = 6


class Outbox:
    """Keeps packets until the peer has delivered them."""

    def __init__(self) -> None:
        self._bytes, self._ends = bytearray(), deque[int]()  # from the start of the oldest packet
        self._start = self._delivered = self._sent = 0
        self._lost: list[tuple[int, int]] = []  # a heap of starts and stops
        self._progress: deque[tuple[int, int]] = deque()  # when a frame with new bytes ended, and `_sent` after it
        self._sent_once: deque[tuple[int, int]] = deque(maxlen=_MOST_TO_COPY)  # the newest last
        self.packets_delivered = self.bytes_delivered = 0

    @property
    def unsent(self) -> int:
        return self._start + len(self._bytes) - self._sent

    @property
    def ready(self) -> int:
        """The bytes that `take` could give, lost and new."""
        return sum(stop - start for start, stop in self._lost) + self._new()

    @property
    def repeating(self) -> bool:
        return bool(self._lost)

    @property
    def unconfirmed(self) -> bool:
        return self._delivered < self._sent

    def put(self, packet: bytes) -> None:
        self._bytes += len(packet).to_bytes(_LENGTH_BYTES, "big") + packet
        self._ends.append(self._start + len(self._bytes))

    def take(self, room: int, frame_end: int) -> tuple[tuple[int, bytes], ...]:
        """The segments that fit into `room` bytes, what was lost first."""
        spans = []
        while self._lost and room > SEGMENT_OVERHEAD:
            start, stop = heapq.heappop(self._lost)
            if stop > (cut := start + room - SEGMENT_OVERHEAD):
                heapq.heappush(self._lost, (cut, stop))
            spans.append((start, min(stop, cut)))
            room -= SEGMENT_OVERHEAD + spans[-1][1] - start
        if (size := min(self._new(), room - SEGMENT_OVERHEAD)) > 0:
            spans.append((self._sent, self._sent + size))
            self._sent += size
            self._progress.append((frame_end, self._sent))
        return self._segments(spans)

    @property
    def to_copy(self) -> int:
        """The bytes of all segments that `copies` could give."""
        sizes = (stop - max(start, self._delivered) for start, stop in self._sent_once)
        return sum(SEGMENT_OVERHEAD + size for size in sizes if size > 0)

    def copies(self, room: int, taken: Iterable[tuple[int, int]]) -> tuple[tuple[int, bytes], ...]:
        """Segments that have gone once and may yet be lost, the newest first. Those just `taken` are the next."""
        spans = []
        while self._sent_once and room > SEGMENT_OVERHEAD:
            start, stop = self._sent_once.pop()
            if (start := max(start, self._delivered)) < stop:
                if stop > (cut := start + room - SEGMENT_OVERHEAD):
                    self._sent_once.append((cut, stop))
                spans.append((start, min(stop, cut)))
                room -= SEGMENT_OVERHEAD + spans[-1][1] - start
        self._sent_once.extend(taken)
        return self._segments(spans)

    def lose(self, spans: Iterable[tuple[int, int]]) -> None:
        """Have these bytes sent again. Neighbours are joined, so that repeats do not crumble."""
        kept: list[tuple[int, int]] = []
        for start, stop in sorted([*self._lost, *spans]):
            if kept and start <= kept[-1][1]:
                kept[-1] = (kept[-1][0], max(stop, kept[-1][1]))
            elif stop > max(start, self._delivered):
                kept.append((max(start, self._delivered), stop))
        self._lost = kept

    def confirm(self, offset: int) -> None:
        """Forget what the peer has delivered. `offset` is as on the air."""
        if not self._delivered < (offset := unwrap(offset, self._delivered, 32)) <= self._sent:
            return
        self._delivered = offset
        self.lose(())
        while self._progress and self._progress[0][1] <= offset:
            self._progress.popleft()
        size, packets = self._drop(offset)
        self.packets_delivered += packets
        self.bytes_delivered += size - _LENGTH_BYTES * packets

    def restart(self, peer_since: int) -> int:
        """Begin a stream for a peer that has had no earlier one since that time. Return how many packets are given up.

        Those are the ones that the peer may have delivered before then, and that must not come twice.
        """
        _, packets = self._drop(max((sent for end, sent in self._progress if end <= peer_since), default=0))
        self._ends = deque(end - self._start for end in self._ends)
        self._start = self._delivered = self._sent = 0
        self._lost.clear()
        self._sent_once.clear()
        self._progress.clear()
        return packets

    def clear(self) -> int:
        """Give up all packets, and return their number."""
        return self._drop(self._start + len(self._bytes))[1] + self.restart(0)

    def _segments(self, spans: Iterable[tuple[int, int]]) -> tuple[tuple[int, bytes], ...]:
        return tuple((start, bytes(self._bytes[start - self._start : stop - self._start])) for start, stop in spans)

    def _new(self) -> int:
        return min(self.unsent, self._delivered + WINDOW_BYTES - self._sent)

    def _drop(self, offset: int) -> tuple[int, int]:
        """Remove the packets that end by this offset, and return their bytes and their number."""
        start, before = self._start, len(self._ends)
        while self._ends and self._ends[0] <= offset:
            self._start = self._ends.popleft()
        del self._bytes[: self._start - start]
        return self._start - start, before - len(self._ends)


class Inbox:
    """Gives out each packet once and in order. While nobody takes them, the stream stops."""

    def __init__(self) -> None:
        self._packets: list[bytes] = []
        self._held = self.packets_received = self.bytes_received = 0
        self.restart()

    def restart(self) -> None:
        #: How much of the stream has come in order.
        self.offset = 0
        self._begun = bytearray()  # the end of that, which is not yet a packet
        self._ahead: list[tuple[int, bytes]] = []  # a heap
        self._ahead_bytes = 0

    def add(self, offset: int, data: bytes) -> bool:
        """Take a segment whose offset is as on the air. False if there is no room for it."""
        offset = unwrap(offset, self.offset, 32)
        if offset + len(data) > self.offset + WINDOW_BYTES:
            return False
        if data and offset + len(data) > self.offset:
            next_in_line = offset <= self.offset and self._held < WINDOW_BYTES
            if self._ahead_bytes > 2 * WINDOW_BYTES and not next_in_line:
                return False
            heapq.heappush(self._ahead, (offset, data))
            self._ahead_bytes += len(data) + _PACKET_COST
            self._advance()
        return True

    def take(self) -> list[bytes]:
        packets, self._packets, self._held = self._packets, [], 0
        self._advance()
        return packets

    def _advance(self) -> None:
        while self._ahead and self._ahead[0][0] <= self.offset and self._held < WINDOW_BYTES:
            offset, data = heapq.heappop(self._ahead)
            self._ahead_bytes -= len(data) + _PACKET_COST
            self._begun += data[self.offset - offset :]
            self.offset = max(self.offset, offset + len(data))
            while len(self._begun) >= (end := _LENGTH_BYTES + int.from_bytes(self._begun[:_LENGTH_BYTES], "big")):
                self._packets.append(bytes(self._begun[_LENGTH_BYTES:end]))
                del self._begun[:end]
                self._held += end + _PACKET_COST
                self.packets_received += 1
                self.bytes_received += end - _LENGTH_BYTES
