"""Samples in, one user's packets out."""

from __future__ import annotations

import dataclasses
from concurrent.futures import ThreadPoolExecutor

from numpy.typing import ArrayLike

from .._checks import choice, complex_array, integer, kernel_array, positive
from ..detection.detect import DETECTORS, MAX_ROUNDS, MAX_STEPS, MAX_THREADS
from ..waveform.config import MAX_USERS
from .air_format import FRAME_SAMPLES, PREAMBLE_LENGTH
from .frame_decoder import DecodedFrame, FrameDecoder
from .frame_finder import Candidate, FrameFinder
from .header import FRAME_NUMBERS, Header
from .packets import Joiner, skipped
from .reports import FrameReport, Statistics, snr_db

MAX_LIVE_ROUNDS = 4
MAX_LIVE_STEPS = 15

# Samples are taken in pieces of this size, which bounds the memory of one call.
_PIECE = 16 * FRAME_SAMPLES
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
        reports = []
        for start in range(0, len(samples), _PIECE):
            reports += self._decode(self._finder.feed(kernel_array(samples[start : start + _PIECE])))
        return reports

    def flush(self) -> list[FrameReport]:
        """End the stream: try the frame that was begun, and count a packet that was begun as lost."""
        reports = self._decode(self._finder.flush())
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

    def _decode(self, candidates: list[Candidate]) -> list[FrameReport]:
        mapper = self._pool.map if self._pool and len(candidates) > 1 else map
        frames = mapper(
            lambda found: self._decoder.decode(found.samples, found.preamble.frequency), candidates
        )
        reports = (
            self._account(found.preamble.position, frame)
            for found, frame in zip(candidates, frames, strict=True)
        )
        return [report for report in reports if report]

    def _account(self, position: int, frame: DecodedFrame) -> FrameReport | None:
        if frame.header is None and position < self._frame_end:
            return None  # data that looked like a preamble, as it does in about one frame in 500
        self._heard_at, self._trouble = position, _trouble(frame, self._decoder.user)
        counts = self._statistics
        if frame.header is None or frame.channel is None:
            counts.headers_failed += 1
            return None
        self._frame_end = position + FRAME_SAMPLES - PREAMBLE_LENGTH
        self._count_gap(frame.header)
        crc_ok = None if frame.equalised is None else frame.payload is not None
        packets = self._joiner.feed(frame.payload or b"")
        counts.frames_ok += crc_ok is True
        counts.frames_failed += crc_ok is False
        counts.frames_idle += crc_ok is None
        counts.packets_ok += len(packets)
        snr, offset = snr_db(frame.channel), frame.frequency * self._symbol_rate
        return FrameReport(
            position, frame.header.number, crc_ok, packets, snr, offset, frame.equalised, frame.channel
        )

    def _count_gap(self, header: Header) -> None:
        if self._next_number is not None and (
            missed := skipped(self._next_number, header.number, FRAME_NUMBERS)
        ):
            self._statistics.frames_missed += missed
            self._statistics.gaps += 1
        self._next_number = header.number + 1


def _trouble(frame: DecodedFrame, user: int) -> str | None:
    if frame.payload is not None:
        return None
    snr = "" if frame.channel is None else f" at {snr_db(frame.channel):.0f} dB"
    if frame.header is None:
        cause = f"its CRC is wrong{snr}; the signal is weak, cut short, or at another symbol rate"
        return f"header fails: {frame.header_fault or cause}"
    if user not in frame.header.active_users:
        return f"idle: the frames, which have {len(frame.header.layers)} users, carry nothing for user {user}"
    layer = frame.header.layers[user - 1]
    share = frame.header.grid().power[frame.header.active_users.index(user)]
    return (
        f"SNR too low for user {user}: the payload fails{snr}, with {layer.qam}-QAM, "
        f"code rate {layer.code_rate} and {share:.1%} of the power"
    )
