"""A frame's symbols and its channel, which every later step works on.

Antenna a hears the body x through taps that change with time:

    body[a, n] = Σ_l h[a, n, l]·x[n − l] + noise of variance noises[a]

h is given at `knot_times`, and is cubic between them.
"""

from __future__ import annotations

import copy
import functools
import math
from bisect import bisect_left
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native
from ..format.air_format import AirFormat

KNOTS_PER_SLOT = 4
# Taps that together hold less than this share of the noise power do not matter.
_NEGLIGIBLE = 0.02


def taper(air: AirFormat, steep: bool = False) -> NDArray[np.float32]:
    """The window under which Doppler spectra are measured."""
    window = np.kaiser(air.blocks + 3, 8 if steep else 6)[1:-1]
    return (window / np.linalg.norm(window)).astype(np.float32)


@functools.cache
def _kernels(air: AirFormat, steep: bool, kind: Any) -> Any:
    return kind(air.period, air.block_length, air.blocks, air.pilot_sequence, air.pilot_phases, taper(air, steep))


def kernels(air: AirFormat, steep: bool = False) -> Any:
    return _kernels(air, steep, native.FrameKernels)


def knot_times(air: AirFormat) -> NDArray[np.int_]:
    """The places in a body at which the channel is given. It is cubic between them."""
    return air.slot_length // KNOTS_PER_SLOT * np.arange(-1, KNOTS_PER_SLOT * (air.blocks + 2) - 1)


