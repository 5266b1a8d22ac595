"""The table of what the link bears, in docs/packet-link.md.

Usage: real_air.py [WIFI], where WIFI is a capture of Wi-Fi as 16-bit I and Q at 20 MS/s.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from otfsnoma import Bursts, Neighbour, RadioImpairments, TdlChannel, Tone
from otfsnoma.link import SAMPLES_PER_SYMBOL, SIGNAL_POWER, LinkConfig, Receiver, Transmitter

RATE = 2e6
SAMPLE_RATE = SAMPLES_PER_SYMBOL * RATE
SNR_DB = {1: 15, 2: 30}
DRAWS, FRAMES = 20, 5
AT_THE_TRANSMITTER = ("carrier_leak_db", "amplifier_backoff_db")

Draw = Callable[[np.random.Generator], dict[str, Any]]


def tones(low: float, high: float) -> Draw:
    return lambda rng: {"interference": [Tone(rng.uniform(-1.3e6, 1.3e6), rng.uniform(low, high)) for _ in range(3)]}


def neighbour(level: float) -> Draw:
    return lambda rng: {"interference": [Neighbour(rng.choice([-1, 1]) * 1.68e6, 400e3, level)]}


def narrow_signal(level: float) -> Draw:
    return lambda rng: {"interference": [Neighbour(rng.uniform(-0.9e6, 0.9e6), 125e3, level)]}


def bursts(duration: float, interval: float, level: float, **options: Any) -> Draw:
    return lambda _: {"interference": [Bursts(duration, interval, level, **options)]}


CONDITIONS: dict[str, Draw] = {
    "Nothing": lambda _: {},
    "Three tones anywhere, each from −30 to +10 dB": tones(-30, 10),
    "Three tones of +30 dB": tones(30, 30),
    "The transmitter's carrier leak at −15 dB": lambda _: {"carrier_leak_db": -15},
    "A neighbour 1.48 to 1.88 MHz from the carrier, at +30 dB": neighbour(30),
    "The same at +50 dB": neighbour(50),
    "Impulses of 2 µs every 1 ms, at +25 dB": bursts(2e-6, 1e-3, 25),
    "Bursts of 100 µs every 5 ms, at +10 dB": bursts(100e-6, 5e-3, 10),
    "Bursts of 300 µs every 3 ms, at +10 dB": bursts(300e-6, 3e-3, 10),
    "A signal 125 kHz wide in the channel, at 0 dB": narrow_signal(0),
    "The same at −10 dB": narrow_signal(-10),
    "The same at −20 dB": narrow_signal(-20),
    "I and Q swapped": lambda _: {"swap_iq": True},
    "Phase noise of 2° RMS": lambda _: {"phase_noise_deg": 2},
    "An amplifier at 6 dB of back-off": lambda _: {"amplifier_backoff_db": 6},
}


def delivered(draw: Draw, numerology: str, user: int, seed: int) -> int:
    rng, transmitter = np.random.default_rng(seed), Transmitter(LinkConfig(numerology=numerology))
    sent, frames = set(), [np.zeros(rng.integers(40_000), np.complex64)]
    for _ in range(FRAMES):
        for each in SNR_DB:
            transmitter.send(each, packet := rng.bytes(transmitter.config.capacity(each)))
            sent.add(packet)
        frames.append(transmitter.frame())
    faults = draw(rng)
    early = {name: faults.pop(name) for name in AT_THE_TRANSMITTER if name in faults}
    snr_db = SNR_DB[user] - 10 * math.log10(SAMPLES_PER_SYMBOL)
    samples = np.concatenate([*frames, transmitter.flush()])
    for stage in (
        RadioImpairments(SAMPLE_RATE, **early),
        TdlChannel(SAMPLE_RATE, snr_db=snr_db, signal_power=SIGNAL_POWER, fractional_delays=True, seed=seed),
        RadioImpairments(SAMPLE_RATE, frequency_offset=rng.uniform(-30e3, 30e3), seed=seed, **faults),
    ):
        samples = stage(samples)
    packets = [packet for report in Receiver(RATE, user).feed(samples) for packet in report.packets]
    assert sent.issuperset(packets)
    return len(packets)


def main() -> None:
    for path in sys.argv[1:]:
        wifi = resample_poly(np.fromfile(path, np.int16).astype(np.float32).view(np.complex64), 1, 5)
        CONDITIONS["Wi-Fi for 200 µs every 10 ms, at +5 dB"] = bursts(200e-6, 10e-3, 5, waveform=wifi)
    for name, draw in CONDITIONS.items():
        columns = [(numerology, user) for numerology in ("classic", "vehicular") for user in SNR_DB]
        counts = [sum(delivered(draw, *column, seed) for seed in range(DRAWS)) for column in columns]
        print(f"| {name} |", *(f"{count} |" for count in counts), flush=True)


if __name__ == "__main__":
    main()
