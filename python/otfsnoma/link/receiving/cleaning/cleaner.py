"""Keeps one frame clean while it is decoded, within a bound on the work.

Before each pass the equaliser is to see G·(y − H·believed), where G keeps the share F/(F + V) of each cell. That is
the linear MMSE estimate under coloured noise, as far as the channel is constant over a cell. The body is changed so
that its residual is just that, and `Frame.erased` tells the equaliser how much of its gain G has taken. As the belief
improves, F falls to the noise, and what was erased is filled in from the decoded data.

Estimate and decisions help each other in turns as in Zhidkov, "Impulsive noise suppression in OFDM-based communication
systems", IEEE Trans. Consum. Electron., 2003.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...format.air_format import AirFormat
from ..frame import Frame
from ..front_end import Alignment, estimate
from ..nulling import second_periods
from . import residual
from .looks import Interference, first_look, later_look
from .notch import unnotched
from .tones import shift
from .work import DETECTOR, FIRST_LOOK, LOOK, TONES, Work

# What all antennas hear on more than this share of the time-frequency plane costs less to null than to erase.
_NULLED_INSTEAD = 0.12
# The channel is estimated again if the pilots have changed by this share of the noise, or if this share of the symbols
# is no longer taken for bursts.
_CHANGED, _RELEASED = 0.3, 0.03
# The estimator needs no telling of a burst that has this many times the noise on a pilot.
_OUTLIER = 8
# A mask leaves a notch in the channel's estimate, and so this share of the erased power in the taps to each side.
_SMEARED = 0.15
# What a mask leaves on the pilots is more than further passes of the estimator would gain.
_MASKED_PASSES = 2
# What was erased is filled in anew before each pass while its error is above this share of the noise.
_HARMLESS = 0.2
# Otherwise the next look waits until the belief's variance has fallen by this factor.
_SURER = 0.5
# Format 1 has no decoder in its loop, which goes on only while the variance falls by this factor.
_STILL_RISING = 0.8


class Cleaned(NamedTuple):
    """What was `found` on each antenna. The `symbols` without it and the variance of the `bursts` are (antennas, n)."""

    found: list[Interference]
    symbols: NDArray[np.complex64]
    bursts: NDArray[np.float32] | None

    @classmethod
    def of(cls, found: list[Interference]) -> Cleaned:
        symbols, bursts = _stacked([each.cleaned for each in found]), None
        if any(each.bursts is not None for each in found):
            bursts = _stacked([np.zeros(symbols.shape[1], np.float32) if f.bursts is None else f.bursts for f in found])
        return cls(found, symbols, bursts)

    @property
    def tones(self) -> int:
        return sum(len(each.tones) for each in self.found)

    @property
    def doubtful(self) -> bool:
        return any(each.doubtful for each in self.found)

    @property
    def any(self) -> bool:
        return bool(self.uneven or self.tones)

    @property
    def uneven(self) -> float:
        """How likely some pilots are to be noisier than the rest."""
        return 1.0 if self.bursts is not None else 0.5 * any(each.bins for each in self.found)


class Cleaner:
    """symbols: (antennas, period + body_length), filtered. mixed: as for `estimate`."""

    #: The latest frame that was made.
    frame: Frame

    def __init__(self, air: AirFormat, symbols: NDArray[np.complex64], mixed: float, rounds: int) -> None:
        self._air, self._mixed = air, mixed
        self._left_to_nulling, self._looked_at = _NULLED_INSTEAD, math.inf
        self._disturbed: bool | None = None
        self._renewed = False  # whether the latest look led to a new estimate of the channel
        self._work = Work(air, rounds)
        self.cleaned = self._first_cleaned([first_look(air, row) for row in symbols])

    def first_frame(self) -> Frame:
        frame, old = self._estimated(None, 1.0, notched=True), self.cleaned
        if old.doubtful and self._pilots_are_disturbed(frame):
            found = [first_look(self._air, f.toneless, disturbed=True) if f.doubtful else f for f in old.found]
            if any(each.bins or each.tones for each in found):
                self.cleaned = self._first_cleaned(found)
                frame = self._estimated(frame, 1.0, notched=True)
        return self._spent_on(frame)

    def revise(self, frame: Frame, believed: NDArray[np.complex64], variance: float) -> Frame | None:
        """A `Revise`: the frame for the next pass, or None if it is given up."""
        # What the latest look filled in is off by that belief's variance.
        masked = frame.erased * min(self._looked_at, 1) * frame.power > _HARMLESS * frame.noise
        if self._air.version == 1 and masked and not self._renewed and variance > _STILL_RISING * self._looked_at:
            return None
        look = masked or (
            variance < _SURER * self._looked_at and (self.cleaned.any or self._pilots_are_disturbed(frame))
        )
        # The taps that a mask has smeared may be left out.
        taps = frame.taps_above(frame.erased / 3) if masked else frame.taps
        if not self._work.allows(self._work.of_pass(taps) + LOOK * look):
            return None
        revised = self._looked(frame, believed, variance, must_differ=False) if look else frame
        if self._air.version == 1 and revised is frame:  # which the detector now gets
            self._work.spend(DETECTOR)
            return frame if self._work.allows(0) else None
        if trim := self._work.trim_for(revised, 0):
            revised = revised.cleaned(None, revised.erased, revised.bursts, trim)
        return self._spent_on(revised)

    def may_start_anew(self) -> bool:
        work = self._work
        return work.allows(LOOK + work.of_estimate(1, search=True) + work.of_pass(self.frame.taps))

    def after_failure(self, believed: NDArray[np.complex64], variance: float) -> Frame | None:
        """A frame to start anew with, if a look at the failed one finds more, or if nulling is still to be tried."""
        old = self.frame
        worth_a_look = self._renewed or variance <= _SURER * self._looked_at
        if worth_a_look and self._looked(old, believed, variance, must_differ=True) is not old:
            return self._spent_on(self.frame)
        self._left_to_nulling = 0
        if (found := self._unless_nulled(self.cleaned.found)) is self.cleaned.found:
            return None
        self.cleaned = Cleaned.of(found)
        return self.first_frame()

    def _spent_on(self, frame: Frame) -> Frame:
        self._work.spend(self._work.of_pass(frame.taps))
        return frame

    def _first_cleaned(self, found: list[Interference]) -> Cleaned:
        self._work.spend(max(FIRST_LOOK * bool(each.bins) + TONES * bool(each.tones) for each in found))
        return Cleaned.of(self._unless_nulled(found))

    def _pilots_are_disturbed(self, frame: Frame) -> bool:
        if self._disturbed is None:
            self._disturbed = any(residual.on_pilots(frame.unmixed, a)[1] for a in range(frame.antennas))
        return self._disturbed

    def _unless_nulled(self, found: list[Interference]) -> list[Interference]:
        if len(found) > 1 and min(each.spoilt for each in found) > self._left_to_nulling:
            return [Interference(each.toneless, each.tones) for each in found]
        return found

    def _looked(self, frame: Frame, believed: NDArray[np.complex64], variance: float, must_differ: bool) -> Frame:
        """The frame without what a look finds. It is the same one if that is nothing new."""
        antennas, old, nulled = frame.unmixed, self.cleaned, frame.unmixed is not frame
        self._work.spend(LOOK)
        self._looked_at, self._renewed = variance, False
        found = [
            later_look(left, residual.expected(antennas, a, variance), old.found[a])
            for a, left in enumerate(residual.along_symbols(antennas, believed))
        ]
        new = Cleaned.of(self._unless_nulled(found) if nulled else found)
        if not (old.uneven or new.uneven) and new.tones == old.tones:
            return frame
        change = residual.in_body(antennas, old.symbols - new.symbols)
        before, bursts = (
            None if each is None else residual.in_body(antennas, each) for each in (old.bursts, new.bursts)
        )
        affordable = self._work.allows(
            self._work.of_estimate(new.uneven, search=False) + self._work.of_pass(frame.taps)
        )
        if affordable and _differs(antennas, change, bursts, before, everywhere=must_differ or nulled):
            self.cleaned, self._renewed = new, True
            # Where not even the header was read, the channel's delay and frequency may be wrong too.
            return self._estimated(None if variance >= 1 else frame, variance)
        # A nulled frame's rows are not the antennas, so it can only be made anew.
        if must_differ or nulled:
            return frame
        self.cleaned = new
        shift(change, -frame.frequency)
        self.frame = frame.cleaned(change, self._erased(frame), bursts)
        return self.frame

    def _estimated(self, like: Frame | Alignment | None, variance: float, notched: bool = False) -> Frame:
        """notched: nothing has been filled in where the masks erase."""
        search, passes = self._work.plan_estimate(self.cleaned.uneven, like is None, self.cleaned.doubtful)
        passes = min(passes, _MASKED_PASSES) if self.cleaned.bursts is None and self.cleaned.uneven else passes
        like = None if search else like or Alignment(2 * self._air.period // 5, 0.0)
        frame = estimate(self._air, self.cleaned.symbols, self._mixed, self.cleaned.bursts, like, passes)
        erased = self._erased(frame.unmixed)
        least = _SMEARED * erased * variance
        if notched and erased and frame.unmixed is frame:
            taps, least = frame.taps_above(2 * least), 0
            rows = zip(frame.knots, self.cleaned.found, strict=True)
            knots = [row if f.shares is None else unnotched(row, f.shares.mean(axis=0), taps) for row, f in rows]
            frame = frame.changed(knots=_stacked(knots))
        trim = self._work.trim_for(frame, least)
        self.frame = frame.cleaned(None, erased, frame.bursts, trim) if erased or trim else frame
        return self.frame

    def _erased(self, frame: Frame) -> float:
        """Each antenna's share counts as much as the equaliser relies on that antenna."""
        if not any(each.bins for each in self.cleaned.found):
            return 0.0
        parts = zip(self.cleaned.found, frame.gains, frame.powers, strict=True)
        return sum(each.erased * gain * power for each, gain, power in parts) / (frame.power + 1e-30)


def _stacked(rows: list[NDArray[Any]]) -> NDArray[Any]:
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def _differs(
    frame: Frame,
    change: NDArray[np.complex64],
    bursts: NDArray[np.float32] | None,
    before: NDArray[np.float32] | None,
    everywhere: bool,
) -> bool:
    """Whether a change of the body and of its bursts matters to the pilots, or to all symbols."""
    places = np.arange(change.shape[1]).reshape(-1, 4) if everywhere else second_periods(frame.air)
    noise = np.array(frame.noises, np.float32)[:, None] + np.float32(1e-20)
    missed = np.mean(abs(change[:, places]) ** 2, axis=2)
    if bursts is not None or before is not None:
        new, old = (np.float32(0) if each is None else each[:, places].mean(axis=2) for each in (bursts, before))
        if np.mean((old > noise) & (new < old / 4)) > _RELEASED:
            return True
        more = np.maximum(new - 2 * old, 0)
        noise, missed = noise + old, missed + (more if everywhere else more * (more < _OUTLIER * noise))
    return bool((missed / noise).sum(axis=1).max() > _CHANGED * missed.shape[1])
