"""The figures of docs/uplink.md. Name some of: rates, thresholds, depth, region."""

from __future__ import annotations

import bisect
import importlib
import math
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import signal

from otfsnoma import RadioImpairments, TdlChannel
from otfsnoma.link import SIGNAL_POWER, LinkConfig, Receiver, Transmitter, UplinkReceiver
from otfsnoma.link.control.tables import MODES
from otfsnoma.link.format.pulse import PULSE
from otfsnoma.link.receiving.payload import Settings
from otfsnoma.link.receiving.reports import Statistics
from otfsnoma.link.receiving.uplink import trial
from otfsnoma.link.receiving.uplink.separation import Separator

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
air = importlib.import_module("uplink_air")
Sender = air.Sender

PICTURE = Path(__file__).parents[1] / "docs/images/uplink-region.png"
RADIO = {"dc_offset": 0.02, "iq_imbalance_db": -35, "phase_noise_deg": 1, "adc_bits": 12}
MOST_LOSS, PIECE = 0.02, 25


def bits(qam: int, code_rate: str) -> float:
    config = LinkConfig([qam], code_rate, numerology="vehicular")
    return 16 * config.capacity(1) / config.frame_samples


def losses(senders: Sequence[Any], antennas: int, frames: int, most: float = 1.0) -> NDArray[np.float64]:
    """Each terminal's, with new starts and offsets for every few frames. It stops once one is above `most`."""
    lost = np.zeros(len(senders))
    for seed in range(frames // PIECE):
        starts = np.random.default_rng(seed).integers(40_000, size=len(senders))
        moved = [sender._replace(start=start) for sender, start in zip(senders, starts, strict=True)]
        reports, _ = air.receive(air.on_the_air(moved, PIECE, antennas, seed, **RADIO))
        lost += (PIECE - np.array(air.delivered(moved, reports))) / frames
        if lost.max() > most:
            break
    return lost


def rates() -> None:
    for senders, antennas in (
        ([Sender(25, 16, "3/5"), Sender(10, 4, "3/4")], 1),
        ([Sender(28), Sender(18), Sender(8, 4, "1/3")], 1),
        ([Sender(15), Sender(15)], 2),
    ):
        modes = [f"{each.snr_db} dB, {bits(each.qam, each.code_rate):.2f} bits" for each in senders]
        print(modes, f"{antennas} antennas, loss", losses(senders, antennas, 300).round(4), flush=True)


def threshold(clean: NDArray[np.complex64], count: Callable[[NDArray[np.complex64]], int], near: float) -> float:
    """The mean of the SNRs that the frames need, from how many arrive at each step. The noise is always the same."""
    noise = np.random.default_rng(0).standard_normal(2 * len(clean), np.float32).view(np.complex64)
    steps, step = near + np.arange(-2.25, 2.5, 0.75), 0.75
    counts = np.array([count(clean + noise * np.float32(SIGNAL_POWER**0.5 * 10 ** (-snr / 20))) for snr in steps])
    return float(steps[-1] + step / 2 - step * counts.sum() / 40)


def thresholds() -> None:
    def faded(samples: NDArray[np.complex64], seed: int) -> NDArray[np.complex64]:
        channel = TdlChannel(4e6, doppler=1000, fractional_delays=True, seed=seed)
        return RadioImpairments(4e6, frequency_offset=7e3 * seed, clock_offset_ppm=5 * seed)(channel(samples))

    def stream(sender: Any, terminal: int | None) -> NDArray[np.complex64]:
        transmitter = Transmitter(sender.config, terminal=terminal)
        for index in range(40):
            transmitter.send(1, air.packet(sender, 1, index))
        return np.concatenate([*(transmitter.frame() for _ in range(40)), np.zeros(20_000, np.complex64)])

    def counter(make: Callable[[], Any]) -> Callable[[NDArray[np.complex64]], int]:
        def count(samples: NDArray[np.complex64]) -> int:
            receiver = make()
            return sum(len(each.packets) for each in receiver.feed(samples) + receiver.flush() if each.terminal != 2)

        return count

    strong = np.roll(faded(stream(Sender(0, 16, "1/2"), 2), 2), 15_000) * np.float32(10 ** (15 / 20))
    down, up = counter(lambda: Receiver(2e6)), counter(lambda: UplinkReceiver(2e6))
    for qam, code_rate, near in (4, "1/5", -2.5), (4, "3/4", 6.3), (16, "3/4", 13.7), (64, "3/4", 19.9):
        sender = Sender(0, qam, code_rate)
        alone = faded(stream(sender, 1), 1)
        both = alone + np.resize(strong, len(alone))
        found = threshold(faded(stream(sender, None), 1), down, near), threshold(alone, up, near)
        print(f"{qam}-QAM {code_rate}: downlink {found[0]:.2f} dB, alone {found[1]:.2f}", end=", ")
        print(f"under a terminal 15 dB stronger {threshold(both, up, near):.2f}", flush=True)


def depth() -> None:
    """What is left of a terminal with no noise, through the matched filter."""
    trial._SOMETHING_UNDER = 0  # so that every frame is subtracted
    cases: dict[str, tuple[dict[str, float], dict[str, float]]] = {"ideal radios": ({}, {})}
    cases |= {f"phase noise of {rms}°": ({}, {"phase_noise_deg": rms}) for rms in (1, 1.5, 3)}
    cases |= {f"an amplifier backed off by {db} dB": ({"amplifier_backoff_db": db}, {}) for db in (9, 6, 3)}
    cases["1.5° and 6 dB"] = {"amplifier_backoff_db": 6}, {"phase_noise_deg": 1.5}
    for name, (sending, receiving) in cases.items():
        samples = air.on_the_air([Sender(70, faults=tuple(sending.items()))], 10, **receiving)
        separator, left = Separator(Statistics(), 1, Settings(1, "rz", 4, 15), 1), []
        for start in range(0, samples.shape[1] - 40_000, 40_000):
            separator.feed(samples[:, start : start + 40_000].copy())
            left += [separator.buffer[start - 80_000 : start - 40_000][0].copy()] if start >= 80_000 else []
        after, before = (np.var(signal.oaconvolve(x, PULSE)) for x in (np.concatenate(left), samples[0]))
        print(f"{name}: {10 * np.log10(before / after):.1f} dB", flush=True)


def fastest(snr_db: float, others: Sequence[Any] = ()) -> Any:
    """The sender with the fastest mode at which neither it nor the others lose too much, or None."""
    useful = sorted((mode for mode in MODES if mode[0] == 4 or Fraction(mode[1]) >= 0.5), key=lambda mode: bits(*mode))
    senders = [Sender(snr_db, *mode) for mode in useful if bits(*mode) < math.log2(1 + 10 ** (snr_db / 10))]

    def fails(sender: Any) -> bool:
        return bool(losses([sender, *others], 1, 50, MOST_LOSS).max() > MOST_LOSS)

    return [None, *senders][bisect.bisect_left(senders, True, key=fails)]


def bits_of(sender: Any) -> float:
    return bits(sender.qam, sender.code_rate) if sender else 0.0


def region() -> None:
    """The weak terminal backs off and takes its fastest mode for 1 dB less. The strong one takes what is left."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, (strong, weak) in zip(figure.subplots(1, 2), [(25, 10), (15, 12)], strict=True):
        alone, points = [bits_of(fastest(snr_db)) for snr_db in (strong, weak)], []
        for back_off in 0, 3, 6, 9:
            under = fastest(weak - back_off - 1)._replace(snr_db=weak - back_off)
            points.append((bits_of(fastest(strong, [under])), bits_of(under), back_off))
        print(strong, weak, "alone", np.round(alone, 2), "together", np.round(points, 2).tolist(), flush=True)
        axes.plot([alone[0], 0], [0, alone[1]], "--", color="grey", label="ideal time sharing")
        axes.plot(*np.transpose(points)[:2], "o-", label="superposed")
        for x, y, back_off in points:
            axes.annotate(f"−{back_off} dB" if back_off else "full power", (x, y), (6, 4), textcoords="offset points")
        axes.set(xlabel=f"terminal at {strong} dB, bits per symbol", ylabel=f"terminal at {weak} dB, bits per symbol")
        axes.set(xlim=(0, 1.15 * alone[0]), ylim=(0, 1.25 * alone[1]))
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right")
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["rates", "thresholds", "depth", "region"]:
        {"rates": rates, "thresholds": thresholds, "depth": depth, "region": region}[part]()
