"""Delay profiles: a user's own, and the standard ones."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._checks import choice, number
from .files import File, profile_columns, reading
from .taps import MAX_PATHS

DEFAULT_DELAY_SPREAD = 300e-9

_DEFAULT_DOPPLER = 1000.0


@dataclass(frozen=True, init=False)
class Profile:
    """The paths of a fading channel. Each is Rayleigh with the Jakes spectrum, unless said otherwise here.

    delays:        in seconds.
    powers_db:     mean powers, at any scale.
    line_of_sight: the first path does not fade. It has a random phase, and 0.7 of the maximum Doppler shift.
    dopplers:      a signed shift in Hz for each path, which then has only the half of the Jakes spectrum between 0
                   and that shift. A line of sight has just its shift.
    """

    delays: tuple[float, ...]
    powers_db: tuple[float, ...]
    line_of_sight: bool
    dopplers: tuple[float, ...] | None

    def __init__(
        self,
        delays: Iterable[float],
        powers_db: Iterable[float],
        line_of_sight: bool = False,
        dopplers: Iterable[float] | None = None,
    ) -> None:
        delays = _per_path("delays", delays, None, 0, 1e6)
        vars(self).update(
            delays=delays,
            powers_db=_per_path("powers_db", powers_db, len(delays), -300, 300),
            line_of_sight=choice("line_of_sight", line_of_sight, (False, True)),
            dopplers=None if dopplers is None else _per_path("dopplers", dopplers, len(delays), -1e12, 1e12),
        )


def _per_path(name: str, values: Any, count: int | None, low: float, high: float) -> tuple[float, ...]:
    try:
        listed = list(values)
    except TypeError:
        raise ValueError(f"{name} must be a list of numbers, not {values!r}") from None
    if not 1 <= len(listed) <= MAX_PATHS or count not in (None, len(listed)):
        wanted = f"1 to {MAX_PATHS} values" if count is None else f"a value for each of the {count} delays"
        raise ValueError(f"{name} must have {wanted}, not {len(listed)}")
    return tuple(number(name, value, low, high) for value in listed)


def _in_ns(delays: list[int], powers_db: list[float], dopplers: list[int] | None = None) -> Profile:
    return Profile([delay / 1e9 for delay in delays], powers_db, dopplers is not None, dopplers)


# fmt: off
# 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-5. Delays are multiples of the RMS delay spread.
_TDL = {
    "A": Profile(
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242, 2.1718,
         2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2, -10.8, -11.3,
         -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "B": Profile(
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283, 1.1021,
         1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5, -1.9, -7.6, -12.2,
         -9.8, -11.4, -14.9, -9.2, -11.3),
    ),
    "C": Profile(
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336, 1.2285,
         1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7, -13.2,
         -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
    ),
    "D": Profile(
        (0, 0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        (-0.2, -13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7),
        line_of_sight=True,
    ),
    "E": Profile(
        (0, 0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524, 12.0034,
         20.6519),
        (-0.03, -22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2, -29.8,
         -29.2),
        line_of_sight=True,
    ),
}
PROFILES = {
    **_TDL,
    # 3GPP TS 36.104, annex B.2.
    "EPA": _in_ns([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "EVA": _in_ns([0, 30, 150, 310, 370, 710, 1090, 1730, 2510], [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]),
    "ETU": _in_ns([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]),
    # The ITU's vehicular channel A.
    "Veh-A": _in_ns([0, 310, 710, 1090, 1730, 2510], [0, -1, -9, -10, -15, -20]),
    # The vehicle-to-vehicle models for IEEE 802.11p. Their static first path is taken to have a fixed amplitude.
    "V2V-rural-LOS": _in_ns([0, 83, 183], [0, -14, -17], [0, 492, -295]),
    "V2V-urban-LOS": _in_ns([0, 117, 183, 333], [0, -8, -10, -15], [0, 236, -157, 492]),
    "V2V-crossing-NLOS": _in_ns([0, 267, 400, 533], [0, -3, -5, -10], [0, 295, -98, 591]),
    "V2V-highway-LOS": _in_ns([0, 100, 167, 500], [0, -10, -15, -20], [0, 689, -492, 886]),
    "V2V-highway-NLOS": _in_ns([0, 200, 433, 700], [0, -2, -5, -7], [0, 689, -492, 886]),
    "AWGN": _in_ns([0], [0], [0]),
}
# fmt: on


def checked_profile(profile: Any, files: bool = True) -> str | Profile:
    """Return a name as `PROFILES` spells it, or a Profile: the one given, or the one in a file."""
    if isinstance(profile, Profile):
        return profile
    if isinstance(profile, str):
        for name in PROFILES:
            if profile.lower() in (name.lower(), f"tdl-{name.lower()}"):
                return name
    if files and isinstance(profile, str | os.PathLike) and (Path(profile).suffix or os.path.isfile(profile)):
        return _read(profile)
    raise ValueError(f"profile must be one of {', '.join(PROFILES)}, a Profile or its file, not {profile!r}")


def checked_delay_spread(profile: object, delay_spread: float | None) -> float | None:
    """Return the RMS delay spread of TDL-A to E, and None for any other channel."""
    if isinstance(profile, str) and profile in _TDL:
        return DEFAULT_DELAY_SPREAD if delay_spread is None else number("delay_spread", delay_spread, 0)
    if delay_spread not in (None, DEFAULT_DELAY_SPREAD):
        raise ValueError("delay_spread is only for the profiles A to E, as other channels have their own delays")
    return None


def paths_of(profile: str | Profile) -> Profile:
    return PROFILES[profile] if isinstance(profile, str) else profile


def own_doppler(profile: str | Profile) -> float:
    """The maximum Doppler shift in Hz when none is asked for."""
    shifts = paths_of(profile).dopplers
    return _DEFAULT_DOPPLER if shifts is None else max(map(abs, shifts))


def _read(file: File) -> Profile:
    with reading("profile", file) as table:
        columns = profile_columns(table)
        return Profile(columns["delay"], columns["power_db"], dopplers=columns.get("doppler"))
