"""Decodes one frame for one user. It keeps no state, so a bad frame cannot spoil the next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..detection.detect import Detection, detect
from ..waveform.config import Config
from .air_format import HEADER_BLOCKS, HEADER_GRID, PAYLOAD_BLOCKS
from .demodulation import Blocks, clean_and_estimate, cyclic_blocks
from .estimation import ChannelEstimate
from .header import HEADER_CODEC, Header, unpack_header
from .synchronisation import synchronise


@dataclass
class DecodedFrame:
    """How far a frame got. Each field stays None unless the step before it worked."""

    frequency: float = 0.0
    channel: ChannelEstimate | None = None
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

    def decode(self, samples: NDArray[np.complex64], rough_frequency: float) -> DecodedFrame:
        """Decode the samples of FRAME_SPAN."""
        frame = synchronise(samples, rough_frequency)
        if frame is None:
            return DecodedFrame()
        decoded = self.decode_symbols(*clean_and_estimate(frame))
        decoded.frequency = frame.frequency
        return decoded

    def decode_symbols(self, symbols: NDArray[np.complex64], channel: ChannelEstimate) -> DecodedFrame:
        decoded = DecodedFrame(channel=channel)
        blocks = cyclic_blocks(symbols, channel)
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
