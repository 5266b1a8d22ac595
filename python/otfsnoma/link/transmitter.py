"""Packets in, samples out."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._checks import integer
from ..coding.scrambling import random_bits
from ..waveform.config import MAX_USERS, Config
from ..waveform.modulation import modulate, remove_prefix, superpose
from ..waveform.qam import map_bits
from . import air_format as air
from .config import LinkConfig, payload_codec
from .header import FRAME_NUMBERS, HEADER_CODEC, Header, Layer, attenuation_of
from .packets import MAX_PACKET_BYTES, Splitter
from .pulse import PULSE_REACH, shape

# Symbols of silence after a burst. They carry the last frame through the channel's and the receiver's filters.
_BURST_PADDING = 128

_UP_CHIRP = air.up_chirp(np.arange(air.CHIRP_LENGTH, dtype=float))
_PILOT_SLOTS = air.pilot_slots()
_IDLE_PAYLOAD = map_bits(random_bits("idle", 2 * air.PAYLOAD_SYMBOLS), 4).reshape(-1, air.BLOCK_LENGTH)


class Transmitter:
    """Queues each user's packets, and turns them into frames of `FRAME_SAMPLES` samples. Not thread-safe."""

    def __init__(self, config: LinkConfig | None = None) -> None:
        self._queues = [Splitter() for _ in range(MAX_USERS)]
        self._history: NDArray[np.complex64] = np.zeros(2 * PULSE_REACH, np.complex64)
        self._number = 0
        self.config = LinkConfig() if config is None else config

    @property
    def config(self) -> LinkConfig:
        """What the next frame is made with. It may be set at any time."""
        return self._config

    @config.setter
    def config(self, config: LinkConfig) -> None:
        if not isinstance(config, LinkConfig):
            raise ValueError(f"config must be an otfsnoma.link.LinkConfig, not {config!r}")
        if any(queue.pending for queue in self._queues[config.users :]):
            raise ValueError(f"config has {config.users} users, but packets are queued for more")
        self._config = config

    def send(self, user: int, packet: bytes) -> None:
        """Queue a packet of up to `MAX_PACKET_BYTES`. The queue has no bound; `pending` tells its size."""
        try:
            data = memoryview(packet).tobytes()
        except TypeError:
            raise ValueError(f"packet must be bytes, not {type(packet).__name__}") from None
        if len(data) > MAX_PACKET_BYTES:
            raise ValueError(f"packet must have at most {MAX_PACKET_BYTES} bytes, not {len(data)}")
        self._queue(user).put(data)

    def pending(self, user: int) -> int:
        """The bytes that this user has queued, with 4 more for each packet."""
        return self._queue(user).pending

    def frame(self) -> NDArray[np.complex64]:
        """Return the next frame of a continuous stream. A user with nothing queued is idle in it."""
        header, payloads = self._take_payloads()
        slots = _PILOT_SLOTS.copy()
        blocks = slots[:, air.PILOT_LENGTH :]
        blocks[air.HEADER_BLOCKS] = _blocks(air.HEADER_GRID, [HEADER_CODEC.encode(header.pack())])
        bits = [header.codec(user).encode(payloads[user - 1]) for user in header.active_users]
        blocks[air.PAYLOAD_BLOCKS] = _blocks(header.grid(), bits) if bits else _IDLE_PAYLOAD
        return self._shape(_UP_CHIRP, _UP_CHIRP.conj(), slots.ravel()[: air.BODY_LENGTH])

    def flush(self) -> NDArray[np.complex64]:
        """Return the end of a burst: the last frame's tail, and enough silence for a receiver to release it."""
        return self._shape(np.zeros(len(self._history) + _BURST_PADDING, np.complex64))

    def _queue(self, user: int) -> Splitter:
        return self._queues[integer("user", user, 1, self._config.users) - 1]

    def _take_payloads(self) -> tuple[Header, list[bytes]]:
        config, layers, payloads = self._config, [], []
        for user, (qam, rate, power) in enumerate(zip(config.qam, config.code_rate, config.power, strict=True), 1):
            payloads.append(self._queues[user - 1].take(payload_codec(user, qam, rate).capacity))
            layers.append(Layer(qam, rate, attenuation_of(power), len(payloads[-1])))
        header = Header(self._number, tuple(layers))
        self._number = (self._number + 1) % FRAME_NUMBERS
        return header, payloads

    def _shape(self, *parts: NDArray[np.complex64]) -> NDArray[np.complex64]:
        symbols = np.concatenate([self._history, *parts])
        self._history = symbols[-len(self._history) :]
        samples = shape(symbols)
        # The peak is 12 dB above the mean power, which about one sample in 10^7 passes.
        if abs(samples.view(np.float32)).max() > math.sqrt(0.5):
            samples /= np.maximum(abs(samples) * np.float32(1.000001), 1)
        return samples


def _blocks(grid: Config, bits: list[NDArray[np.uint8]]) -> NDArray[np.complex64]:
    symbols = [map_bits(layer, qam) for layer, qam in zip(bits, grid.qam, strict=True)]
    return remove_prefix(grid, modulate(grid, superpose(grid, symbols)))
