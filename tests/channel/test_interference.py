import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

from frames import tone
from otfsnoma import Bursts, Neighbour, RadioImpairments, Tone

RATE = 4e6


def alone(interference, count, seed=0):
    return RadioImpairments(RATE, interference=interference, signal_power=1, seed=seed)(np.zeros(count))


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


def starts_and_lengths(samples):
    edges = np.flatnonzero(np.diff(samples != 0, prepend=False, append=False)).reshape(-1, 2)[:-1]
    return edges[:, 0], edges[:, 1] - edges[:, 0]


def test_tones_lie_where_the_receiver_sees_them_and_pass_its_gain():
    tones = [Tone(123e3, 10), Tone(-1.9e6, -20), Tone(5e3, None)]
    radio = RadioImpairments(RATE, interference=tones, frequency_offset=20e3, gain_db=-20, signal_power=4)
    expected = np.zeros(40_000)
    expected[[1230, -19_000]] = 0.2 * 10**0.5, 0.02
    assert_allclose(abs(np.fft.fft(radio(np.zeros(40_000)), norm="forward")), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("duration", "interval", "length"), [(2e-6, 1.0001e-4, 8), (1e-8, 1e-6, 1), (0.01, 0.02, 40_000)]
)
def test_periodic_bursts_keep_their_time_and_level(duration, interval, length):
    samples = alone(Bursts(duration, interval, 25), 400_000)
    starts, lengths = starts_and_lengths(samples)
    assert set(lengths) == {length} and starts[0] < interval * RATE
    assert_allclose(starts - starts[0], np.arange(len(starts)) * interval * RATE, atol=1)
    assert power_db(samples[samples != 0]) == pytest.approx(25, abs=0.15)


def test_random_bursts_have_exponential_gaps():
    starts, _ = starts_and_lengths(alone(Bursts(25e-6, 250e-6, 0, random=True), 1_000_000))
    assert stats.kstest(np.diff(starts), "expon", (100, 900)).pvalue > 0.01


@pytest.mark.parametrize("interval", [1e-5, 1e-4])
def test_bursts_play_a_waveform_part_by_part(interval):
    waveform = 1000 * tone(0.0123, 777)
    samples = alone(Bursts(1e-5, interval, 20, waveform=waveform), 50_000)
    played = samples[samples != 0]
    assert len(played) == pytest.approx(0.5 / interval, abs=40)
    assert_allclose(played, np.resize(waveform / 100, len(played)), atol=1e-5)


@pytest.mark.parametrize(("centre", "width"), [(1.68e6, 400e3), (-300e3, 125e3), (0, 20e3)])
def test_a_neighbour_is_gaussian_and_fills_its_band_and_no_more(centre, width):
    samples = alone(Neighbour(centre, width, 30), 1 << 20)
    frequency, density = signal.welch(samples, RATE, ("kaiser", 14), 1 << 14, detrend=False, return_onesided=False)
    level = density * width / 1000
    for side in -1, 1:
        assert level[abs(frequency - centre - side * width / 4) < width / 5].mean() == pytest.approx(1, rel=0.07)
    assert level[abs(frequency - centre) > 0.7 * width].max() < 1e-8
    assert power_db(samples) == pytest.approx(30, abs=0.2)
    assert np.mean(abs(samples) ** 4) / np.mean(abs(samples) ** 2) ** 2 == pytest.approx(2, rel=0.05)


def each_kind(level_db):
    return [Tone(1e5, level_db), Bursts(1e-4, 1e-3, level_db, random=True), Neighbour(1e6, 2e5, level_db)]


@given(st.lists(st.integers(0, 40_000), max_size=5))
def test_interference_depends_on_the_seed_and_not_on_how_the_stream_is_cut(cuts):
    radio = RadioImpairments(RATE, interference=each_kind(0), signal_power=1, seed=1)
    pieces = [radio(piece) for piece in np.split(np.zeros(40_000), sorted(cuts))]
    assert_allclose(np.concatenate(pieces), alone(each_kind(0), 40_000, seed=1), atol=1e-6)


@pytest.mark.parametrize("interferer", each_kind(0))
def test_another_seed_or_place_in_the_list_gives_another_signal(interferer):
    first = alone([interferer], 40_000)
    assert not np.allclose(alone([interferer], 40_000, seed=1), first, atol=0.01)
    assert not np.allclose(alone([Tone(0, None), interferer], 40_000), first, atol=0.01)


def test_a_new_level_changes_nothing_else_and_a_refused_list_changes_nothing():
    radio = RadioImpairments(RATE, interference=each_kind(0), signal_power=1, seed=0)
    before = radio(np.zeros(20_001))
    radio.interference = each_kind(-20)
    with pytest.raises(ValueError, match="frequency"):
        radio.interference = [Tone(1e5, 7), Tone(RATE, 0)]
    assert radio.interference == tuple(each_kind(-20))
    assert_allclose(np.r_[before, 10 * radio(np.zeros(20_000))], alone(each_kind(0), 40_001), atol=1e-5)
    radio.interference = Tone(-4e5, 0)
    assert abs(np.fft.fft(radio(np.zeros(100)), norm="forward"))[-10] == pytest.approx(1)


@pytest.mark.parametrize(
    ("interference", "message"),
    [
        ([(1e3, 0)], "interference must be"),
        (5, "interference must be"),
        (Tone(3e6, 0), "tone's frequency"),
        (Tone(0, np.nan), "level_db"),
        (Bursts(0, 1e-3, 0), "duration"),
        (Bursts(2e-3, 1e-3, 0), "exceeds their interval"),
        (Bursts(1e-9, 1e-8, 0), "interval"),
        (Bursts(1e-4, 1e-3, 0, waveform=[0, 0]), "waveform"),
        (Bursts(1e-4, 1e-3, 0, waveform="wifi.cf32"), "waveform"),
        (Neighbour(1.9e6, 4e5, 0), "half the sample rate"),
        (Neighbour(0, 1, 0), "bandwidth"),
    ],
)
def test_a_bad_interferer_is_named(interference, message):
    with pytest.raises(ValueError, match=message):
        RadioImpairments(RATE, interference=interference)
