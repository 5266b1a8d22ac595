"""The benchmark's rows for the packet link that need no GNU Radio. docs/performance.md has the method."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native
from ...channel.interference import Bursts, Chirps, Interferer, Neighbour, Tone
from ...coding.convolutional import viterbi
from ...link import SAMPLES_PER_SYMBOL, LinkConfig, Planner, Transmitter, UplinkReceiver
from ..downlink.simulation import LinkScenario
from ..uplink.simulation import heard
from .detectors import SNR_DB
from .rows import Row, Trial, timed

UNIT = "Msymbol/s"
_FORMAT_2 = LinkConfig((4, 16), "1/2", (0.85, 0.15), "vehicular")
_PAIR, _PAIR_SNR_DB = ("far user", "near user"), (12.0, 25.0)
# Each with the user that should withstand it.
_INTERFERERS = {
    "a tone at 0 dB": (2, Tone(312e3, 0)),
    "3 µs impulses at +22 dB": (2, Bursts(3e-6, 1e-3, 22)),
    "noise 125 kHz wide at −5 dB": (2, Neighbour(-300e3, 125e3, -5)),
    "chirps 500 kHz wide at 0 dB": (1, Chirps(300e3, 500e3, 0)),
}
_SIGNAL_SYMBOLS = 1_600_000
_LDPC_BITS, _LDPC_ITERATIONS, _WORDS = 8448, 5, 300


class Signal(NamedTuple):
    """What one user receives, through fading and an imperfect radio."""

    name: str
    user: int
    scenario: LinkScenario
    #: The share of the packets that must arrive for a speed to count.
    needed: float = 0.95

    @property
    def frames(self) -> int:
        return _SIGNAL_SYMBOLS * SAMPLES_PER_SYMBOL // self.scenario.config.frame_samples

    def samples(self) -> NDArray[np.complex64]:
        return _samples(self)

    def check(self, packets: int, passes: int = 1) -> None:
        require_packets(self.name, packets, passes * self.frames, self.needed)


CLASSIC = Signal("format 1, user 2", 2, LinkScenario(SNR_DB[2]))
# Each is 4 dB above the SNR at which it loses 10% of its packets.
FAR = Signal("format 2, far user", 1, LinkScenario(10.0, config=_FORMAT_2))
NEAR = Signal("format 2, near user", 2, LinkScenario(21.7, config=_FORMAT_2))
_TWO_ANTENNAS = Signal("near user, two antennas", 2, LinkScenario(17.4, config=_FORMAT_2, antennas=2))


def link_rows() -> Iterator[Row]:
    yield _transmitter_row("packet transmitter", LinkConfig())
    yield _transmitter_row("packet transmitter, format 2", _FORMAT_2)
    yield _real_time_row("receiver on one core, format 1", _receiver(CLASSIC, 1))
    yield from _planned_rows()
    yield from _interference_rows()
    name = f"receiver on one core, {_TWO_ANTENNAS.name}"
    yield Row(name, _receiver(_TWO_ANTENNAS, 1), "one antenna, same margin", _receiver(NEAR, 1), 1 / 1.8, UNIT)
    for signal in (CLASSIC, FAR, NEAR):
        yield Row(
            f"receiver on two threads, {signal.name}",
            _receiver(signal, 2),
            "one thread",
            _receiver(signal, 1),
            1.7,
            UNIT,
        )
    yield _uplink_row()
    yield Row("LDPC decoder, five iterations", _ldpc(), "50 Mbit/s", lambda: 50.0, 1, "Mbit/s")
    llr = np.random.default_rng(0).standard_normal(2 * _LDPC_BITS, np.float32)
    convolutional = timed(lambda: [viterbi(llr) for _ in range(_WORDS)], _WORDS * _LDPC_BITS)
    yield Row("LDPC decoder, five iterations", _ldpc(), "our Viterbi decoder", convolutional, 0.5, "Mbit/s")


def require_packets(name: str, received: int, sent: int, needed: float = 0.95) -> None:
    if received < needed * sent:
        raise RuntimeError(f"{name} decoded {received} of {sent} packets, so its speed means nothing")


def _real_time_row(name: str, trial: Trial) -> Row:
    return Row(name, trial, "real time at 2 Msymbol/s", lambda: 2.0, 1, UNIT)


def _planned_rows() -> Iterator[Row]:
    """What an adaptive link can count on: the planner leaves a user no more SNR than its MCS needs."""
    plan = Planner().plan(_PAIR_SNR_DB)
    for user, (who, snr_db) in enumerate(zip(_PAIR, plan.needed_snr_db, strict=True), 1):
        mcs = f"{plan.config.qam[user - 1]}-QAM {plan.config.code_rate[user - 1]}"
        signal = Signal(f"{who} at the planner's point ({mcs})", user, LinkScenario(snr_db, config=plan.config), 0.9)
        yield _real_time_row(f"receiver on one core, {signal.name}", _receiver(signal, 1))


def _interference_rows() -> Iterator[Row]:
    def signal(name: str, user: int, *interference: Interferer) -> Signal:
        scenario = LinkScenario(_PAIR_SNR_DB[user - 1], config=_FORMAT_2, interference=interference)
        return Signal(f"{_PAIR[user - 1]} under {name}", user, scenario, 0.9)

    clean = _receiver(signal("nothing", 2), 1)
    for name, (user, interferer) in _INTERFERERS.items():
        under = signal(name, user, interferer)
        yield Row(
            f"receiver on one core, {under.name}", _receiver(under, 1), "near user, clean air", clean, 1 / 3, UNIT
        )


def _uplink_row() -> Row:
    name = "uplink receiver on two threads, terminals at 25 and 10 dB"
    terminals = [
        LinkScenario(snr_db, config=LinkConfig([qam], rate, numerology="vehicular"), seed=terminal, terminal=terminal)
        for terminal, (snr_db, qam, rate) in enumerate([(25, 16, "3/5"), (10, 4, "3/4")], 1)
    ]
    samples, sent = heard(terminals, NEAR.frames)

    def receive() -> None:
        receiver = UplinkReceiver(terminals[0].symbol_rate, threads=2)
        reports = receiver.feed(samples) + receiver.flush()
        require_packets(name, sum(len(report.packets) for report in reports), sum(map(len, sent)))

    return _real_time_row(name, timed(receive, len(samples) / SAMPLES_PER_SYMBOL))


@functools.cache
def _samples(signal: Signal) -> NDArray[np.complex64]:
    radio = signal.scenario.radio()
    return np.concatenate([radio(sent.samples) for sent in signal.scenario.transmissions(signal.frames)], axis=-1)


def _transmitter_row(name: str, config: LinkConfig) -> Row:
    transmitter, frames = Transmitter(config), 100
    packets = [np.random.default_rng(0).bytes(config.capacity(user)) for user in (1, 2)]

    def transmit() -> None:
        for _ in range(frames):
            for user, packet in enumerate(packets, 1):
                transmitter.send(user, packet)
            transmitter.frame()

    trial = timed(transmit, frames * config.frame_samples / SAMPLES_PER_SYMBOL)
    return Row(name, trial, "real time at 10 Msymbol/s", lambda: 10.0, 1, UNIT)


def _receiver(signal: Signal, threads: int) -> Trial:
    samples = signal.samples()

    def receive() -> None:
        reports = signal.scenario.receiver(signal.user, threads).feed(samples)
        signal.check(sum(len(report.packets) for report in reports))

    return timed(receive, samples.shape[-1] / SAMPLES_PER_SYMBOL)


def _ldpc() -> Trial:
    """At rate 1/2, on a word that is too noisy to be solved early."""
    decoder, variance = native.LdpcDecoder(native.LdpcCode(_LDPC_BITS, 2 * _LDPC_BITS)), 0.89
    received = np.random.default_rng(0).normal(-1, variance**0.5, 2 * _LDPC_BITS)
    llr = (2 * received / variance).astype(np.float32)

    def decode() -> None:
        for _ in range(_WORDS):
            decoder.start(_LDPC_BITS)
            if decoder.decode(llr, _LDPC_ITERATIONS)[1] != _LDPC_ITERATIONS:
                raise RuntimeError("the LDPC decoder stopped early, so its speed means nothing")
            decoder.data()

    return timed(decode, _WORDS * _LDPC_BITS)
