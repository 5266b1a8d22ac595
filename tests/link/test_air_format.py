"""The transmitter against docs/air-format.md, and a recording that every release must decode."""

import hashlib
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from otfsnoma.link import FRAME_SAMPLES, SIGNAL_POWER, LinkConfig, Receiver, Transmitter


def sequence(name, count):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(f"otfsnoma {name}".encode()).digest(count), np.uint8))[:count]


def qam(bits, order):
    side = {4: [-1, 1], 16: [-3, -1, 3, 1], 64: [-7, -5, -1, -3, 7, 5, 1, 3]}[order]
    half = len(side).bit_length() - 1
    return (
        np.take(side, bits.reshape(-1, 2, half) @ (1 << np.arange(half))[::-1]) @ [1, 1j] / np.sqrt(2 * (order - 1) / 3)
    )


def air_bits(data, count, pattern, name, repeat=False):
    bits = np.unpackbits(np.frombuffer(data + struct.pack(">I", zlib.crc32(data)), np.uint8))
    if pattern:
        outputs = [np.convolve(bits, [int(tap) for tap in taps]) % 2 for taps in ("1011011", "1111001")]
        bits = np.ravel(outputs, "F")
        bits = bits[np.resize(pattern, len(bits)) == 1]
    bits = np.resize(bits, count) if repeat else np.pad(bits, (0, count - len(bits)))
    interleaved = np.empty(count, int)
    interleaved[2477 * np.arange(count) % count] = bits
    return interleaved ^ sequence(name, count)


def frame_by_the_specification(packets, orders, rates, attenuations):
    patterns = [[1, 1], [1, 1, 1, 0], [1, 1, 1, 0, 0, 1], None]
    header, payload = struct.pack(">BIB", 1, 0, len(packets)), 0
    powers = 10 ** (-np.array(attenuations) / 5120)
    for user, (packet, order, rate) in enumerate(zip(packets, orders, rates, strict=True)):
        data = struct.pack(">IIH", 0, 1 << 31, len(packet) + 4) + packet + struct.pack(">I", zlib.crc32(packet))
        header += struct.pack(">BHH", 16 * [4, 16, 64].index(order) + rate, attenuations[user], len(data))
        bits = air_bits(data, 8192 * (order.bit_length() - 1), patterns[rate], f"user {user + 1}")
        payload = payload + np.sqrt(powers[user] / powers.sum()) * qam(bits, order)
    header = qam(air_bits(header.ljust(26, b"\0"), 1024, [1, 1], "header", repeat=True), 4)
    header, payload = (np.fft.ifft(grid.reshape(-1, 128), axis=0, norm="ortho") for grid in (header, payload))
    pilots = np.outer(qam(sequence("pilots", 138), 4), np.exp(-1j * np.pi * np.arange(48) ** 2 / 24))
    chirp = np.exp(1j * np.pi * (np.arange(256) - 128) ** 2 / 256)
    slots = np.hstack([pilots[:68], np.vstack([header[:2], payload, header[2:]])])
    symbols = np.concatenate([chirp, chirp.conj(), slots.ravel(), pilots[68]])

    t, b = np.arange(-24, 25) / 2 + 1e-9, 0.35
    pulse = (np.sin(np.pi * t * (1 - b)) + 4 * b * t * np.cos(np.pi * t * (1 + b))) / (t * (1 - (4 * b * t) ** 2))
    return signal.upfirdn(pulse / np.linalg.norm(pulse) / np.sqrt(8), symbols, 2)


@pytest.mark.parametrize("rates", [(0, 1, 2), (3, 2, 0)])
def test_a_frame_is_what_the_specification_says(rates):
    orders, power, packets = (4, 16, 64), (0.9, 0.099, 0.001), [b"first", bytes(range(200)), b"third" * 99]
    transmitter = Transmitter(LinkConfig(orders, [("1/2", "2/3", "3/4", "none")[rate] for rate in rates], power))
    for user, packet in enumerate(packets, 1):
        transmitter.send(user, packet)
    expected = frame_by_the_specification(packets, orders, rates, [round(-5120 * np.log10(p)) for p in power])
    sent = np.concatenate([transmitter.frame(), transmitter.flush()])
    np.testing.assert_allclose(sent, np.pad(expected, (0, len(sent) - len(expected))), atol=1e-5)


@pytest.mark.parametrize(
    "payload", [b"", bytes(30_000), np.random.default_rng(0).bytes(30_000)], ids=["idle", "zeros", "random"]
)
def test_the_signal_is_bounded_even_and_confined_to_its_channel(payload):
    transmitter = Transmitter()
    for user in (1, 2) if payload else ():
        transmitter.send(user, payload)
    samples = np.concatenate([transmitter.frame() for _ in range(20)])
    assert len(samples) == 20 * FRAME_SAMPLES and abs(samples).max() <= 1
    assert np.mean(abs(samples) ** 2) == pytest.approx(SIGNAL_POWER, rel=0.02)
    assert np.mean(abs(samples.reshape(20, -1, 32)) ** 2, axis=(0, 2)).max() < 2.5 * SIGNAL_POWER
    frequency, density = signal.welch(samples, 2, "blackmanharris", 1024, detrend=False, return_onesided=False)
    assert density[abs(frequency) > 0.69].max() < 1e-4 * density[abs(frequency) < 0.3].mean()
    assert 1 - 8192 * 2 / FRAME_SAMPLES <= 0.35


@pytest.mark.parametrize("user", [1, 2])
def test_the_recording_of_air_format_1_decodes(user):
    parts = np.fromfile(Path(__file__).with_name("air-format-1.sigmf-data"), np.int8)
    receiver = Receiver(2e6, user)
    reports = receiver.feed(parts.astype(np.float32).view(np.complex64)) + receiver.flush()
    line = f"Air format 1, user {user}. ".encode()
    assert [packet for report in reports for packet in report.packets] == [line, line * 70]
