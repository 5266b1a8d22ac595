"""The flowgraph of `otfsnoma demo`: one transmitter, and a channel and a receiver for each user."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from gnuradio import gr
from otfsnoma import Preset, TdlChannel

from ._errors import WORK_DONE, KeepsError, guarded, run
from ._frames import Arrays, bits_port
from .error_rate_meter import error_rate_meter
from .modulator import modulator
from .receiver import receiver
from .superposition import superposition
from .symbol_mapper import symbol_mapper
from .tdl_channel import tdl_channel


class Payload(NamedTuple):
    name: str
    file: BinaryIO
    size: int


class Outcome(NamedTuple):
    """The frames sent, the time that took, and each user's `error_rate_meter.counts()`."""

    frames: int
    seconds: float
    counts: list[dict[str, int]]


def stream(preset: Preset, payloads: Sequence[Payload], snr_db: Sequence[float], detector: str, seed: int) -> Outcome:
    """Send one payload to each user. Shorter payloads are padded, and the padding is not counted."""
    config, graph = preset.config, gr.top_block("demo")
    frame_bits = [bits_port(config, user + 1).items for user in range(config.users)]
    frames = max(-(-8 * payload.size // bits) for payload, bits in zip(payloads, frame_bits, strict=True))
    taps_length = TdlChannel(preset.sample_rate, preset.profile, preset.delay_spread).length
    adder, transmitter = superposition(config), modulator(config)
    graph.connect(adder, transmitter)
    blocks, meters = [adder, transmitter], []
    for index, payload in enumerate(payloads):
        user, user_seed = index + 1, seed * config.users + index
        source = _ScrambledBits(payload, frames * frame_bits[index], user_seed)
        mapper = symbol_mapper(config, user)
        channel = tdl_channel(
            preset.sample_rate,
            preset.profile,
            preset.delay_spread,
            preset.doppler,
            snr_db=snr_db[index],
            seed=user_seed,
            config=config,
            redraw=True,
            taps_length=taps_length,
        )
        detection = receiver(config, user, detector, taps_length=taps_length)
        meter = error_rate_meter(config, user, max_bits=8 * payload.size)
        graph.connect(source, mapper, (adder, index))
        graph.connect(transmitter, channel, detection, (meter, 1))
        graph.connect((channel, 1), (detection, 1))
        graph.connect(source, meter)
        blocks += [source, mapper, channel, detection, meter]
        meters.append(meter)
    started = time.perf_counter()
    run(graph, blocks)
    return Outcome(frames, time.perf_counter() - started, [meter.counts() for meter in meters])


class _ScrambledBits(KeepsError, gr.sync_block):
    """A payload's bits and then zeros, `total` in all, scrambled so that all symbols are equally likely."""

    def __init__(self, payload: Payload, total: int, seed: int) -> None:
        gr.sync_block.__init__(self, "payload", None, [np.uint8])
        self.set_output_multiple(64)
        self._payload, self._total, self._scrambler = payload, total, np.random.PCG64(seed)

    @guarded
    def work(self, input_items: Arrays, output_items: Arrays) -> int:
        sent = self.nitems_written(0)
        count = min(len(output_items[0]), self._total - sent)
        if count == 0:
            return WORK_DONE
        scrambled = self._scrambler.random_raw(-(-count // 64)).view(np.uint8)
        wanted = min(len(scrambled), max(0, self._payload.size - sent // 8))
        data = self._payload.file.read(wanted)
        if len(data) < wanted:
            raise ValueError(f"{self._payload.name} became shorter while it was being sent")
        scrambled[:wanted] ^= np.frombuffer(data, np.uint8)
        output_items[0][:count] = np.unpackbits(scrambled)[:count]
        return int(count)
