"""Samples in, one user's packets out."""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from numpy.typing import ArrayLike

from .._checks import choice, complex_array, integer, kernel_array, positive
from ..detection.detect import MAX_THREADS
from ..detection.methods import DETECTORS, MAX_ROUNDS, MAX_STEPS
from ..waveform.config import MAX_USERS
from .air_format import FRAME_SAMPLES, PREAMBLE_LENGTH
from .frame_decoder import DecodedFrame, FrameDecoder
from .frame_finder import Candidate, FrameFinder
from .header import FRAME_NUMBERS, Header
from .packets import Joiner, skipped
from .reports import FrameReport, Statistics, snr_db

MAX_LIVE_ROUNDS = 4
MAX_LIVE_STEPS = 15

# Samples are searched in pieces of this size, so that decoding starts while the search goes on.
_PIECE = 2 * FRAME_SAMPLES
# At most this many frames for each thread wait to be decoded, which bounds the memory of one call.
_BACKLOG = 4
# What happened this many samples ago no longer explains anything.
_LATELY = 200 * FRAME_SAMPLES


class Receiver:
    """One user's receiver, which needs nothing but the samples. Not thread-safe.

    symbol_rate: in Hz. The samples come at `SAMPLES_PER_SYMBOL` times this rate, at any scale.
    user:        from 1, the strongest.
    detector:    one of `DETECTORS`.
    threads:     how many frames to decode at once, when a call completes several.
    max_rounds, max_steps: as for `detect`. They bound the work per frame, however low the SNR.
    """

    def __init__(
        self,
        symbol_rate: float,
        user: int = 1,
        detector: str = "rz",
        *,
        threads: int = 1,
        max_rounds: int = MAX_LIVE_ROUNDS,
        max_steps: int = MAX_LIVE_STEPS,
    ) -> None:
        self._symbol_rate = positive("symbol_rate", symbol_rate)
        self._decoder = FrameDecoder(
            integer("user", user, 1, MAX_USERS),
            choice("detector", detector, DETECTORS),
            integer("max_rounds", max_rounds, 1, MAX_ROUNDS),
            integer("max_steps", max_steps, 1, MAX_STEPS),
        )
        threads = integer("threads", threads, 1, MAX_THREADS)
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self._backlog = _BACKLOG * threads
        self._statistics = Statistics()
        self._finder, self._joiner = FrameFinder(self._statistics), Joiner()
        self._next_number: int | None = None
        self._frame_end = 0
        self._heard_at: int | None = None
        self._trouble: str | None = None

    @property
    def detector(self) -> str:
        """The detector's name. It may be set at any time."""
        return self._decoder.detector

    @detector.setter
    def detector(self, detector: str) -> None:
        self._decoder = dataclasses.replace(self._decoder, detector=choice("detector", detector, DETECTORS))

    @property
    def statistics(self) -> Statistics:
        """A copy of the counts so far."""
        return dataclasses.replace(self._statistics, packets_lost=self._joiner.lost)

    def feed(self, samples: ArrayLike) -> list[FrameReport]:
        """Take the next samples, and report the frames that they complete. How they are cut does not matter."""
        samples = complex_array("samples", samples).ravel()
        pieces = (kernel_array(samples[start : start + _PIECE]) for start in range(0, len(samples), _PIECE))
        return self._reports(found for piece in pieces for found in self._finder.feed(piece))

    def flush(self) -> list[FrameReport]:
        """End the stream: try the frame that was begun, and count a packet that was begun as lost."""
        reports = self._reports(self._finder.flush())
        self._joiner.finish()
        return reports

    def diagnosis(self) -> str | None:
        """Why nothing is being decoded, or None if the latest frame was."""
        silent = not self._lately(self._heard_at)
        if (silent or self._trouble) and self._lately(self._finder.clipped_at):
            return "clipping: samples are at the converter's limit; lower the gain"
        if silent:
            return "no signal: no preamble is heard; check the frequency, the symbol rate and the gain"
        return self._trouble

    def _lately(self, position: int | None) -> bool:
        return position is not None and self._finder.position - position < _LATELY

    def _reports(self, candidates: Iterable[Candidate]) -> list[FrameReport]:
        return [report for result in self._decode(candidates) if (report := self._account(*result))]

    def _decode(self, candidates: Iterable[Candidate]) -> Iterator[tuple[int, DecodedFrame]]:
        def decode(found: Candidate) -> tuple[int, DecodedFrame]:
            return found.preamble.position, self._decoder.decode(found.samples, found.preamble.frequency)

        if self._pool is None:
            yield from map(decode, candidates)
            return
        under_way: deque[Future[tuple[int, DecodedFrame]]] = deque()
        for found in candidates:
            under_way.append(self._pool.submit(decode, found))
            if len(under_way) > self._backlog:
                yield under_way.popleft().result()
        yield from (future.result() for future in under_way)

    def _account(self, position: int, decoded: DecodedFrame) -> FrameReport | None:
        if decoded.header is None and position < self._frame_end:
            return None  # data that looked like a preamble, as it does in about one frame in 500
        self._heard_at, self._trouble = position, _trouble(decoded, self._decoder.user)
        counts = self._statistics
        if decoded.header is None or decoded.frame is None:
            counts.headers_failed += 1
            return None
        self._frame_end = position + FRAME_SAMPLES - PREAMBLE_LENGTH
        self._count_gap(decoded.header)
        crc_ok = None if decoded.equalised is None else decoded.payload is not None
        packets = self._joiner.feed(decoded.payload or b"")
        counts.frames_ok += crc_ok is True
        counts.frames_failed += crc_ok is False
        counts.frames_idle += crc_ok is None
        counts.packets_ok += len(packets)
        snr, offset = snr_db(decoded.frame.channel), decoded.frame.frequency * self._symbol_rate
        return FrameReport(
            position,
            decoded.header.number,
            crc_ok,
            packets,
            snr,
            offset,
            decoded.equalised,
            decoded.frame.channel,
        )

    def _count_gap(self, header: Header) -> None:
        if self._next_number is not None and (missed := skipped(self._next_number, header.number, FRAME_NUMBERS)):
            self._statistics.frames_missed += missed
            self._statistics.gaps += 1
        self._next_number = header.number + 1


def _trouble(decoded: DecodedFrame, user: int) -> str | None:
    if decoded.payload is not None:
        return None
    snr = "" if decoded.frame is None else f" at {snr_db(decoded.frame.channel):.0f} dB"
    if decoded.header is None:
        cause = f"its CRC is wrong{snr}; the signal is weak, cut short, or at another symbol rate"
        return f"header fails: {decoded.header_fault or cause}"
    if user not in decoded.header.active_users:
        return f"idle: the frames, which have {len(decoded.header.layers)} users, carry nothing for user {user}"
    layer = decoded.header.layers[user - 1]
    share = decoded.header.grid().power[decoded.header.active_users.index(user)]
    return (
        f"SNR too low for user {user}, or samples lost: the payload fails{snr}, with {layer.qam}-QAM, "
        f"code rate {layer.code_rate} and {share:.1%} of the power"
    )
