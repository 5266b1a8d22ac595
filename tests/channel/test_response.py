import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from frames import gaussian, tone
from otfsnoma import ImpulseResponse, ResponseChannel, TdlChannel


def taps_of(channel, *shape):
    return channel.with_taps(np.zeros(shape))[1]


def test_fixed_taps_are_a_convolution_and_the_snr_follows_their_gain():
    s, taps = gaussian(np.random.default_rng(0), 30_000), np.array([0.03, 0, -0.04j])
    assert_allclose(ResponseChannel(1e6, taps, normalise=True)(s), np.convolve(s, 20 * taps)[:-2], atol=1e-5)
    noise = ResponseChannel(1e6, taps, snr_db=10, seed=0)(s) - np.convolve(s, taps)[:-2]
    assert np.var(noise) == pytest.approx(0.05**2 / 10, rel=0.03)


@pytest.mark.parametrize("own_rate", [30.72e6, 2e6, 1.5e6])
def test_taps_measured_at_another_rate_keep_their_frequency_response(own_rate):
    taps, frequency = gaussian(np.random.default_rng(0), 20) / 20**0.5, np.linspace(-1.3e6, 1.3e6, 27)[:, None]
    channel = ResponseChannel(4e6, ImpulseResponse(taps, own_rate))
    found = (
        np.exp(-2j * np.pi * frequency * (np.arange(channel.length) - channel.latency) / 4e6) @ taps_of(channel, 1)[0]
    )
    assert_allclose(found, np.exp(-2j * np.pi * frequency * np.arange(20) / own_rate) @ taps, atol=2e-3)


def test_snapshots_are_interpolated_up_to_a_third_of_their_rate():
    shifts = np.array([0, 300, -1000])
    response = ImpulseResponse(tone(shifts[:, None] / 3000, 60).T, snapshot_rate=3000)
    taps = taps_of(ResponseChannel(1e6, response), 17_000)
    assert_allclose(taps[3000:], tone(shifts[:, None] / 1e6, 17_000).T[3000:], atol=2e-3)


def test_a_row_for_each_sample_replays_another_channel_and_then_plays_backwards():
    s = gaussian(np.random.default_rng(0), 500)
    r, taps = TdlChannel(4.95e6, seed=1).with_taps(s)
    replay = ResponseChannel(4.95e6, ImpulseResponse(taps, snapshot_rate=4.95e6))
    assert_allclose(replay(s), r, atol=1e-5)
    assert_allclose(taps_of(replay, 600), np.r_[taps[-2::-1], taps[1:102]], atol=1e-6)


def test_a_redraw_picks_a_stretch_that_lies_inside_the_response():
    ramp = ImpulseResponse(np.arange(100.0)[:, None], snapshot_rate=1e6)
    taps = taps_of(ResponseChannel(1e6, ramp, redraw_every=40, seed=0), 300, 40)[..., 0].real
    assert_allclose(np.diff(taps), 1, atol=1e-4)
    assert len(set(np.rint(taps[:, 0]))) > 50


def test_the_doppler_estimate_is_the_maximum_shift_of_jakes_fading():
    taps = taps_of(TdlChannel(2e4, delay_spread=1e-4, doppler=700, seed=1), 10_000)
    assert ImpulseResponse(taps, snapshot_rate=2e4).doppler == pytest.approx(700, rel=0.03)


@given(st.lists(st.integers(0, 5000), max_size=5), st.sampled_from([None, 700]))
def test_the_output_does_not_depend_on_how_the_stream_is_cut(cuts, redraw_every):
    rng = np.random.default_rng(0)
    s, response = gaussian(rng, 5000), ImpulseResponse(gaussian(rng, 9, 3), 3e6, 4321)
    whole, pieces = (ResponseChannel(1e6, response, snr_db=20, redraw_every=redraw_every, seed=8) for _ in range(2))
    assert_allclose(np.concatenate([pieces(piece) for piece in np.split(s, sorted(cuts))]), whole(s), atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "shape"),
        ((np.ones((2, 2, 2)),), "shape"),
        ((np.ones((5, 3)),), "needs a snapshot rate"),
        (([1, np.nan],), "finite"),
        (([0, 0],), "largest tap"),
        ((np.ones(5000),), "4097 taps"),
        (([1, 1], 1.0), "1 taps per second"),
        (([1, 1], -1), "sample_rate"),
        ((np.ones((2, 2)), None, 2e6), "snapshot_rate"),
    ],
)
def test_a_bad_response_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ResponseChannel(1e6, ImpulseResponse(*arguments))