@functools.cache
def data_mask(air: AirFormat) -> NDArray[np.float32]:
    """1 for each received symbol of a body that data may reach, and 0 in the pilots' second periods."""
    return (np.arange(air.body_length) % air.slot_length // air.period != 1).astype(np.float32)


class Frame:
    """A frame's symbols and the channel that they went through.

    Each antenna has a row, in a scale of its own:

    body:        (antennas, body_length).
    knots:       (antennas, knot_times, period), the taps.
    bursts:      (antennas, body_length), the variance of the interference on each symbol, if there is any.
    noises:      the variance on a symbol that most pilots show. Compression adds `distortions`, and bursts that are not
                 among `bursts` add `outliers` on average. `disturbances` are the sums of the three.
    powers:      those of the channel, and `errors` those of its estimate, summed over the taps.
    gains:       what to scale those powers by, so that all antennas have the same noise and error.

    With the antennas so scaled:

    noise, error: those of each antenna. The noise is its whole disturbance.
    profile:      each tap's mean power, summed over the antennas. `power` is its sum.

    lead:      how many taps come before the path that the preamble was timed by.
    frequency: what was removed after the matched filter, in cycles per symbol.
    erased:    the share of the time-frequency plane that was taken out of the body.
    """

    def __init__(
        self,
        air: AirFormat,
        body: NDArray[np.complex64],
        knots: NDArray[np.complex64],
        noise: float | list[float],
        error: float | list[float] = 0.0,
        lead: int = 0,
        frequency: float = 0.0,
        bursts: NDArray[np.float32] | None = None,
        distortions: float | list[float] = 0.0,
        outliers: float | list[float] = 0.0,
    ) -> None:
        self.air, self.body, self.knots, self.bursts = air, body, knots, bursts
        self.lead, self.frequency, self.erased = lead, frequency, 0.0
        self.antennas = len(body)
        self.noises, self.errors = _each(noise, len(body)), _each(error, len(body))
        self.distortions, self.outliers = _each(distortions, len(body)), _each(outliers, len(body))
        #: The filtered symbols that the body was cut from, if it was estimated. They too are mixed by nulling.
        self.symbols: NDArray[np.complex64] | None = None
        self.nulled_from: Frame | None = None
        self._join()

    def _join(self) -> None:
        self.disturbances: list[float] = list(map(sum, zip(self.noises, self.distortions, self.outliers, strict=True)))
        #: What to scale each symbol and its taps by, so that all of an antenna have the same noise.
        self.weights: NDArray[np.float32] | None = None
        if self.bursts is not None:
            noises = np.array(self.disturbances, np.float32)[:, None]
            self.weights = np.sqrt(noises / (noises + self.bursts), dtype=np.float32)
        profiles: list[list[float]] = kernels(self.air).tap_powers(self.knots)
        self.powers: list[float] = list(map(sum, profiles))
        best, self.gains, self.profile = 0, [1.0], profiles[0]
        if self.antennas > 1:
            totals = list(map(sum, zip(self.disturbances, self.errors, strict=True)))
            best = max(range(self.antennas), key=lambda a: self.powers[a] / totals[a])
            self.gains = [totals[best] / totals[a] if power else 0.0 for a, power in enumerate(self.powers)]
            self.profile = np.dot(self.gains, profiles).tolist()
        #: The antenna with the highest SNR.
        self.best = best
        self.noise, self.error = self.disturbances[best], self.errors[best]
        # The power of the first n taps, and of the last n.
        self._first, self._last = [*accumulate(self.profile, initial=0)], [*accumulate(self.profile[::-1], initial=0)]
        self.power: float = self._first[-1]
        self.taps = self.taps_above(0)

    @property
    def unmixed(self) -> Frame:
        """The frame whose rows are the antennas themselves. Nulling makes this one's mixtures of them."""
        return self.nulled_from or self

    @property
    def snr_db(self) -> float:
        """Of all antennas together."""
        return _db(sum(self._snrs()))

    @property
    def snrs_db(self) -> list[float]:
        return list(map(_db, self._snrs()))

    def _snrs(self) -> list[float]:
        each = zip(self.powers, self.errors, self.disturbances, strict=True)
        return [(power + error) / noise for power, error, noise in each]

    def changed(self, **values: Any) -> Frame:
        """A copy with other values of the constructor's arguments."""
        frame = copy.copy(self)
        vars(frame).update(values)
        frame._join()
        return frame

    def cleaned(
        self, change: NDArray[np.complex64] | None, erased: float, bursts: NDArray[np.float32] | None, trim: float = 0.0
    ) -> Frame:
        """A copy whose body is less by `change`, with other bursts, and with only the `taps_above(trim)` if given."""
        values: dict[str, Any] = {} if bursts is self.bursts else {"bursts": bursts, "outliers": [0.0] * self.antennas}
        if trim:
            kept, values["knots"] = self.taps_above(trim), np.zeros_like(self.knots)
            values["knots"][..., kept.start : kept.stop] = self.knots[..., kept.start : kept.stop]
        frame = self.changed(**values) if values else copy.copy(self)
        frame.body, frame.erased = self.body if change is None else self.body - change, erased
        return frame

    def taps_above(self, share: float) -> range:
        """The taps without those at either end that hold a negligible power, or this share of it. Each takes time."""
        limit = min(max(_NEGLIGIBLE * self.noise, share * self.power), max(self.profile) / 4)
        return range(bisect_left(self._first, limit, 1) - 1, len(self._last) - bisect_left(self._last, limit, 1))

    def power_of(self, taps: range) -> float:
        return self._first[taps.stop] - self._first[taps.start]

    def power_over_time(self) -> NDArray[np.float32]:
        """(antennas, body_length): the channel's power at each symbol, from the nearest knot."""
        parts, spacing = self.knots.view(np.float32), self.air.slot_length // KNOTS_PER_SLOT
        powers = np.einsum("akl,akl->ak", parts, parts).repeat(spacing, axis=1)
        return powers[:, 3 * spacing // 2 :][:, : self.air.body_length]

    def residual(self, believed: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """What is left of each antenna's body if `believed` was sent."""
        left = np.empty_like(self.body)
        for body, knots, out in zip(self.body, self.knots, left, strict=True):
            kernels(self.air).residual(body, knots, self.taps, believed, out)
        return left


def _each(value: float | list[float], antennas: int) -> list[float]:
    return value if isinstance(value, list) else [value] * antennas


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-6))
