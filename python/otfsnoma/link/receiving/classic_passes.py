"""Decodes a payload of air format 1 from linear estimates: one on clean air, and more while interference is removed.

Between two, the stronger users are decoded and cancelled, and the rest gives the belief of expectation propagation as
in turbo.py, but without a decoder's help. The belief is what lets `revise` tell interference from signal.
"""

from __future__ import annotations

import functools
from fractions import Fraction

import numpy as np

from ..format.grids import body_with_header, put_payload, user_symbols
from ..format.header import Header
from .demapper import SoftLayer, bit_ratios, posterior
from .equaliser import Equalised, Estimate
from .frame import Frame
from .payload import Revise

# The convolutional code seldom mends bits that lack more than this share of the information that it adds.
_MENDABLE = 0.6
# Bits that lack less than this may need no code.
_FLAWLESS = 1e-3


class ClassicPasses:
    """frame: the latest, or None once it is given up. estimate: its symbols, with every user in them."""

    def __init__(self, frame: Frame, header: Header, linear: Estimate, user: int) -> None:
        self.frame: Frame | None = frame
        self._header, self._user = header, user
        # The users that are not cancelled yet, strongest first, and the sum of those that are.
        self._layers = {each: SoftLayer(header.layers[each - 1].qam, power) for each, power in header.powers().items()}
        self._cancelled = np.zeros(1, np.complex64)
        self._rest = linear

    @property
    def estimate(self) -> Estimate:
        return (
            Estimate(self._rest.symbols + self._cancelled, self._rest.mse) if len(self._cancelled) > 1 else self._rest
        )

    def run(self, revise: Revise | None) -> bytes | None:
        """The user's data. After a failure `frame` has all that could be removed."""
        while (data := self._decoded(self._user)) is None and revise and (frame := self.frame):
            # On clean air the detector follows if it has a chance, and does better than cancelling here.
            if frame.erased or frame.bursts is not None or frame.noise > self._layers[self._user].power * frame.power:
                self._cancel_stronger()
            belief, body = self._belief(), body_with_header(self._header)
            put_payload(frame.air, belief.symbols + self._cancelled, body)
            self.frame = revised = revise(frame, body, belief.mse)
            if revised is None or revised is frame:
                break
            self._rest = Equalised(revised, body, belief.mse).grid(frame.air.payload_blocks, belief=belief.symbols)
        return data

    def _decoded(self, user: int) -> bytes | None:
        layer = self._header.layers[user - 1]
        ratios, information = bit_ratios(self._rest, list(self._layers.values()), list(self._layers).index(user))
        if 1 - information >= max(_MENDABLE * (1 - value_of(layer.code_rate)), _FLAWLESS):
            return None
        return self._header.codec(user).decode(ratios, layer.length)

    def _cancel_stronger(self) -> None:
        while (user := next(iter(self._layers))) != self._user and (data := self._decoded(user)) is not None:
            symbols = user_symbols(self._header, user, data)
            del self._layers[user]
            self._cancelled, self._rest = (
                self._cancelled + symbols,
                Estimate(self._rest.symbols - symbols, self._rest.mse),
            )

    def _belief(self) -> Estimate:
        (means, variance), mse = posterior(self._rest, list(self._layers.values()))
        share = min(max(variance / mse, 1e-3), 0.9)
        odds = share / (1 - share)
        return Estimate(means + odds * (means - self._rest.symbols), mse * odds)


@functools.cache
def value_of(code_rate: str) -> float:
    return 1.0 if code_rate == "none" else float(Fraction(code_rate))
