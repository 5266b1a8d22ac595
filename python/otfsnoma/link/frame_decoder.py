"""Decodes one frame for one user. It keeps no state, so a bad frame cannot spoil the next.

The first attempt takes the air to be clean. Only if it fails is interference sought, removed and tried without.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .classic_decoder import decode_classic
from .codecs import header_codec
from .equaliser import Equalised, SoftLayer, bit_ratios
from .frame_finder import Candidate
from .front_end import Frame, estimate, filter_frame, has_pilots
from .grids import body_with_header, put_payload
from .header import Header, unpack_header
from .interference import Interference, first_look, later_look
from .payload import Payload, Settings
from .turbo import TurboDecoder

_HEADER_LAYERS = [SoftLayer(4, 1.0)]
# Above this SNR the pilots are heard well enough for a later look, which sees more.
_FIRST_LOOK_SNR_DB = 4


@dataclass
class Attempt:
    """How far a frame got. Each of the first fields stays None unless the step before it worked."""

    frame: Frame | None = None
    header: Header | None = None
    payload: Payload | None = None
    header_fault: str | None = None
    interference: Interference | None = None

    @property
    def failed(self) -> bool:
        """Whether there is something more to be had."""
        return (
            self.header_fault is None if self.header is None else self.payload is not None and self.payload.data is None
        )

    def believed(self) -> NDArray[np.complex64]:
        """The mean of the body that was sent, as far as it is known."""
        assert self.frame is not None
        if self.header is None or self.payload is None or self.payload.best_guess is None:
            return self.frame.air.pilots
        body = body_with_header(self.header)
        put_payload(self.frame.air, self.payload.best_guess(), body)
        return body


def decode(candidate: Candidate, settings: Settings) -> Attempt:
    air, mixed = candidate.air, candidate.at.frequency
    if (symbols := filter_frame(air, candidate.samples, candidate.at)) is None:
        return Attempt()
    if not candidate.certain and not has_pilots(air, symbols):
        return Attempt()
    best = attempt = decode_frame(estimate(air, symbols, mixed), settings)
    for retry in range(settings.max_rounds):
        if not attempt.failed or (found := _look(attempt, symbols, first=retry == 0)) is None:
            break
        bursts = found.bursts if found.bursts.any() else None
        attempt = decode_frame(estimate(air, symbols - found.tone_sum - found.band_sum, mixed, bursts), settings)
        attempt.interference = found
        best = attempt if attempt.header or not best.header else best
    return best


def decode_frame(frame: Frame, settings: Settings) -> Attempt:
    air, attempt = frame.air, Attempt(frame)
    if not frame.power > 0:
        return attempt
    equalised, codec = Equalised(frame), header_codec(air)
    ratios, _ = bit_ratios(equalised.grid(air.header_blocks, slice(air.header_shape[1])), _HEADER_LAYERS, 0)
    if (data := codec.decode(ratios, codec.capacity)) is None:
        return attempt
    try:
        attempt.header = header = unpack_header(air, data)
    except ValueError as error:
        attempt.header_fault = str(error)
        return attempt
    if settings.user in header.powers():
        arguments = frame, header, equalised.grid(air.payload_blocks, slice(air.header_length, None)), settings
        attempt.payload = decode_classic(*arguments) if air.version == 1 else TurboDecoder(*arguments).run()
    return attempt


def _look(attempt: Attempt, symbols: NDArray[np.complex64], first: bool) -> Interference | None:
    """The interference to try again without, or None if that would change nothing."""
    frame, old = attempt.frame, attempt.interference or Interference.none(len(symbols))
    assert frame is not None
    drowned = attempt.header is None or frame.snr_db < _FIRST_LOOK_SNR_DB
    if first and drowned and (found := first_look(frame.air, symbols)).differs_from(old, frame.noise):
        return found
    found = later_look(frame, attempt.believed(), old)
    return found if found.differs_from(old, frame.noise) else None
