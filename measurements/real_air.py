"""The figures on interference in docs/packet-link.md. Each draw has its own channel, offset and interferer.

real_air.py speed [REMOTE ...]  4- and 16-QAM; REMOTE is a remote control's recording at 1 MS/s
real_air.py faults [WIFI]       the default link in both formats; WIFI is a recording of Wi-Fi at 20 MS/s
real_air.py hurried             the worst times of a receiver that sheds load, in every numerology

Each user has a PER and a time. Recordings are raw, and end in .cf32 or .sc16.
"""

from __future__ import annotations

import argparse
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from otfsnoma import (
    Bursts,
    Chirps,
    FmVoice,
    Hopper,
    Neighbour,
    RadioImpairments,
    Replay,
    SweptCarrier,
    TdlChannel,
    Tone,
)
from otfsnoma.link import NUMEROLOGIES, SAMPLES_PER_SYMBOL, SIGNAL_POWER, LinkConfig, Receiver, Transmitter
from otfsnoma.recordings.reader import Recording

RATE = 2e6
SAMPLE_RATE = SAMPLES_PER_SYMBOL * RATE
DRAWS, FRAMES = 20, 5
PAIR = LinkConfig((4, 16), "1/2", (0.85, 0.15), "vehicular")
AT_THE_TRANSMITTER = ("carrier_leak_db", "amplifier_backoff_db")

Draw = Callable[[np.random.Generator], dict[str, Any]]


def anywhere(kind: Callable[..., Any], *arguments: Any, reach: float = 0.9e6) -> Draw:
    return lambda rng: {"interference": kind(rng.uniform(-reach, reach), *arguments)}


def fixed(interferer: Any) -> Draw:
    return lambda _: {"interference": interferer}


def tones(low: float, high: float) -> Draw:
    return lambda rng: {"interference": [Tone(rng.uniform(-1.3e6, 1.3e6), rng.uniform(low, high)) for _ in range(3)]}


def neighbour(level: float) -> Draw:
    return lambda rng: {"interference": Neighbour(rng.choice([-1, 1]) * 1.68e6, 400e3, level)}


def chirps(bandwidth: float, level: float) -> Draw:
    reach = (RATE - bandwidth) / 2
    return lambda rng: {"interference": Chirps(rng.uniform(-reach, reach), bandwidth, level, int(rng.integers(7, 13)))}


def remote_controls(paths: list[Path]) -> Draw:
    def draw(rng: np.random.Generator) -> dict[str, Any]:
        path = paths[rng.integers(len(paths))]
        return {"interference": Replay(path, rng.uniform(-8, 0), 310e3, 1e6, path.suffix[1:])}

    return draw


SPEED: dict[str, Draw] = {
    "Nothing": lambda _: {},
    "A tone at 0 dB": anywhere(Tone, 0),
    "Impulses of 3 µs, 1,000 a second, at +22 dB": fixed(Bursts(3e-6, 1e-3, 22, random=True)),
    "FM voice at +10 dB": anywhere(FmVoice, 10),
    "Noise 125 kHz wide at −5 dB": anywhere(Neighbour, 125e3, -5),
    "Chirps 125 kHz wide at 0 dB": chirps(125e3, 0),
}
for db in 0, 10:
    SPEED[f"Chirps 500 kHz wide at {db:+} dB"] = chirps(500e3, db)
    SPEED[f"A sweep of the channel in 10 ms at {db:+} dB"] = fixed(SweptCarrier(0, RATE, 10e-3, db))
    SPEED[f"A hop every 625 µs at {db:+} dB"] = fixed(Hopper(0, RATE, 625e-6, db))

FAULTS: dict[str, Draw] = {
    "Three tones anywhere, each from −30 to +10 dB": tones(-30, 10),
    "Three tones of +30 dB": tones(30, 30),
    "The transmitter's carrier leak at −15 dB": lambda _: {"carrier_leak_db": -15},
    "A neighbour 1.48 to 1.88 MHz from the carrier, at +30 dB": neighbour(30),
    "The same at +50 dB": neighbour(50),
    "Impulses of 2 µs every 1 ms, at +25 dB": fixed(Bursts(2e-6, 1e-3, 25)),
    "Bursts of 100 µs every 5 ms, at +10 dB": fixed(Bursts(100e-6, 5e-3, 10)),
    "Bursts of 300 µs every 3 ms, at +10 dB": fixed(Bursts(300e-6, 3e-3, 10)),
    "Noise 125 kHz wide at 0 dB": anywhere(Neighbour, 125e3, 0),
    "The same at −10 dB": anywhere(Neighbour, 125e3, -10),
    "The same at −20 dB": anywhere(Neighbour, 125e3, -20),
    "I and Q swapped": lambda _: {"swap_iq": True},
    "Phase noise of 2° RMS": lambda _: {"phase_noise_deg": 2},
    "An amplifier at 6 dB of back-off": lambda _: {"amplifier_backoff_db": 6},
}


