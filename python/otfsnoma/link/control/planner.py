"""From the users' SNRs to a link's settings, with what they should give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._blas import one_blas_thread
from ..._checks import antenna_count, choice, number, positive
from ...channel.model import ChannelModel
from ...channel.profiles import Profile
from ...waveform.config import MAX_USERS
from ..config import LinkConfig
from ..format.air_format import AIR_FORMATS
from .information import Floats
from .modes import RESERVE_DB, Modes, checked_loss, needed_snr_db
from .quality import ChannelQuality
from .tables import PLANNED
from .time_sharing import Baseline, TimeSharing, baseline, gain
from .uplink import DEFAULT_CANCELLATION_DB, Cancellation, UplinkPlan, best_plan

DEFAULT_LOSS, DEFAULT_NUMEROLOGY = 0.01, "vehicular"


@dataclass(frozen=True)
class Plan:
    """Settings, and what they should give each user.

    bit_rates:          in bit/s, of packets that fill a frame each, before any is lost.
    needed_snr_db:      the mean SNR at which the user loses the target share of its frames.
    time_sharing:       the best for the same aim, or None if it cannot meet the minimum rates.
    capped:             the users, from 1, that could use a faster mode in time sharing than the fastest there is.
    uncapped_bit_rates: those of time sharing if the modes went on, or None if even then it misses the minimum rates.
    """

    config: LinkConfig
    bit_rates: tuple[float, ...]
    needed_snr_db: tuple[float, ...]
    time_sharing: TimeSharing | None
    capped: tuple[int, ...] = ()
    uncapped_bit_rates: tuple[float, ...] | None = None

    @property
    def gain(self) -> float | None:
        """By what share the geometric mean of the bit rates exceeds that of time sharing.

        What is won only because time sharing has run out of modes is left out.
        """
        return gain(self.bit_rates, self.time_sharing, self.uncapped_bit_rates)


class Planner:
    """Plans links on one channel. Making it draws that channel, so keep it for several plans.

    channel:     a profile as `TdlChannel` takes it, or a `ChannelModel`. All users have it, and fade independently.
    doppler:     its maximum shift in Hz; by default the channel's own.
    numerology:  any but "classic".
    symbol_rate: in Hz.
    target_loss: the share of its frames that a user may lose, from 1e-4 to 0.5.
    antennas:    of each receiver, from 1 to 4.
    correlation: of the channel's gains between any two of them, from 0 to 1.
    """

    def __init__(
        self,
        channel: str | Profile | ChannelModel = "C",
        doppler: float | None = None,
        *,
        numerology: str = DEFAULT_NUMEROLOGY,
        symbol_rate: float = 2e6,
        target_loss: float = DEFAULT_LOSS,
        antennas: int = 1,
        correlation: float = 0.0,
    ) -> None:
        self.channel = channel if isinstance(channel, ChannelModel) else ChannelModel(channel)
        self.doppler = self.channel.doppler if doppler is None else number("doppler", doppler, 0)
        self.channel.check_doppler(self.doppler)
        self.antennas, self.correlation = antenna_count(antennas), number("correlation", correlation, 0, 1)
        if self.correlation and self.antennas == 1:
            raise ValueError("correlation is between antennas, so it needs more than one")
        air, symbol_rate = AIR_FORMATS[choice("numerology", numerology, PLANNED)], positive("symbol_rate", symbol_rate)
        self._loss, self._symbol_rate = checked_loss(target_loss), symbol_rate
        with one_blas_thread():
            self._quality = ChannelQuality(
                self.channel, self.doppler, air, symbol_rate, self._loss, self.antennas, self.correlation
            )
        self._modes = Modes(numerology, target_loss, symbol_rate, self._quality.spread_db)
        self._uplink: list[Cancellation] = []

    def plan(self, snr_db: Sequence[float], min_rates: Sequence[float] | None = None) -> Plan:
        """The plan with the greatest product of the bit rates (proportional fairness) among those that meet the aims.

        snr_db:    each user's mean SNR of the whole signal at one antenna, in one symbol rate, in any order.
        min_rates: in bit/s for each user, with 0 for none. Raises ValueError if the aims cannot be met.
        """
        snrs, modes = _per_user("snr_db", snr_db, -100, 100), self._modes
        least, qualities = _checked_min_rates(min_rates, len(snrs)), modes.qualities(self._quality, snrs)
        turns = self._baseline(snrs, least, "user")
        if (config := modes.choose(qualities, least)) is not None:
            return Plan(config, modes.bit_rates_of(config), self.needed_snr_db(config), *turns)
        advice = ", though time sharing can" if turns.time_sharing else ""
        if least.any() and (fair := modes.choose(qualities, 0 * least)) is not None:
            rates = ", ".join(f"{rate:.0f}" for rate in modes.bit_rates_of(fair))
            raise ValueError(f"min_rates cannot all be met at once{advice}; without them the plan gives {rates} bit/s")
        raise ValueError(f"snr_db is too low to serve {len(snrs)} users at once{advice}")

    def plan_uplink(
        self,
        snr_db: Sequence[float],
        min_rates: Sequence[float] | None = None,
        *,
        cancellation_db: float = DEFAULT_CANCELLATION_DB,
    ) -> UplinkPlan:
        """As `plan`, for terminals that send to one receiver: at once, in turns, or in groups that take turns.

        snr_db:          each terminal's, when it sends alone at full power.
        cancellation_db: how far below its power a decoded terminal is cancelled, which the radios' faults limit.
        """
        snrs, residue = (
            _per_user("snr_db", snr_db, -100, 100),
            10 ** (-number("cancellation_db", cancellation_db, 0) / 10),
        )
        least = _checked_min_rates(min_rates, len(snrs))
        turns = self._baseline(snrs, least, "terminal")
        self._uplink = self._uplink or [self._cancellation(size) for size in range(1, MAX_USERS + 1)]
        if (found := best_plan(snrs, least, residue, self._uplink, self._modes, turns)) is None:
            raise ValueError("min_rates cannot all be met, whether the terminals send at once or take turns")
        return found

    def needed_snr_db(self, config: LinkConfig) -> tuple[float, ...]:
        """The mean SNR at which each user of any settings meets the target loss, or inf if none is enough.

        It is taken that a user must decode all stronger ones.
        """
        if not isinstance(config, LinkConfig) or config.numerology != self._modes.numerology:
            raise ValueError(f"config must be a LinkConfig of numerology {self._modes.numerology}, not {config!r}")
        return needed_snr_db(config, self._quality, self._modes.thresholds_db, self._modes.fit)

    def _cancellation(self, terminals: int) -> Cancellation:
        loss = self._loss / (2 * terminals - 1)
        quality = self._quality.with_loss(loss)
        return Cancellation(quality, Modes(self._modes.numerology, loss, self._symbol_rate, quality.spread_db))

    def _baseline(self, snrs: Floats, least: Floats, who: str) -> Baseline:
        """Time sharing. What it cannot give one user with all the time is refused, as no plan gives more."""
        needed, rates, alone = self._modes.snrs_alone_db(self._quality, RESERVE_DB), self._modes.bit_rates, []
        for user, (snr_db, asked) in enumerate(zip(snrs, least, strict=True), 1):
            if snr_db < needed.min():
                raise ValueError(
                    f"snr_db of {who} {user} is {snr_db:g}, but on this channel the most robust mode needs "
                    f"{math.ceil(10 * min(needed.min(), 100)) / 10:g} dB for the target loss"
                )
            alone.append(int(np.argmax(rates * (needed <= snr_db))))
            if rates[alone[-1]] < asked:
                raise ValueError(
                    f"min_rates cannot be met: {who} {user} asks for {asked:.0f} bit/s, "
                    f"and even alone gets {rates[alone[-1]]:.0f}"
                )
        return baseline(self._modes, alone, self._modes.qualities(self._quality, snrs), least)


def plan(
    snr_db: Sequence[float],
    *,
    channel: str | Profile | ChannelModel = "C",
    doppler: float | None = None,
    numerology: str = DEFAULT_NUMEROLOGY,
    symbol_rate: float = 2e6,
    target_loss: float = DEFAULT_LOSS,
    min_rates: Sequence[float] | None = None,
    antennas: int = 1,
    correlation: float = 0.0,
) -> LinkConfig:
    """Choose each user's QAM, code rate and power. `Planner` explains the arguments, and gives the predictions."""
    planner = Planner(
        channel,
        doppler,
        numerology=numerology,
        symbol_rate=symbol_rate,
        target_loss=target_loss,
        antennas=antennas,
        correlation=correlation,
    )
    return planner.plan(snr_db, min_rates).config


def _checked_min_rates(min_rates: Sequence[float] | None, users: int) -> Floats:
    rates = np.zeros(users) if min_rates is None else _per_user("min_rates", min_rates, 0, math.inf)
    if len(rates) != users:
        raise ValueError(f"min_rates must have a value for each of the {users} users, not {len(rates)}")
    return rates


def _per_user(name: str, values: Any, low: float, high: float) -> Floats:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(listed, str | bytes) or not isinstance(listed, Sequence) or not 1 <= len(listed) <= MAX_USERS:
        raise ValueError(f"{name} must list a number for each of 1 to {MAX_USERS} users, not {values!r}")
    return np.array([number(name, value, low, high) for value in listed])
