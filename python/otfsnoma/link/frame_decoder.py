"""Decodes one frame for one user. It keeps no state, so a bad frame cannot spoil the next."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..detection.detect import Detection, detect
from ..waveform.config import Config
from .air_format import HEADER_BLOCKS, HEADER_GRID, PAYLOAD_BLOCKS
from .front_end import Blocks, Frame, FrontEnd
from .header import HEADER_CODEC, Header, unpack_header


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
            layer = header.active_users.index(self.user) + 1
            detection = self._detect(
                header.grid(), blocks, PAYLOAD_BLOCKS, layer, self.detector, self.max_rounds
            )
            decoded.equalised = detection.equalised
            decoded.payload = header.codec(self.user).decode(
                detection.llr, header.layers[self.user - 1].length
            )
        return decoded

    def _detect(
        self, grid: Config, blocks: Blocks, rows: Any, layer: int, detector: str, max_rounds: int
    ) -> Detection:
        r, taps = blocks.r[rows].ravel(), blocks.taps[rows].reshape(grid.samples_per_frame, -1)
        return detect(
            grid, r, taps, blocks.noise, layer, detector, max_rounds=max_rounds, max_steps=self.max_steps
        )
