"""Decodes one frame for one user. It keeps no state, so a bad frame cannot spoil the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..format.codecs import header_codec
from ..format.grids import body_with_header, put_payload
from ..format.header import Header, unpack_header
from .classic_decoder import decode_classic
from .cleaning.looks import Interference
from .demapper import SoftLayer, bit_ratios
from .detector_loop import DetectorLoop, replaces_equaliser
from .equaliser import Equalised
from .frame import Frame
from .payload import Payload, Revise, Settings
from .turbo import TurboDecoder

# The equaliser's tolerance in format 2, where later passes make up for a rough first one.
_FIRST = 0.3
_HEADER_LAYERS = [SoftLayer(4, 1.0)]


@dataclass
class Attempt:
    """How far a frame got. Each of the first fields stays None unless the step before it worked."""

    frame: Frame | None = None
    header: Header | None = None
    payload: Payload | None = None
    header_fault: str | None = None
    interference: list[Interference] | None = None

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


def decode_frame(frame: Frame, settings: Settings, revise: Revise | None = None) -> Attempt:
    air, attempt = frame.air, Attempt(frame)
    if not frame.power > 0:
        return attempt
    equalised, codec = Equalised(frame, tolerance=_FIRST if air.version > 1 else 0), header_codec(air)
    ratios, _ = bit_ratios(equalised.grid(air.header_blocks, slice(air.header_shape[1])), _HEADER_LAYERS, 0)
    if (data := codec.decode(ratios, codec.capacity)) is None:
        return attempt
    try:
        attempt.header = header = unpack_header(air, data)
    except ValueError as error:
        attempt.header_fault = str(error)
        return attempt
    if not header.powers() and any(frame.distortions):  # an idle frame's symbols are not Gaussian in time
        attempt.frame = frame.changed(distortions=[0.0] * frame.antennas)
    if settings.user in header.powers():
        arguments = frame, header, equalised.grid(air.payload_blocks, slice(air.header_length, None)), settings
        if replaces_equaliser(settings):
            attempt.payload = DetectorLoop(*arguments).run()
        elif air.version == 1:
            attempt.payload = decode_classic(*arguments, revise)
        else:
            attempt.payload = TurboDecoder(*arguments, revise).run()
    return attempt
