"""Several antennas, from raw samples."""

import functools

import numpy as np
import pytest
from scipy.special import erfc

from frames import gaussian
from link_air import RATE, SAMPLE_RATE, delivered, fading, packet, paths, receive, stream
from otfsnoma import Bursts, Chirps, Neighbour, RadioImpairments
from otfsnoma.link import NUMEROLOGIES, LinkConfig, Receiver, Transmitter
from otfsnoma.link.format.air_format import AIR_FORMATS
from otfsnoma.link.receiving.compression import distortions

PAIR = LinkConfig((4, 16), "1/2", (0.85, 0.15), "vehicular")
sent = functools.cache(stream)
radio = functools.partial(RadioImpairments, SAMPLE_RATE, seed=1)


def wide_noise(level_db=10, direction=30):
    return Neighbour(0, 3e6, level_db, direction=direction)


@pytest.mark.parametrize(
    ("qam", "rate", "antennas", "snr_db"),
    [(4, "1/2", 2, 0.6), (4, "1/2", 4, -2.4), (16, "3/4", 2, 10.2), (64, "3/4", 4, 12.4)],
)
def test_antennas_deliver_at_their_targets_where_one_alone_cannot(qam, rate, antennas, snr_db):
    config = LinkConfig((qam,), rate, numerology="vehicular")
    samples = fading(snr_db, antennas=antennas)(sent(config, 10))
    assert delivered(config, samples, 1) >= 9 and delivered(config, samples[0], 1, max_rounds=1) <= 1


@pytest.mark.parametrize("numerology", NUMEROLOGIES)
def test_the_antennas_of_every_numerology_add_in_power_whatever_their_gains_and_faults(numerology):
    config, snrs_db = LinkConfig((16,), "1/2", numerology=numerology), (7, 9, 5)
    heard = [paths(snr_db, seed=snr_db)(sent(config, 2)) for snr_db in snrs_db]
    faults = radio(
        antennas=3,
        gain_db=(0, -20, 10),
        phase_deg=(0, 100, 230),
        frequency_offset=(20e3, 20.05e3, 19.9e3),
        dc_offset=(0.2, 0.02j, -0.5),
        iq_imbalance_db=(-30, -25, -40),
    )
    reports, _ = receive(faults(np.array(heard)), 1)
    assert [report.packets for report in reports] == [[packet(config, 1, index)] for index in range(2)]
    assert np.mean([report.antenna_snr_db for report in reports], axis=0) == pytest.approx(snrs_db, abs=1)
    assert np.mean([report.snr_db for report in reports]) == pytest.approx(12.07, abs=0.7)
    assert reports[0].delay_doppler.sum() == pytest.approx(1)


def test_one_antennas_notches_are_filled_by_the_other():
    """Each alone has nulls that an equaliser cannot invert. Together their power is flat."""
    config = LinkConfig((64,), "none")
    echoes = ([(0, 0, 0.5**0.5), (1e-6, 0, sign * 0.5**0.5)] for sign in (1, -1))
    (report,), _ = receive(np.array([paths(27, each, seed)(sent(config, 1)) for seed, each in enumerate(echoes)]), 1)
    (clean,), _ = receive(sent(config, 1), 1)
    assert -10 * np.log10(np.mean(abs(report.equalised - clean.equalised) ** 2)) > 29


def clipped(samples, level):
    return samples.view(np.float32).clip(-level, level).view(np.complex64)


BAD = {
    "silent": lambda good, other: 0 * other,
    "NaN": lambda good, other: np.nan * other,
    "noise": lambda good, other: gaussian(np.random.default_rng(0), len(other)),
    "a tone": lambda good, other: np.exp(0.3j * np.arange(len(other))),
    "under bursts": lambda good, other: radio(interference=[Bursts(300e-6, 1e-3, 20)])(other),
    "under weak bursts": lambda good, other: radio(interference=[Bursts(300e-6, 1e-3, -5)])(other),
    "the same again": lambda good, other: good,
    "clipped": lambda good, other: clipped(other, 0.02),
    "saturated": lambda good, other: radio(amplifier_backoff_db=0)(other),
}


@functools.cache
def good_and_other(config, snr_db):
    return fading(snr_db)(sent(config, 6)), fading(snr_db + 10, seed=2)(sent(config, 6))


@pytest.mark.parametrize(("qam", "rate", "snr_db"), [(4, "1/2", 4.2), (64, "3/4", 20.7)])
@pytest.mark.parametrize("fault", BAD)
def test_a_bad_antenna_does_no_harm_at_the_threshold(fault, qam, rate, snr_db):
    config = LinkConfig((qam,), rate, numerology="vehicular")
    good, other = good_and_other(config, snr_db)
    assert delivered(config, np.array([BAD[fault](good, other), good]), 1) >= 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("numerology", NUMEROLOGIES)
def test_an_antenna_may_fall_silent_or_come_back_anywhere_in_a_frame(numerology):
    config = LinkConfig((16,), "1/2", numerology=numerology)
    both = np.array([fading(25, 30, seed)(sent(config, 1)) for seed in (1, 2)])
    ends = np.geomspace(1200, both.shape[1] - 800, 12).astype(int)
    for silent in (*(slice(end, None) for end in ends), *(slice(-end) for end in ends)):
        samples = both.copy()
        samples[1, silent] = 0
        (report,) = receive(samples, 1)[0]
        assert report.crc_ok and np.isfinite(report.antenna_snr_db).all(), silent


