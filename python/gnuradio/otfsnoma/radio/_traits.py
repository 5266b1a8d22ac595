"""What some radios need or lack, and their drivers do not say."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple


class Traits(NamedTuple):
    #: The carriers that it reaches, whatever its driver accepts.
    frequencies: tuple[float, float] = (0.0, math.inf)
    #: Below this sample rate its filters let aliases through.
    least_rate: float = 0.0
    #: Above this sample rate it loses samples, and does not report that.
    most_rate: float = math.inf
    #: A gain stage that a strong signal destroys.
    amplifier: str | None = None
    reports_overflows: bool = True
    #: Its driver sends only whole buffers of this many samples, and queues this many of them.
    buffer_samples: int = 0
    buffers: int = 0


# With a part of each one's name, and the gain stages or antennas by which it is known without that.
_KNOWN = (
    (
        "hackrf",
        {"AMP", "VGA"},
        Traits((1e6, 7.25e9), least_rate=8e6, amplifier="AMP", buffer_samples=1 << 17, buffers=19),
    ),
    ("rtlsdr", {"TUNER"}, Traits(most_rate=2.4e6)),
    ("pluto", {"A_BALANCED"}, Traits(reports_overflows=False)),
    ("lime", {"TIA"}, Traits(reports_overflows=False)),
)


def traits_of(name: str, parts: Iterable[str]) -> Traits:
    parts = set(parts)
    named = [traits for word, _, traits in _KNOWN if word in name.lower()]
    return (named or [traits for _, marks, traits in _KNOWN if marks <= parts] or [Traits()])[0]
