import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from frames import gaussian
from otfsnoma import Profile, TdlChannel, apply_taps, doppler_shift


def taps_of(channel, *shape):
    return channel.with_taps(np.zeros(shape))[1]


@pytest.mark.parametrize("profile", "ABCDE")
def test_each_profile_has_unit_gain_and_the_rms_delay_spread_asked_for(profile):
    taps = taps_of(TdlChannel(100e6, profile, 300e-9, redraw_every=1, seed=1), 1500)
    power, delay = np.mean(abs(taps) ** 2, axis=0), np.arange(taps.shape[1]) / 100e6
    assert power.sum() == pytest.approx(1, rel=0.03)
    assert np.sqrt(np.cov(delay, aweights=power, ddof=0)) == pytest.approx(300e-9, rel=0.04)


@pytest.mark.parametrize(("profile", "spread"), [("EPA", 43e-9), ("eva", 357e-9), ("ETU", 991e-9), ("Veh-A", 370e-9)])
def test_a_profile_with_its_own_delays_has_its_published_delay_spread(profile, spread):
    power = np.mean(abs(taps_of(TdlChannel(100e6, profile, redraw_every=1, seed=1), 1500)) ** 2, axis=0)
    assert np.sqrt(np.cov(np.arange(len(power)) / 100e6, aweights=power, ddof=0)) == pytest.approx(spread, rel=0.03)


@pytest.mark.parametrize(("doppler", "scale"), [(None, 1), (443, 0.5)])
def test_a_v2v_profile_has_a_still_path_and_halves_of_the_jakes_spectrum(doppler, scale):
    channel = TdlChannel(30e6, "V2V-highway-LOS", doppler=doppler, redraw_every=1000, seed=1)
    taps = np.array([taps_of(channel, 1000)[::999, [0, 3, 5, 15]] for _ in range(1000)])
    power = np.mean(abs(taps[:, 0]) ** 2, axis=0)
    assert_allclose(10 * np.log10(power / power[0]), [0, -10, -15, -20], atol=0.4)
    assert np.std(abs(taps[..., 0])) < 1e-5
    mean_shift = np.angle(np.mean(taps[:, 1] * taps[:, 0].conj(), axis=0)) * 30e6 / 999 / (2 * np.pi)
    assert_allclose(mean_shift, np.array([0, 689, -492, 886]) * scale * 2 / np.pi, rtol=0.04, atol=0.1)


def test_awgn_only_adds_noise():
    s = gaussian(np.random.default_rng(0), 20_000)
    assert_allclose(TdlChannel(1e6, "AWGN", doppler=500, redraw_every=5000)(s), s, atol=1e-6)
    assert np.var(TdlChannel(1e6, "AWGN", snr_db=10, seed=0)(s) - s) == pytest.approx(0.1, rel=0.03)


def test_an_own_profile_has_its_delays_and_powers():
    taps = taps_of(TdlChannel(1e6, Profile([3e-6, 0], np.array([10, 20])), redraw_every=1, seed=1), 2000)
    assert_allclose(np.mean(abs(taps) ** 2, axis=0), [10 / 11, 0, 0, 1 / 11], rtol=0.06)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [(([], []), "delays"), ((0, 0), "delays"), (([-1], [0]), "delays"), (([0, 1e-6], [0]), "powers_db")],
)
def test_a_bad_profile_is_named(arguments, name):
    with pytest.raises(ValueError, match=name):
        Profile(*arguments)


def test_the_papers_channel_has_the_delay_profile_of_tdl_c():
    power = np.mean(abs(taps_of(TdlChannel(4.95e6, redraw_every=1, seed=2), 4000)) ** 2, axis=0)
    paths_db = {
        0: [-4.4, -1.2, -3.5, -5.2, -2.5],
        2: [-5.1, -6.8],
        3: [-8.7],
        10: [-15.7, -21.6],
        13: [-22.8],
    }
    for tap, paths in paths_db.items():
        assert power[tap] == pytest.approx(np.sum(10 ** (np.array(paths) / 10)) / 5.8745, rel=0.06)
    assert list(np.flatnonzero(power == 0)) == [5, 11, 12]