@functools.lru_cache(maxsize=5 * DRAWS)
def faded(config: LinkConfig, snr_db: float, seed: int, **faults: float) -> tuple[NDArray[np.complex64], set[bytes]]:
    """The samples at the receiver's antenna, and the packets in them."""
    rng, transmitter = np.random.default_rng(seed), Transmitter(config)
    sent, frames = set(), [np.zeros(rng.integers(4000), np.complex64)]
    for _ in range(FRAMES):
        for user in 1, 2:
            transmitter.send(user, packet := rng.bytes(config.capacity(user)))
            sent.add(packet)
        frames.append(transmitter.frame())
    noise: dict[str, Any] = {"snr_db": snr_db, "signal_power": SIGNAL_POWER, "bandwidth": RATE}
    channel = TdlChannel(SAMPLE_RATE, fractional_delays=True, seed=seed, **noise)
    early: dict[str, Any] = faults
    return channel(RadioImpairments(SAMPLE_RATE, **early)(np.concatenate([*frames, transmitter.flush()]))), sent


def received(samples: NDArray[np.complex64], user: int, hurried: bool = False) -> tuple[list[bytes], float]:
    """The packets, and the CPU's seconds for each sample."""
    receiver, start = Receiver(RATE, user), time.process_time()
    receiver.hurried = hurried
    reports = receiver.feed(samples)
    return [packet for report in reports for packet in report.packets], (time.process_time() - start) / len(samples)


def cells(draw: Draw, config: LinkConfig, user: int, snr_db: float) -> str:
    """The PER, and the time over that of the near user on clean air, with which it takes turns."""
    delivered, seconds, clean_seconds = 0, 0.0, 0.0
    for seed in range(DRAWS):
        faults = draw(rng := np.random.default_rng([seed, 1]))
        early = {name: faults.pop(name) for name in AT_THE_TRANSMITTER if name in faults}
        samples, sent = faded(config, snr_db, seed, **early)
        samples = RadioImpairments(SAMPLE_RATE, frequency_offset=rng.uniform(-3e4, 3e4), seed=seed, **faults)(samples)
        packets, per_sample = received(samples, user)
        assert sent.issuperset(packets)
        delivered, seconds = delivered + len(packets), seconds + per_sample
        clean_seconds += received(faded(PAIR, 25, seed)[0], 2)[1]
    return f"{1 - delivered / DRAWS / FRAMES:.0%} | {seconds / clean_seconds:.1f} |"


def hurried_times() -> None:
    """Under every interferer and fault, at SNRs where frames just fail, and on preambles with nothing behind them."""
    for numerology in NUMEROLOGIES:
        config, streams = LinkConfig(PAIR.qam, "1/2", PAIR.power, numerology), {}
        dense, repeats = LinkConfig((4, 64), "3/4", PAIR.power, numerology), 1 + 60_000 // config.frame_samples
        for name, draw in (SPEED | FAULTS).items():
            radio = RadioImpairments(SAMPLE_RATE, seed=0, **draw(np.random.default_rng(0)))
            streams[name] = radio(np.tile(faded(config, 25, 0)[0], repeats))
        for each, snr_db in [(config, 15), (config, 17), (dense, 26), (dense, 28), (dense, 30)]:
            streams[f"{each.qam[1]}-QAM at {snr_db} dB"] = np.tile(faded(each, snr_db, 0)[0], repeats)
        streams["Preambles alone"] = np.tile(Transmitter(config).frame()[:1500], 200)
        times = {}
        for name, samples in streams.items():
            turns = ((received(samples, 2, True)[1], received(faded(PAIR, 25, 0)[0], 2)[1]) for _ in range(3))
            times[name] = np.median([hard / clean for hard, clean in turns])
        print(numerology, [f"{name}: {times[name]:.1f}" for name in sorted(times, key=times.__getitem__)[-3:]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=["speed", "faults", "hurried"])
    parser.add_argument("recordings", nargs="*", type=Path)
    args = parser.parse_args()
    if args.table == "hurried":
        return hurried_times()
    if args.table == "speed":
        columns = [(PAIR, 1, 12), (PAIR, 2, 25)]
        rows = SPEED | ({"Remote controls at −8 to 0 dB": remote_controls(args.recordings)} if args.recordings else {})
    else:
        configs = [LinkConfig(numerology=numerology) for numerology in ("classic", "vehicular")]
        columns, rows = [(config, user, 15 * user) for config in configs for user in (1, 2)], dict(FAULTS)
        for path in args.recordings:
            wifi = resample_poly(np.concatenate(list(Recording(path, path.suffix[1:], 20e6).chunks())), 1, 5)
            rows["Wi-Fi for 200 µs every 10 ms, at +5 dB"] = fixed(Bursts(200e-6, 10e-3, 5, waveform=wifi))
    for name, draw in rows.items():
        print(f"| {name} |", *(cells(draw, *column) for column in columns), flush=True)


if __name__ == "__main__":
    main()
