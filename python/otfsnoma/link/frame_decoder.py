"""Decodes one frame for one user. It keeps no state, so a bad frame cannot spoil the next."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..detection.detect import Detection, detect
from ..waveform.config import Config
from ..waveform.qam import half_spacing
from .air_format import HEADER_BLOCKS, HEADER_GRID, PAYLOAD_BLOCKS
from .front_end import Blocks, Frame, FrontEnd
from .header import HEADER_CODEC, Header, unpack_header

# With d² this far above the noise, the code nearly always mends what one round leaves, so that is tried first.
_AMPLE_MARGIN = 12


@dataclass
class DecodedFrame:
    """How far a frame got. Each field stays None unless the step before it worked."""

    frame: Frame | None = None
    header: Header | None = None
    header_fault: str | None = None
    equalised: NDArray[np.complex64] | None = None
    payload: bytes | None = None


@dataclass(frozen=True)
class FrameDecoder:
    user: int
    detector: str
    max_rounds: int
    max_steps: int
    front_end: FrontEnd = field(default_factory=FrontEnd)

    def decode(self, samples: NDArray[np.complex64], rough_frequency: float) -> DecodedFrame:
        """Decode the samples of FRAME_SPAN."""
        frame = self.front_end.frame(samples, rough_frequency)
        return DecodedFrame() if frame is None else self.decode_frame(frame)

    def decode_frame(self, frame: Frame) -> DecodedFrame:
        decoded, blocks = DecodedFrame(frame), self.front_end.cyclic_blocks(frame)
        detection = self._detect(HEADER_GRID, blocks, HEADER_BLOCKS, 1, "rz", max_rounds=1)
        if (data := HEADER_CODEC.decode(detection.llr, HEADER_CODEC.capacity)) is None:
            return decoded
        try:
            decoded.header = header = unpack_header(data)
        except ValueError as error:
            decoded.header_fault = str(error)
            return decoded
        if self.user in header.active_users:
            decoded.equalised, decoded.payload = self._payload(header, blocks, frame.channel.power())
        return decoded

    def _payload(self, header: Header, blocks: Blocks, power: float) -> tuple[NDArray[np.complex64], bytes | None]:
        grid, index, layer = header.grid(), header.active_users.index(self.user), header.layers[self.user - 1]
        margin = power * grid.power[index] * half_spacing(layer.qam) ** 2 / blocks.noise
        ample = layer.code_rate != "none" and margin > _AMPLE_MARGIN
        for rounds in (1, self.max_rounds) if ample else (self.max_rounds,):
            detection = self._detect(grid, blocks, PAYLOAD_BLOCKS, index + 1, self.detector, rounds)
            if (payload := header.codec(self.user).decode(detection.llr, layer.length)) is not None:
                break
        return detection.equalised, payload

    def _detect(self, grid: Config, blocks: Blocks, rows: Any, layer: int, detector: str, max_rounds: int) -> Detection:
        r, taps = blocks.r[rows].ravel(), blocks.taps[rows].reshape(grid.samples_per_frame, -1)
        return detect(grid, r, taps, blocks.noise, layer, detector, max_rounds=max_rounds, max_steps=self.max_steps)