def test_a_tap_is_rayleigh_and_a_line_of_sight_is_rician():
    rayleigh = taps_of(TdlChannel(4.95e6, redraw_every=1, seed=3), 3000)[:, 3]
    assert stats.kstest(abs(rayleigh), "rayleigh", (0, np.sqrt(10**-0.87 / 5.8745 / 2))).pvalue > 0.01
    assert stats.kstest(np.angle(rayleigh), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    flat = taps_of(TdlChannel(1e6, "D", 0, redraw_every=1, seed=3), 3000)[:, 0]
    direct = 10**-0.02 / 1.0756
    sigma = np.sqrt((1 - direct) / 2)
    assert stats.kstest(abs(flat), "rice", (np.sqrt(direct) / sigma, 0, sigma)).pvalue > 0.01


@pytest.mark.parametrize("redraw_every", [None, 400])
def test_the_autocorrelation_is_j0(redraw_every):
    taps = taps_of(TdlChannel(1e5, delay_spread=0, doppler=500, redraw_every=redraw_every, seed=4), 3000, 400)[..., 0]
    correlation = np.mean(taps * taps[:, :1].conj(), axis=0)
    assert_allclose(correlation, special.j0(2 * np.pi * 500 * np.arange(400) / 1e5), atol=0.06)


def test_the_line_of_sight_is_at_seven_tenths_of_the_doppler_shift():
    spectrum = abs(np.fft.fft(taps_of(TdlChannel(1e5, "E", 0, 1000, seed=5), 10_000)[:, 0]))
    assert spectrum.argmax() * 10 == 700


def test_fractional_delays_give_the_frequency_correlation_of_the_true_delays():
    def correlation(rate, **options):
        channel = TdlChannel(rate, redraw_every=1, seed=6, **options)
        delays = (np.arange(channel.length) - channel.latency) / rate
        return taps_of(channel, 20) @ np.exp(-2j * np.pi * np.outer(delays, [-6e5, 0, 3e5, 6e5]))

    assert_allclose(correlation(2e6, fractional_delays=True), correlation(1e9), atol=0.01)


def test_the_output_is_the_input_through_the_taps_plus_white_noise():
    s = gaussian(np.random.default_rng(0), 50_000) * 2
    channel = TdlChannel(4.95e6, snr_db=10, signal_power=4, seed=7)
    r, taps = channel.with_taps(s)
    clean = sum(taps[:, lag] * np.pad(s, (lag, 0))[: len(s)] for lag in range(channel.length))
    assert_allclose(apply_taps(s, taps), clean, atol=1e-5)
    noise = r - clean
    assert channel.noise_variance == pytest.approx(0.4)
    assert np.var(noise) == pytest.approx(0.4, rel=0.02)
    assert abs(np.mean(noise**2)) < 0.01 and abs(np.mean(noise[1:] * noise[:-1].conj())) < 0.01
    assert np.all(taps[1:, 0] != taps[:-1, 0])


@given(st.lists(st.integers(0, 9000), max_size=5), st.sampled_from([None, 1, 700]), st.booleans())
def test_the_output_depends_on_the_seed_and_not_on_how_the_stream_is_cut(cuts, redraw_every, fractional):
    s = gaussian(np.random.default_rng(0), 100 if redraw_every == 1 else 9000)
    whole, pieces, other = (
        TdlChannel(2e6, snr_db=20, redraw_every=redraw_every, fractional_delays=fractional, seed=seed)
        for seed in (8, 8, 9)
    )
    expected = whole(s)
    assert np.array_equal(np.concatenate([pieces(piece) for piece in np.split(s, sorted(cuts))]), expected)
    assert not np.allclose(other(s), expected, atol=0.1)


def test_doppler_changes_without_a_jump():
    channel = TdlChannel(1e6, delay_spread=0, doppler=100, seed=10)
    slow = taps_of(channel, 200_123)[:, 0]
    channel.doppler = 2000
    fast = taps_of(channel, 200_000)[:, 0]
    assert abs(fast[0] - slow[-1]) < 2e-3
    assert np.std(np.diff(fast)) == pytest.approx(2 * np.pi * 2000 / 1e6 / np.sqrt(2), rel=0.1)


def test_speed_and_carrier_give_the_doppler_shift():
    assert doppler_shift(200, 5.9e9) == pytest.approx(1093.35, abs=0.01)
    assert TdlChannel(1e6, speed=108, carrier=299_792_458).doppler == pytest.approx(30)


def test_a_nan_leaves_with_its_echoes():
    s = np.ones(100, complex)
    s[10] = np.nan
    assert list(np.flatnonzero(np.isnan(TdlChannel(4.95e6, snr_db=10)(s)))) == list(range(10, 24))


@pytest.mark.parametrize(
    "arguments",
    [
        {"sample_rate": 0},
        {"profile": "F"},
        {"profile": Profile([0, 300], [0, 0])},
        {"delay_spread": 1e-7, "profile": "EVA"},
        {"delay_spread": -1},
        {"delay_spread": 300},
        {"doppler": -1},
        {"doppler": 1e6},
        {"speed": 100, "doppler": 100},
        {"snr_db": np.nan},
        {"redraw_every": 0},
        {"seed": -1},
    ],
)
def test_bad_parameters_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        TdlChannel(**{"sample_rate": 1e6} | arguments)
