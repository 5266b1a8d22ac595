"""Streams of frames, and the air that they go through, at 2 Msymbol/s."""

import numpy as np

from otfsnoma import PathChannel, TdlChannel
from otfsnoma.link import SIGNAL_POWER, Receiver, Transmitter

RATE = 2e6
SAMPLE_RATE = 2 * RATE
LIMITS = {
    "classic": (7e-6, 4800),
    "vehicular": (5e-6, 2500),
    "fixed": (5e-6, 200),
    "extreme": (3e-6, 10e3),
    "long-echo": (25e-6, 1000),
    "short": (5e-6, 2500),
}


def packet(config, user, index):
    return np.random.default_rng([user, index]).bytes(config.capacity(user))


def stream(config, frames, gap=None):
    """Frames that are full of one packet for each user. With a `gap` of samples, each is a burst of its own."""
    transmitter, parts = Transmitter(config), [np.zeros(777, np.complex64)]
    for index in range(frames):
        for user in range(1, config.users + 1):
            transmitter.send(user, packet(config, user, index))
        parts.append(transmitter.frame())
        if gap is not None:
            parts += [transmitter.flush(), np.zeros(gap + 13 * index, np.complex64)]
    return np.concatenate([*parts, transmitter.flush()])


def _noise(snr_db):
    """`snr_db` is in one symbol rate, which is half of the sampled band."""
    return {"snr_db": snr_db - 10 * np.log10(2), "signal_power": SIGNAL_POWER}


def fading(snr_db, doppler=1000, seed=1, profile="C", **options):
    return TdlChannel(
        SAMPLE_RATE, profile, doppler=doppler, fractional_delays=True, seed=seed, **_noise(snr_db), **options
    )


def paths(snr_db, paths=((0, 0, 1),), seed=1, **options):
    return PathChannel(SAMPLE_RATE, paths, seed=seed, **_noise(snr_db), **options)


def sparse_channel(numerology, seed):
    """Two to five paths at 40 dB. In every third draw two of them lie at opposite limits."""
    (delay, doppler), rng = LIMITS[numerology], np.random.default_rng(seed)
    count = rng.integers(2, 6)
    delays, shifts = rng.uniform(0, delay, count), rng.uniform(-doppler, doppler, count)
    if seed % 3 == 0:
        delays[:2], shifts[:2] = rng.permutation([0, delay]), rng.permutation([-doppler, doppler])
    gains = 10 ** (np.r_[0, rng.uniform(-35, 0, count - 1)] / 20) * np.exp(2j * np.pi * rng.random(count))
    return paths(40, list(zip(delays, shifts, gains, strict=True)), seed)


def receive(samples, user, **options):
    receiver = Receiver(RATE, user, antennas=len(np.atleast_2d(samples)), **options)
    return receiver.feed(samples) + receiver.flush(), receiver


def delivered(config, samples, user, **options):
    """How many packets of a `stream` arrive. Each must be the one that was sent."""
    reports = [report for report in receive(samples, user, **options)[0] if report.packets]
    assert [report.packets for report in reports] == [[packet(config, user, report.number)] for report in reports]
    assert len({report.number for report in reports}) == len(reports)
    return len(reports)
