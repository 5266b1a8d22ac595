"""Other people's signals: tones, bursts and neighbours."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, number, positive
from . import signals


@dataclass(frozen=True)
class Tone:
    """A steady tone, `frequency` Hz from the carrier. `level_db` is its power over the signal's; None is off."""

    frequency: float
    level_db: float | None

    def _signal(self, rate: float, rng: np.random.Generator) -> signals.Pieces:
        return signals.tone(number("a tone's frequency", self.frequency, -rate / 2, rate / 2) / rate, rng.random())


@dataclass(frozen=True)
class Bursts:
    """Bursts of white noise or of a waveform. Impulses are short bursts.

    duration: of each burst, in seconds. It is rounded to samples, and lasts at least one.
    interval: from one start to the next, in seconds. The first burst falls anywhere in the first interval.
    level_db: the power during a burst over the signal's; None is off.
    random:   make the gaps exponentially distributed, with `interval` as the mean from start to start.
    waveform: samples at the stream's rate, at any scale. Each burst plays the next part, and it repeats.
    """

    duration: float
    interval: float
    level_db: float | None
    random: bool = False
    waveform: ArrayLike | None = field(default=None, repr=False)

    def _signal(self, rate: float, rng: np.random.Generator) -> signals.Pieces:
        interval = number("the bursts' interval", self.interval, 1 / rate, 1e6)
        if positive("the bursts' duration", self.duration) > interval:
            raise ValueError(f"the bursts' duration of {self.duration:g} s exceeds their interval of {interval:g} s")
        timing, noise = map(np.random.default_rng, rng.integers(2**63, size=2))
        content = (
            functools.partial(signals.white_noise, noise)
            if self.waveform is None
            else signals.Reader(signals.repeated(_at_unit_power(self.waveform)))
        )
        return signals.bursts(max(1, round(self.duration * rate)), interval * rate, self.random, content, timing)


@dataclass(frozen=True)
class Neighbour:
    """A noise-like signal, `bandwidth` Hz wide and centred `frequency` Hz from the carrier, in the channel or outside.

    `level_db` is its whole power over the signal's; None is off.
    """

    frequency: float
    bandwidth: float
    level_db: float | None

    def _signal(self, rate: float, rng: np.random.Generator) -> signals.Pieces:
        width = number("a neighbour's bandwidth", self.bandwidth, signals.MIN_BANDWIDTH * rate, rate)
        centre = number("a neighbour's frequency", self.frequency)
        if abs(centre) + width / 2 > rate / 2 * (1 + 1e-9):
            raise ValueError(
                f"a neighbour from {centre - width / 2:g} to {centre + width / 2:g} Hz must lie within "
                f"±{rate / 2:g} Hz, half the sample rate"
            )
        return signals.noise_band(centre / rate, width / rate, rng)


Interferer = Tone | Bursts | Neighbour


class Interference:
    """Adds interferers to a stream. Each place in their list has its own random numbers."""

    def __init__(self, rate: float, signal_power: float, seed: list[int]) -> None:
        self._rate, self._signal_power, self._seed = rate, signal_power, seed
        self.interferers: tuple[Interferer, ...] = ()
        self._playing: dict[int, tuple[float, signals.Reader]] = {}

    def replace(self, interferers: Interferer | Iterable[Interferer]) -> None:
        """Take a new list. An interferer that is new only in its level carries on, and one that is off is ignored."""
        given = tuple(interferers) if isinstance(interferers, Iterable) else (interferers,)
        playing = {}
        for place, new in enumerate(given):
            if not isinstance(new, Interferer):
                raise ValueError(f"interference must be a list of Tone, Bursts and Neighbour, not of {new!r}")
            if new.level_db is None or new.level_db == -math.inf:
                continue
            amplitude = math.sqrt(self._signal_power) * 10 ** (number("level_db", new.level_db, -200, 200) / 20)
            if place in self._playing and _alike(self.interferers[place], new):
                reader = self._playing[place][1]
            else:
                reader = signals.Reader(new._signal(self._rate, np.random.default_rng([*self._seed, place])))
            playing[place] = amplitude, reader
        self.interferers, self._playing = given, playing

    def add_to(self, samples: NDArray[np.complex64]) -> None:
        for amplitude, reader in self._playing.values():
            samples += reader(len(samples)) * np.float32(amplitude)


def _alike(old: Interferer, new: Interferer) -> bool:
    names = [each.name for each in fields(new) if each.name != "level_db"]
    return type(old) is type(new) and all(np.array_equal(getattr(old, name), getattr(new, name)) for name in names)


def _at_unit_power(waveform: ArrayLike) -> NDArray[np.complex64]:
    samples = complex_array("waveform", waveform).astype(complex)
    if samples.ndim != 1 or not samples.any() or not np.isfinite(samples).all():
        raise ValueError("waveform must be one row of finite samples, not all zero")
    samples /= abs(samples).max()
    return (samples / np.sqrt(np.mean(abs(samples) ** 2))).astype(np.complex64)