@pytest.mark.parametrize(
    ("fault", "words"),
    [("silent", "is dead"), ("noise", "is dead"), ("clipped", "is clipped"), ("under bursts", "is under bursts")],
)
def test_a_bad_antenna_is_named_while_the_frames_decode(fault, words):
    good, other = fading(20, antennas=2)(sent(PAIR, 2))
    reports, receiver = receive(np.array([good, BAD[fault](good, other)]), 1)
    assert all(report.crc_ok for report in reports) and receiver.diagnosis().startswith(f"antenna 2 {words}")
    assert "antenna 1" not in receiver.diagnosis()


@pytest.mark.parametrize("numerology", NUMEROLOGIES)
def test_sound_antennas_are_not_called_faulty_in_idle_frames_or_in_full_ones(numerology):
    transmitter, air = Transmitter(LinkConfig((4,), numerology=numerology)), fading(25, 200, antennas=2)
    receiver = Receiver(RATE, antennas=2)
    for data in (b"", bytes(50), b""):
        if data:
            transmitter.send(1, data)
        (report,) = receiver.feed(air(np.append(transmitter.frame(), transmitter.flush())))
        assert report.snr_db > 21 and "antenna" not in (receiver.diagnosis() or "")


@pytest.mark.parametrize("level", [0.3, 1, 1.5, 10])
def test_the_distortion_is_that_of_bussgangs_theorem(level):
    air = AIR_FORMATS["fixed"]
    symbols = clipped((gaussian(np.random.default_rng(0), 1, air.period + air.body_length) * 2**0.5).astype("F"), level)
    share = erfc(level / 2**0.5)
    power = 1 - share - level * (2 / np.pi) ** 0.5 * np.exp(-(level**2) / 2) + level**2 * share
    assert distortions(air, symbols) == pytest.approx([1 - (1 - share) ** 2 / power], rel=0.45, abs=1e-9)


DIRECTIONAL = {
    "wide noise": {"interference": [wide_noise()]},
    "far louder": {"interference": [wide_noise(30, -50)]},
    "behind imperfect radios": {
        "interference": [wide_noise()],
        "frequency_offset": (17e3, 17.05e3),
        "iq_imbalance_db": (-35, -28),
        "gain_db": (0, -20),
    },
    "chirps": {"interference": [Chirps(0, 500e3, 10, direction=20)]},
    "bursts": {"interference": [Bursts(400e-6, 1e-3, 15, direction=20)]},
    "two of them": {"interference": [wide_noise(), wide_noise(10, -20)], "antennas": 3},
}


@pytest.mark.parametrize(("user", "snr_db"), [(1, 12), (2, 25)])
@pytest.mark.parametrize("case", DIRECTIONAL)
def test_interference_from_one_direction_is_nulled_in_the_search_and_in_the_frames(case, user, snr_db):
    options = {"antennas": 2} | DIRECTIONAL[case]
    samples = radio(**options)(fading(snr_db, antennas=options["antennas"])(sent(PAIR, 3, gap=3000)))
    assert delivered(PAIR, samples, user) == 3


def test_each_antenna_reports_its_own_snr_under_an_interferer_that_is_nulled():
    samples = radio(antennas=2, interference=[wide_noise()])(fading(25, antennas=2)(sent(PAIR, 1)))
    (report,), _ = receive(samples, 2)
    # Two thirds of the interferer are within the symbol rate. The null leaves one antenna's worth.
    assert report.antenna_snr_db == pytest.approx([-8.2, -8.2], abs=2) and report.snr_db == pytest.approx(25, abs=2)


def test_the_reports_depend_on_neither_chunks_nor_threads():
    samples = radio(antennas=2, interference=[wide_noise()])(fading(12, antennas=2)(sent(PAIR, 3, gap=3000)))
    receiver, cuts = Receiver(RATE, antennas=2, threads=2), np.random.default_rng(0).integers(0, samples.shape[1], 40)
    reports = [report for piece in np.split(samples, sorted(cuts), axis=1) for report in receiver.feed(list(piece))]
    assert len(reports) == 3 and repr(reports) == repr(receive(samples, 1)[0])


def test_noise_on_four_antennas_is_no_preamble_even_if_they_share_it():
    noise = gaussian(np.random.default_rng(0), 4, 500_000)
    _, receiver = receive(noise + 3 * noise[0], 1)
    assert receiver.statistics == type(receiver.statistics)()


@pytest.mark.parametrize(
    ("antennas", "shape"), [(1, (2, 100)), (1, (100, 2)), (2, (100,)), (2, (100, 2)), (2, (3, 100)), (2, (1, 2, 100))]
)
def test_samples_of_other_antennas_are_refused(antennas, shape):
    with pytest.raises(ValueError, match=f"has antennas={antennas}"):
        Receiver(RATE, antennas=antennas).feed(np.ones(shape))


@pytest.mark.parametrize("shape", [(-1,), (1, -1), (-1, 1)])
def test_one_antenna_may_be_a_row_or_a_column(shape):
    assert len(Receiver(RATE).feed(sent(PAIR, 1).reshape(shape))) == 1
