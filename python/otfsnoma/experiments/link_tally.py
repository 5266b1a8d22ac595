"""The packets lost at one point of a `LinkSweep`.

Each frame is a lone burst through a channel drawn anew, so frames are independent trials at any Doppler shift.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer
from .counts import Counts
from .link_comparisons import alone, bits_of, in_outage, ofdm_fails
from .link_simulation import LinkScenario
from .link_sweep import LinkPoint, LinkSweep

_TASK_FRAMES = 10


class LossTally:
    def __init__(self, sweep: LinkSweep, point: LinkPoint) -> None:
        self._sweep, self._point = sweep, point
        self._counts = 0, [0] * len(sweep.curves)  # the frames, and each curve's losses

    @property
    def frames(self) -> int:
        return self._counts[0]

    @property
    def expected_frames(self) -> int:
        (frames, lost), target, limit = self._counts, self._sweep.frame_errors, self._sweep.max_frames
        if target is None:
            return limit
        return min(limit, frames + max(0, target - min(lost)) * (frames + 1) // (min(lost) + 1))

    def task(self, start: int) -> tuple[Callable[[], NDArray[np.bool_]], int]:
        stop = min(self._sweep.max_frames, start + _TASK_FRAMES)
        return functools.partial(_losses, self._sweep, self._point, range(start, stop)), stop

    def add(self, losses: NDArray[np.bool_]) -> None:
        """Count the next frames, up to the one with which the last curve reaches the target."""
        totals = self._counts[1] + np.cumsum(losses, axis=0)
        short = np.count_nonzero(totals.min(axis=-1) < (self._sweep.frame_errors or np.inf))
        used = min(short + 1, len(totals))
        self._counts = self.frames + used, totals[used - 1].tolist()

    def rows(self) -> list[dict[str, Any]]:
        (config, user, doppler, snr_db), (frames, losses), rows = self._point, self._counts, []
        for curve, lost in zip(self._sweep.curves, losses, strict=True):
            most = bits_of(config, user)
            if curve == "time-sharing":
                share = self._sweep.time_share(config, user)
                most = share * bits_of(alone(config, user, share), 1)
            loss, low, high = Counts(frames, lost, lost, lost, min(lost, 1)).rate(1)
            row = {**dataclasses.asdict(config), "user": user, "doppler": doppler, "snr_db": snr_db, "curve": curve}
            row |= {"complete": frames >= self.expected_frames, "frames": frames, "lost": lost}
            row |= {"loss": loss, "loss_low": low, "loss_high": high}
            row |= {
                "bits": None if loss is None else most * (1 - loss),
                "bits_low": most * (1 - high),
                "bits_high": most * (1 - low),
            }
            rows.append(row | {"bits_sent": most})
        return rows

    def restore(self, rows: list[dict[str, Any]]) -> None:
        frames = integer("frames", rows[0]["frames"], 0, self._sweep.max_frames)
        self._counts = frames, [integer("lost", row["lost"], 0, frames) for row in rows]
        for stored, row in zip(rows, self.rows(), strict=True):
            if any(stored[key] != row[key] for key in ("numerology", "user", "doppler", "snr_db", "curve", "frames")):
                raise ValueError("its rows do not match its parameters")


def _losses(sweep: LinkSweep, point: LinkPoint, frames: range) -> NDArray[np.bool_]:
    """(frames, curves). A frame's seed leaves out the point, so that points and curves see the same fading."""
    seeds = (np.random.SeedSequence(sweep.seed, spawn_key=(frame,)).generate_state(1, np.uint64) for frame in frames)
    return np.array([_frame_losses(sweep, point, int(seed[0])) for seed in seeds], bool)


def _frame_losses(sweep: LinkSweep, point: LinkPoint, seed: int) -> list[object]:
    config, user, doppler, snr_db = point
    scenario = LinkScenario(
        snr_db, sweep.symbol_rate, doppler, config, seed, sweep.channel, sweep.detector, sweep.impairments
    )
    truth = functools.cache(lambda: next(scenario.true_frames(1)))
    fails: dict[str, Callable[[], object]] = {
        "link": lambda: scenario.losses(1, user),
        "told": lambda: scenario.fails_when_told(truth(), user),
        "outage": lambda: in_outage(truth(), config, user),
        "ofdm": lambda: ofdm_fails(truth(), config, user, np.random.default_rng([seed, 1])),
        "time-sharing": lambda: dataclasses.replace(
            scenario, config=alone(config, user, sweep.time_share(config, user))
        ).losses(1, 1),
    }
    return [fails[curve]() for curve in sweep.curves]
