"""A frame's header: its number, and how each user's share of the payload was made."""

from __future__ import annotations

import functools
import math
import struct
from typing import NamedTuple

from ..coding.codec import Codec, convolutional_codec
from ..waveform.config import MAX_USERS, Config
from .air_format import HEADER_GRID, VERSION, payload_grid
from .config import payload_codec

#: Frame numbers count modulo this.
FRAME_NUMBERS = 1 << 32

_START = struct.Struct(">BIB")
_USER = struct.Struct(">BHH")
_STEPS_PER_DB = 512
# The numbers that stand on the air for each QAM and code rate. A released one never changes.
_QAM_CODES = {4: 0, 16: 1, 64: 2}
_RATE_CODES = {"1/2": 0, "2/3": 1, "3/4": 2, "none": 3}
_MODES = {_QAM_CODES[qam] << 4 | _RATE_CODES[rate]: (qam, rate) for qam in _QAM_CODES for rate in _RATE_CODES}
HEADER_CODEC = convolutional_codec(
    2 * HEADER_GRID.symbols_per_frame, "1/2", "header", _START.size + MAX_USERS * _USER.size
)


class Layer(NamedTuple):
    """One user's share of a frame. `attenuation` is in 1/512 dB, and a length of 0 bytes means idle."""

    qam: int
    code_rate: str
    attenuation: int
    length: int


def attenuation_of(power: float) -> int:
    return min(round(-10 * math.log10(power) * _STEPS_PER_DB), 0xFFFF)


class Header(NamedTuple):
    number: int
    layers: tuple[Layer, ...]

    @property
    def active_users(self) -> list[int]:
        return [user for user, layer in enumerate(self.layers, 1) if layer.length]

    def grid(self) -> Config:
        """The payload's grid, whose users are the active ones."""
        return _grid(tuple((layer.qam, layer.attenuation) for layer in self.layers if layer.length))

    def codec(self, user: int) -> Codec:
        layer = self.layers[user - 1]
        return payload_codec(user, layer.qam, layer.code_rate)

    def pack(self) -> bytes:
        fields = [_START.pack(VERSION, self.number, len(self.layers))]
        for qam, code_rate, attenuation, length in self.layers:
            fields.append(_USER.pack(_QAM_CODES[qam] << 4 | _RATE_CODES[code_rate], attenuation, length))
        return b"".join(fields).ljust(HEADER_CODEC.capacity, b"\0")


def unpack_header(data: bytes) -> Header:
    """Read a header whose CRC was right. Raises ValueError if this release cannot follow it."""
    version, number, users = _START.unpack_from(data)
    if version != VERSION:
        raise ValueError(f"the frames are in air format {version}, and this release reads format {VERSION}")
    try:
        layers = tuple(
            Layer(*_MODES[mode], attenuation, length)
            for mode, attenuation, length in list(_USER.iter_unpack(data[_START.size :]))[:users]
        )
    except KeyError:
        raise ValueError("the header names an unknown QAM or code rate") from None
    header = Header(number, layers)
    attenuations = [layer.attenuation for layer in layers]
    if not 1 <= users <= MAX_USERS or attenuations != sorted(attenuations):
        raise ValueError("the header's users are not one to four, strongest first")
    if any(layers[user - 1].length > header.codec(user).capacity for user in header.active_users):
        raise ValueError("the header gives a length that does not fit the frame")
    return header


@functools.lru_cache(maxsize=64)
def _grid(layers: tuple[tuple[int, int], ...]) -> Config:
    powers = [10 ** (-attenuation / _STEPS_PER_DB / 10) for _, attenuation in layers]
    return payload_grid([qam for qam, _ in layers], [power / sum(powers) for power in powers])
