import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from frames import gaussian
from otfsnoma import PathChannel, apply_taps

RATE = 4e6
PATHS = [(0, 0, 1), (0.37e-6, -1234.5, 0.5j), (2.625e-6, 2500, -0.3 + 0.1j)]


@given(st.lists(st.tuples(st.floats(0, 2e-5), st.floats(-2e4, 2e4), st.floats(0, 7)), min_size=1, max_size=4))
def test_a_signal_at_two_samples_per_symbol_follows_the_formula_to_60_db(rows):
    paths = [(delay, doppler, np.exp(1j * angle)) for delay, doppler, angle in rows]
    frequency, n = np.fft.fftfreq(4096), np.arange(4096)
    spectrum = gaussian(np.random.default_rng(0), 4096) * (abs(frequency) < 1.35 / 4)
    channel = PathChannel(RATE, paths)
    exact = sum(
        gain
        * np.exp(2j * np.pi * doppler * n / RATE)
        * np.fft.ifft(spectrum * np.exp(-2j * np.pi * frequency * (delay * RATE + channel.latency)))
        for delay, doppler, gain in paths
    )
    s = np.fft.ifft(spectrum)
    assert np.std((channel(s) - exact)[channel.length :]) < 1e-3 * len(paths) * np.std(s)


def test_whole_or_rounded_delays_take_no_more_taps():
    whole = PathChannel(1e6, [(0, 0, 2), (3e-6, 0, -1j)])
    rounded = PathChannel(1e6, [(0.4e-6, 0, 2), (2.6e-6, 0, -1j)], fractional_delays=False)
    for channel in whole, rounded:
        assert (channel.length, channel.latency) == (4, 0)
        assert_allclose(channel([1, 0, 0, 0, 0]), [2, 0, 0, -1j, 0], atol=1e-6)


def test_the_snr_is_that_of_the_received_signal():
    s = 3 * gaussian(np.random.default_rng(0), 50_000)
    channel = PathChannel(RATE, [(0, 0, 0.02), (1e-6, 5e3, 0.01j)], snr_db=10, signal_power=9, seed=1)
    r, taps = channel.with_taps(s)
    clean = apply_taps(s, taps)
    assert [np.var(r - clean), np.var(clean) / 10] == pytest.approx([channel.noise_variance] * 2, rel=0.02)


@given(st.lists(st.integers(0, 9000), max_size=5), st.sampled_from([None, 700]))
def test_the_output_does_not_depend_on_how_the_stream_is_cut(cuts, redraw_every):
    s = gaussian(np.random.default_rng(0), 9000)
    whole, pieces = (PathChannel(RATE, PATHS, snr_db=20, redraw_every=redraw_every, seed=8) for _ in range(2))
    assert np.array_equal(np.concatenate([pieces(piece) for piece in np.split(s, sorted(cuts))]), whole(s))


def test_a_redraw_jumps_to_a_random_instant_of_the_same_paths():
    paths = [(0, 0, 4j), (1e-6, 100, 2), (2e-6, -200, 2), (3e-6, 0, 1)]
    _, taps = PathChannel(1e6, paths, normalise=True, redraw_every=1, seed=2).with_taps(np.zeros(500))
    turn = taps[:, 1] / 0.4
    assert_allclose(taps, [0.8j, 0.4, 0.4, 0.2] * turn[:, None] ** [0, 1, -2, 0], atol=1e-5)
    assert stats.kstest(np.angle(turn), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ([], "shape"),
        ([(0, 1)], "shape"),
        ([(0, 0, 1), (0, 1)], "three numbers"),
        ([(1j, 0, 1e-6)], "in that order"),
        ([(0, np.nan, 1)], "finite"),
        ([(-1e-6, 0, 1)], "delays"),
        ([(300, 0, 1)], "delay of 300 s"),
        ([(0, -3e6, 1)], "Doppler"),
        ([(0, 0, 0)], "gain"),
    ],
)
def test_bad_paths_are_named(paths, message):
    with pytest.raises(ValueError, match=f"paths.*{message}"):
        PathChannel(RATE, paths)
