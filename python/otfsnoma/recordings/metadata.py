"""What a recording says about itself, whatever its kind."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class Annotation(NamedTuple):
    """A box that marks a signal: a range of samples, and the middle and width of a band in Hz."""

    start: int
    stop: float
    centre: float
    width: float


@dataclass(frozen=True)
class Metadata:
    """The radio was tuned to `frequency`, and later to `retunings`. `otfsnoma tx` notes the symbol rate."""

    datatype: str | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    symbol_rate: float | None = None
    channels: int = 1
    retunings: tuple[float, ...] = ()
    annotations: tuple[Annotation, ...] = ()


class Run(NamedTuple):
    """`size` bytes of samples in a row, and what the radio was tuned to meanwhile."""

    size: float = math.inf
    frequency: float | None = None


class Contents(NamedTuple):
    """What a file's header tells. Taking a run moves the file past any header before it."""

    metadata: Metadata
    runs: Iterable[Run] = (Run(),)


def stated_frequency(value: object) -> float | None:
    """Recorders write 0, NaN or words for a frequency that they do not know."""
    try:
        frequency = float(str(value))
    except ValueError:
        return None
    return frequency if 0 < frequency < math.inf else None
