"""Bounds the time that one frame takes, by counting its steps. A clock would make the output depend on the machine.

The unit is the time of two users on clean air, for as many symbols of `vehicular`. The costs are measured ones.
"""

from __future__ import annotations

from ...format.air_format import AIR_FORMATS, AirFormat
from ..frame import Frame

_USUAL = AIR_FORMATS["vehicular"]
_PER_ROUND = 3.7
FIRST_LOOK, TONES, LOOK = 0.3, 0.2, 0.35
#: One round of format 1's detector.
DETECTOR = 1.6
# A pass has its format's decoders, and an equaliser that takes one unit with this many taps.
_DECODERS, _TAPS = {1: 0.65, 2: 0.45}, 36
# An estimate, if its search for the alignment is spared. Uneven pilots add the cube of their number over this one.
_ESTIMATE, _SEARCH, _PILOTS = 0.1, 2, 130
# The passes of an estimate, with one round and with more.
_FEW_PASSES, _MOST_PASSES = 4, 7
# The search is spared, and the passes are halved, where it would not leave this much for the decoding.
_LEAST_DECODING = 1.2
# Each step takes as long again as this many symbols would, which counts in short frames.
_OVERHEAD = 1500
# With more than one round no step counts as more than this, so that every numerology and channel gets its passes.
_USUAL_STEP = 0.7


class Work:
    """One round, which is what an overloaded receiver allows, takes about four units at most."""

    def __init__(self, air: AirFormat, rounds: int) -> None:
        self._air, self._strict = air, rounds == 1
        self._left = _PER_ROUND / (1 + _OVERHEAD / air.body_length) if self._strict else _PER_ROUND * rounds

    def spend(self, cost: float) -> None:
        self._left -= cost

    def allows(self, cost: float) -> bool:
        return cost <= self._left

    def of_pass(self, taps: range) -> float:
        return self._counted(_DECODERS[self._air.version] + (len(taps) / _TAPS) ** 2)

    def of_estimate(self, uneven: float, search: bool) -> float:
        """uneven: how likely some pilots are to be noisier than the rest."""
        air = self._air
        uneven *= ((air.blocks + 1) / _PILOTS) ** 3
        scale = (air.period / _USUAL.period) ** 1.5 * _USUAL.body_length / air.body_length
        return self._counted((_ESTIMATE + uneven) * scale * (_SEARCH if search else 1))

    def plan_estimate(self, uneven: float, search: bool, doubtful: bool) -> tuple[bool, int]:
        """Spend the work of an estimate. Return whether it may search, and how many passes it may take.

        doubtful: interference may still be in the pilots, where it would keep the passes from settling.
        """
        uneven = max(uneven, 0.5 * (doubtful and self._strict))
        too_dear = search and not self.allows(self.of_estimate(uneven, search) + _LEAST_DECODING)
        self.spend(self.of_estimate(uneven, search and not too_dear))
        return search and not too_dear, _FEW_PASSES // (1 + (too_dear or doubtful)) if self._strict else _MOST_PASSES

    def trim_for(self, frame: Frame, least: float) -> float:
        """The share of the power, from `least` up, to leave out at either end of the taps so that a pass fits."""
        trim = least
        while self._strict and trim < 0.1 and not self.allows(self.of_pass(frame.taps_above(trim))):
            trim = max(2 * trim, 1e-3)
        return trim

    def _counted(self, cost: float) -> float:
        return cost if self._strict else min(cost, _USUAL_STEP)
