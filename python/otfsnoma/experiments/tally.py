"""The error counts at one point of a sweep: how workers make them, and when there are enough."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer
from ..detection.detect import detect
from .comparisons import RECEIVERS, symbol_bits
from .counts import Counts
from .frames import Frames, count_errors, draw_frames, with_channel_error
from .own_detectors import OwnDetector
from .sweep import Point, Sweep, channel, channel_model, curves

# Frames are drawn in blocks, each from a seed of its own, so any worker can make any frame. Changing the
# size of a block changes every seed's counts.
_BLOCK_FRAMES = 25
_BLOCK_TAP_VALUES = 1 << 19
_BLOCKS_PER_TASK = 10

_SYMBOL_COLUMNS = ("frames", "frames_in_error", "symbol_errors", "symbol_error_squares", "symbol_error_max")
_BIT_COLUMNS = ("frames", "frames_in_error", "bit_errors", "bit_error_squares", "bit_error_max")


class ErrorTally:
    """The symbol and bit errors of each curve, in the first `frames` frames of a point."""

    def __init__(self, sweep: Sweep, point: Point) -> None:
        self._sweep, self._point = sweep, point
        self._counts = [(Counts(), Counts()) for _ in curves(sweep)]

    @property
    def frames(self) -> int:
        return self._counts[0][0].frames

    @property
    def expected_frames(self) -> int:
        target, limit = self._sweep.frame_errors, self._sweep.max_frames
        if target is None:
            return limit
        fewest = min(symbols.frames_in_error for symbols, _ in self._counts)
        return min(limit, self.frames + max(0, target - fewest) * (self.frames + 1) // (fewest + 1))

    def task(self, start: int) -> tuple[Callable[[], NDArray[np.int64]], int]:
        slow = any(isinstance(name, OwnDetector) for name in self._sweep.detectors)
        step = (1 if slow else _BLOCKS_PER_TASK) * self._block
        stop = min(self._sweep.max_frames, (start // step + 1) * step)
        return functools.partial(_errors, self._sweep, self._point, self._block, start, stop), stop

    def add(self, errors: NDArray[np.int64]) -> None:
        """Count the next frames, up to the one with which the last curve reaches the target."""
        if self._sweep.frame_errors is not None:
            before = np.array([[symbols.frames_in_error] for symbols, _ in self._counts])
            in_error = before + np.cumsum(errors[..., 0] > 0, axis=1)
            errors = errors[:, : 1 + np.count_nonzero(in_error.min(axis=0) < self._sweep.frame_errors)]
        self._counts = [
            (symbols.plus(new[:, 0]), bits.plus(new[:, 1]))
            for (symbols, bits), new in zip(self._counts, errors, strict=True)
        ]

    def rows(self) -> list[dict[str, Any]]:
        """A row of results for each curve."""
        config, user, doppler, snr_db = self._point
        place = {"qam": config.qam, "power": config.power, "user": user, "doppler": doppler, "snr_db": snr_db}
        size = config.symbols_per_frame
        rows = []
        for curve, (symbols, bits) in zip(curves(self._sweep), self._counts, strict=True):
            bit_size = size * symbol_bits(config, user, curve)
            row: dict[str, Any] = {**place, "curve": curve, "complete": self.frames >= self.expected_frames}
            row.update(zip(("ser", "ser_low", "ser_high"), symbols.rate(size), strict=True))
            row.update(zip(("ber", "ber_low", "ber_high"), bits.rate(bit_size), strict=True))
            row.update(zip(_SYMBOL_COLUMNS + _BIT_COLUMNS, symbols + bits, strict=True))
            rows.append({**row, "symbols": self.frames * size, "bits": self.frames * bit_size})
        return rows

    def restore(self, rows: list[dict[str, Any]]) -> None:
        """Take up the counts that `rows` returned."""
        self._counts = [(_counts(row, _SYMBOL_COLUMNS), _counts(row, _BIT_COLUMNS)) for row in rows]
        for stored, row in zip(rows, self.rows(), strict=True):
            keys = "user", "doppler", "snr_db", "curve", "symbols", "bits"
            if row["frames"] != self.frames or any(stored[key] != row[key] for key in keys):
                raise ValueError("its rows do not match its parameters")
            if not row["frames_in_error"] <= row["symbol_errors"] <= min(row["symbols"], row["bit_errors"]):
                raise ValueError("its counts contradict each other")

    @functools.cached_property
    def _block(self) -> int:
        length = channel_model(self._sweep).length(self._sweep.sample_rate, self._sweep.fractional_delays)
        values = self._point.config.samples_per_frame * length
        return max(1, min(_BLOCK_FRAMES, _BLOCK_TAP_VALUES // values))


def _counts(row: dict[str, Any], columns: tuple[str, ...]) -> Counts:
    return Counts(*(integer(column, row[column], 0) for column in columns))


def _errors(sweep: Sweep, point: Point, block: int, start: int, stop: int) -> NDArray[np.int64]:
    """Return (curves, stop − start, 2): the wrong symbols and bits in each of those frames."""
    errors = []
    for index in range(start // block, (stop - 1) // block + 1):
        frames = prefixed = _draw(sweep, point, block, index)
        if sweep.guard != "cp" and "ofdm" in sweep.comparisons:  # OFDM has a prefix per symbol in any case
            prefixed = _draw(sweep, point._replace(config=dataclasses.replace(point.config, guard="cp")), block, index)
        errors.append(
            [_receive(sweep, prefixed if curve == "ofdm" else frames, point.user, curve) for curve in curves(sweep)]
        )
    return np.concatenate(errors, axis=1)[:, start % block :][:, : stop - start]


def _draw(sweep: Sweep, point: Point, block: int, index: int) -> Frames:
    # The seed leaves out SNR, Doppler and power, so that neighbouring points differ in those alone.
    fading, rest, error = np.random.SeedSequence(sweep.seed, spawn_key=(point.user, index)).spawn(3)
    air = channel(sweep, point.doppler, fading, point.config.samples_per_frame)
    return with_channel_error(draw_frames(point.config, air, point.snr_db, block, rest), sweep.channel_error, error)


def _receive(sweep: Sweep, frames: Frames, user: int, curve: str) -> NDArray[np.int64]:
    if curve in RECEIVERS:
        return RECEIVERS[curve](frames, user)
    detection = detect(
        frames.config,
        frames.r,
        *frames.known,
        user,
        curve.named_function() if isinstance(curve, OwnDetector) else curve,
        max_rounds=sweep.max_rounds,
        max_steps=sweep.max_steps,
        tolerance=sweep.tolerance,
    )
    return count_errors(frames.labels[user - 1], detection.labels)
