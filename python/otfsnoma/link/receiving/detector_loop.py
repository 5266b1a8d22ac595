"""Decodes a payload with a detector in the equaliser's place: one of the paper's, or a researcher's own.

A detector that takes priors is run for each stronger user and the own one, in turns with their decoders. It is given
what each decoder adds to the detector's ratios, or the bits themselves once a CRC holds. The convolutional code gives
only those. A detector without priors is run once, for the own user. The channel is the pilots' estimate throughout.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ...coding.ldpc_codec import LdpcCodec, Word
from ...detection.detect import detect
from ...detection.own import takes_priors
from ...detection.result import Detection
from ..format.header import Header
from .demapper import SoftLayer, bit_ratios, posterior
from .detector_input import DetectorInput, detector_input
from .equaliser import Estimate
from .frame import Frame
from .own_layer import own_layer
from .payload import Payload, Settings
from .turbo import most_passes

# The ratio of a bit that is known. An infinite one would be a trap for a function's arithmetic.
_KNOWN = 30
# The passes end when one leaves more than this share of the failing parity checks that the last did.
_STALLED = 0.98


def replaces_equaliser(settings: Settings) -> bool:
    return settings.equaliser == "detector" or not isinstance(settings.detector, str)


def run_detector(
    given: DetectorInput,
    header: Header,
    user: int,
    settings: Settings,
    priors: list[NDArray[np.float32] | None] | None = None,
) -> Detection:
    """The settings' limits are the detector's in format 1. In format 2 they are the loop's."""
    rounds, steps = (settings.max_rounds, settings.max_steps) if header.air.version == 1 else (None, None)
    place = list(header.powers()).index(user) + 1
    antennas = len(np.atleast_2d(given.r))
    return detect(
        *given, place, settings.detector, max_rounds=rounds, max_steps=steps, priors=priors, antennas=antennas
    )


class DetectorLoop:
    """`linear` only scales the ratios of a detector that gives none, and stands in for a guess after a failure."""

    def __init__(self, frame: Frame, header: Header, linear: Estimate, settings: Settings) -> None:
        self._header, self._linear, self._settings = header, linear, settings
        self._given = detector_input(frame, header)
        self._layers = {user: SoftLayer(header.layers[user - 1].qam, power) for user, power in header.powers().items()}
        self._priors: dict[int, NDArray[np.float32] | None] = dict.fromkeys(self._layers)
        self._words: dict[int, Word] = {}

    def run(self) -> Payload:
        own, detector, order = self._settings.user, self._settings.detector, list(self._layers)
        loops = isinstance(detector, str) or takes_priors(detector)
        undecoded, before = order[: order.index(own) + 1] if loops else [own], math.inf
        for _ in range(most_passes(self._settings.max_rounds)):
            count = len(undecoded)
            for user in list(undecoded):
                found = run_detector(self._given, self._header, user, self._settings, list(self._priors.values()))
                if (data := self._decode(user, found, loops)) is not None:
                    undecoded.remove(user)
            now = sum(self._words[user].unsatisfied for user in undecoded if user in self._words)
            if data is not None or not (loops and now) or (len(undecoded) == count and now > _STALLED * before):
                break
            before = now
        layers = list(self._layers.values())
        # Symbols alone are those of the own user.
        shown = layers[order.index(own) if np.isnan(found.mse) else 0 : order.index(own) + 1]
        own_symbols = functools.partial(own_layer, found.equalised, [layer[:2] for layer in shown])
        return Payload(data, found.equalised, lambda: posterior(self._linear, layers)[0].symbols, own_symbols)

    def _decode(self, user: int, found: Detection, loops: bool) -> bytes | None:
        """Return the user's data if its CRC holds, and keep what the decoder has to say as its priors."""
        codec, length = self._header.codec(user), self._header.layers[user - 1].length
        ratios = self._ratios(user, found)
        if not isinstance(codec, LdpcCodec):
            data = codec.decode(ratios, length)
        else:
            word = self._words[user] = self._words.get(user) or Word(codec, length)
            # With no further pass to come, the decoder gets the iterations of all.
            passes = 1 if loops else most_passes(self._settings.max_rounds)
            if (data := word.decode(ratios, passes * self._settings.max_steps)) is None:
                self._priors[user] = codec.in_air_order(word.extrinsic().clip(-_KNOWN, _KNOWN))
        if data is not None and user != self._settings.user:
            self._priors[user] = codec.modulate(data, np.array([-_KNOWN, _KNOWN], np.float32))
        return data

    def _ratios(self, user: int, found: Detection) -> NDArray[np.float32]:
        if found.extrinsic is not None or not np.isnan(found.mse):
            return np.nan_to_num(found.llr, posinf=_KNOWN, neginf=-_KNOWN)
        # Symbols alone are taken to be as sure as the linear estimate, with the weaker users as noise.
        layers = list(self._layers.values())[list(self._layers).index(user) :]
        mse = self._linear.mse + sum(layer.power for layer in layers[1:])
        return bit_ratios(Estimate(found.equalised, mse), layers[:1], 0)[0]
