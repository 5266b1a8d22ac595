"""Recordings of the packet link, made as other programs make them."""

import functools
import json
import random
import struct

import numpy as np
from scipy.signal import resample_poly

from otfsnoma.link import LinkConfig, Receiver, Transmitter

SYMBOL_RATE = 2e6
PACKETS = [random.Random(seed).randbytes(900) for seed in range(4)]
ENCODERS = {
    "cf32": lambda parts: parts.astype("<f4"),
    "cf64": lambda parts: parts.astype("<f8"),
    "ci16": lambda parts: np.rint(parts * 2047).astype("<i2"),
    "ci8": lambda parts: np.rint(parts * 127).clip(-128, 127).astype("i1"),
    "cu8": lambda parts: np.rint(parts * 127 + 127.5).clip(0, 255).astype("u1"),
}


@functools.cache
def _sent():
    transmitter = Transmitter(LinkConfig([4]))
    for packet in PACKETS:
        transmitter.send(1, packet)
    return np.concatenate([*(transmitter.frame() for _ in PACKETS), transmitter.flush(), np.zeros(2000)])


def on_air(sample_rate=4e6, offset=0.0, snr_db=20, delay=0):
    """PACKETS at SYMBOL_RATE, after `delay` samples of noise."""
    signal = np.pad(resample_poly(_sent(), int(sample_rate), int(2 * SYMBOL_RATE)), (delay, 0))
    signal *= np.exp(2j * np.pi * offset / sample_rate * np.arange(len(signal)))
    noise = np.random.default_rng(0).standard_normal(2 * len(signal)).view(complex)
    return (signal + noise * np.sqrt(sample_rate / SYMBOL_RATE / 32 / 10 ** (snr_db / 10))).astype("c8")


def encoded(samples, datatype="cf32"):
    return ENCODERS[datatype](samples.view("f4")).tobytes()


def packets_in(chunks):
    receiver = Receiver(SYMBOL_RATE)
    frames = [frame for chunk in chunks for frame in receiver.feed(chunk)] + receiver.flush()
    return [packet for frame in frames for packet in frame.packets]


def sigmf_pair(folder, samples, sample_rate, captures=(), annotations=()):
    """`captures` and `annotations` are dicts whose keys lack "core:"."""

    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    fields = core({"datatype": "cf32_le", "sample_rate": sample_rate})
    document = {"global": fields, "captures": list(map(core, captures)), "annotations": list(map(core, annotations))}
    (folder / "air.sigmf-meta").write_text(json.dumps(document))
    samples.astype("c8").tofile(folder / "air.sigmf-data")
    return folder / "air.sigmf-meta"


def chunk(name, body, size=None):
    return struct.pack("<4sI", name, len(body) if size is None else size) + body + bytes(len(body) % 2)


def wav(data, sample_rate=4_000_000, encoding=3, width=4, channels=2, before=b"", size=None):
    """`before` are further chunks, and `size` is what the data chunk claims."""
    stride = channels * width
    layout = struct.pack("<HHIIHH", encoding, channels, sample_rate, sample_rate * stride, stride, 8 * width)
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", layout) + before + chunk(b"data", data, size))
