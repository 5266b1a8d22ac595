"""Both formats under random draws of each kind of interference, and on sparse channels."""

import functools

import numpy as np
import pytest

from link_air import LIMITS, SAMPLE_RATE, delivered, fading, paths, receive, sparse_channel, stream
from otfsnoma import Bursts, Chirps, FmVoice, Hopper, Neighbour, RadioImpairments, Replay, SweptCarrier, Tone
from otfsnoma.channel.model import ChannelModel
from otfsnoma.experiments.downlink.simulation import LinkScenario
from otfsnoma.link import LinkConfig, Receiver

FRAMES = 5
SNR_DB = {1: 15, 2: 30}
both_formats = pytest.mark.parametrize("numerology", ["classic", "vehicular"])


def ofdm(rng):
    """What a channel of 4 MHz sees of Wi-Fi: 13 subcarriers of 312.5 kHz, with new symbols every 4 µs."""
    carriers = np.exp(2j * np.pi * np.outer(np.arange(-6, 7), np.arange(16)) * 312.5e3 / SAMPLE_RATE)
    return (rng.choice([1, 1j, -1, -1j], (200, 13)) @ carriers).ravel()


def close_tones(rng):
    frequency = rng.uniform(-1e6, 1e6)
    return [Tone(frequency, 10), Tone(frequency + rng.uniform(-600, 600), 7), Tone(rng.uniform(-1e6, 1e6), 10)]


KINDS = {
    "tones": lambda rng: [Tone(rng.uniform(-1.4e6, 1.4e6), rng.uniform(-30, 10)) for _ in range(rng.integers(1, 4))],
    "a tone below the signal": lambda rng: [Tone(rng.uniform(-1e6, 1e6), rng.uniform(-10, -5))],
    "close tones": close_tones,
    "a neighbour": lambda rng: [Neighbour(rng.choice([-1, 1]) * 1.68e6, 400e3, 30)],
    "impulses": lambda rng: [Bursts(rng.uniform(1e-6, 4e-6), 1e-3, rng.uniform(15, 25), random=True)],
    "bursts": lambda rng: [Bursts(rng.uniform(30e-6, 100e-6), rng.uniform(5e-3, 6e-3), rng.uniform(-5, 10))],
    "wi-fi": lambda rng: [Bursts(200e-6, 10e-3, 5, waveform=ofdm(rng))],
}


@functools.cache
def sent(numerology):
    return stream(LinkConfig(numerology=numerology), FRAMES)


def on_air(numerology, user, seed, interference=(), leak_db=None, offset=None, **radio):
    offset = np.random.default_rng(seed).uniform(-30e3, 30e3) if offset is None else offset
    leaking = RadioImpairments(SAMPLE_RATE, carrier_leak_db=leak_db)(sent(numerology))
    shifted = RadioImpairments(SAMPLE_RATE, frequency_offset=offset)(fading(SNR_DB[user], seed=seed)(leaking))
    return RadioImpairments(SAMPLE_RATE, interference=interference, seed=seed, **radio)(shifted)


def share_delivered(numerology, user, streams):
    return np.mean([delivered(LinkConfig(numerology=numerology), samples, user) for samples in streams]) / FRAMES


@both_formats
@pytest.mark.parametrize(("user", "draws"), [(1, 2), (2, 4)])
@pytest.mark.parametrize("kind", KINDS)
def test_each_user_holds_under_interference(kind, user, draws, numerology):
    streams = (on_air(numerology, user, seed, KINDS[kind](np.random.default_rng(seed))) for seed in range(draws))
    assert share_delivered(numerology, user, streams) >= 0.9


@both_formats
@pytest.mark.parametrize("user", SNR_DB)
def test_each_user_holds_under_a_narrow_signal_as_strong_as_its_own(numerology, user):
    signals = [Neighbour(frequency, 125e3, 0) for frequency in np.random.default_rng(0).uniform(-9e5, 9e5, 4)]
    assert (
        share_delivered(numerology, user, (on_air(numerology, user, *draw) for draw in enumerate(zip(signals)))) >= 0.9
    )


def keyed(rng):
    """A remote control at 1 MS/s: frequency shift keying at 10 kbit/s, in bursts."""
    steps = rng.choice([-0.02, 0.02], 400).repeat(100)
    return np.exp(2j * np.pi * steps.cumsum()) * (np.arange(len(steps)) % 10_000 < 6000)


PAIR, PAIR_SNR_DB = LinkConfig((4, 16), "1/2", (0.85, 0.15), "vehicular"), {1: 12, 2: 25}
# Each is given a frequency. The last three must spare only the far user.
MOVING = {
    "FM voice": lambda rng, f: FmVoice(f, 10),
    "noise": lambda rng, f: Neighbour(f, 125e3, -5),
    "a remote control": lambda rng, f: Replay(keyed(rng), rng.uniform(-8, 0), f, 1e6),
    "narrow chirps": lambda rng, f: Chirps(f, 125e3, 0, rng.integers(7, 13)),
    "wide chirps": lambda rng, f: Chirps(f, 500e3, 10, rng.integers(7, 13)),
    "a sweep": lambda rng, f: SweptCarrier(0, 2e6, rng.uniform(5e-3, 20e-3), 10),
    "a hopper": lambda rng, f: Hopper(0, 2e6, 625e-6, 10),
}


@functools.cache
def faded_pair(user, seed):
    return fading(PAIR_SNR_DB[user], seed=seed)(stream(PAIR, 3))


@pytest.mark.parametrize(("kind", "user"), [(kind, 1) for kind in MOVING] + [(kind, 2) for kind in list(MOVING)[:4]])
def test_what_is_narrow_at_each_moment_is_taken_out_live(kind, user):
    def packets(seed):
        rng = np.random.default_rng(seed)
        interferer = MOVING[kind](rng, rng.uniform(-7e5, 7e5))
        samples = RadioImpairments(SAMPLE_RATE, interference=interferer, seed=seed)(faded_pair(user, seed))
        return delivered(PAIR, samples, user, max_rounds=1)

    assert sum(map(packets, range(4))) >= 11


@both_formats
@pytest.mark.parametrize("offset", [0, 700, -20e3, 240e3])
def test_the_transmitters_leak_is_removed(numerology, offset):
    leaking, clean = (
        receive(on_air(numerology, 2, 1, leak_db=db, offset=offset, dc_offset=0.1), 2)[0] for db in (-15, None)
    )
    assert [report.crc_ok for report in leaking] == [True] * FRAMES
    assert [report.snr_db for report in leaking] == pytest.approx([report.snr_db for report in clean], abs=0.5)


@both_formats
def test_swapped_i_and_q_are_decoded_and_counted(numerology):
    reports, receiver = receive(on_air(numerology, 2, 1, offset=20e3, swap_iq=True), 2)
    assert receiver.statistics.packets_ok == receiver.statistics.frames_swapped == FRAMES
    assert [report.frequency_offset for report in reports] == pytest.approx([20e3] * FRAMES, abs=300)
    assert receive(on_air(numerology, 2, 1), 2)[1].statistics.frames_swapped == 0


def test_erased_samples_are_counted():
    samples = on_air("classic", 2, 1, [Bursts(100e-6, 2e-3, 10)])
    hit = 0.05 * len(samples)
    assert hit * 0.8 < receive(samples, 2)[1].statistics.erased_samples < hit * 1.8
    assert receive(on_air("classic", 2, 1), 2)[1].statistics.erased_samples == 0


@both_formats
def test_the_output_under_interference_depends_on_neither_chunks_nor_threads(numerology):
    samples = on_air(numerology, 2, 3, [Tone(3e5, 5), Bursts(100e-6, 5e-3, 10), FmVoice(-4e5, 0)])
    expected, whole = receive(samples, 2)
    receiver, cuts = Receiver(2e6, 2, threads=2), np.random.default_rng(0).integers(len(samples), size=200)
    reports = [report for piece in np.split(samples, np.sort(cuts)) for report in receiver.feed(piece, wait=False)]
    assert repr(reports + receiver.flush()) == repr(expected) and receiver.statistics == whole.statistics
    assert whole.statistics.packets_ok == FRAMES


def test_a_weak_moving_echo_is_not_taken_for_noise():
    config = LinkConfig((4, 16))
    reports, _ = receive(paths(40, [(0, 0, 1), (2.5e-6, 2500, 10 ** (-22 / 20))])(stream(config, 2)), 2)
    assert [(report.crc_ok, report.snr_db) for report in reports] == [(True, pytest.approx(40, abs=1))] * 2


@pytest.mark.parametrize("numerology", LIMITS)
def test_any_few_paths_within_the_limits_work(numerology):
    frames = 6 if numerology == "short" else 1  # paths beat against each other, and a short frame catches little of it
    sent = stream(LinkConfig((4, 16), numerology=numerology), frames)
    for seed in range(12):
        reports, _ = receive(sparse_channel(numerology, seed)(sent), 2)
        assert [report.crc_ok for report in reports] == [True] * frames, seed
        assert np.mean([report.snr_db for report in reports]) == pytest.approx(40, abs=1.5), seed


@pytest.mark.parametrize(
    ("numerology", "seed"),
    [("vehicular", 18), ("classic", 102), ("extreme", 166), ("short", 213), ("vehicular", 156), ("extreme", 60)],
    ids=["mispaired chirps"] * 3 + ["a path's tail wraps round the band"] * 2 + ["a path could be two bands off"],
)
def test_paths_that_are_easily_mistaken(numerology, seed):
    sent = stream(LinkConfig((4, 16), numerology=numerology), 1)
    assert [report.crc_ok for report in receive(sparse_channel(numerology, seed)(sent), 2)[0]] == [True]


@pytest.mark.parametrize("frame", [65, 805, 1057, 1065, 1382])
def test_a_lone_frame_is_heard_where_many_long_echoes_blur_its_signature(frame):
    seed = int(np.random.SeedSequence(0, spawn_key=(frame,)).generate_state(1, np.uint64)[0])
    config = LinkConfig((4, 16), "1/2", (0.85, 0.15), "long-echo")
    assert LinkScenario(35, config=config, seed=seed, model=ChannelModel("C", 2.88e-6)).losses(1, 2) == 0
