"""The three frame types and fixed taps, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import otfsnoma
from frames import (
    demodulation_matrix,
    dense_system,
    gaussian,
    modulation_matrix,
    preset_frames,
    random_frames,
    time_matrix,
)
from otfsnoma.waveform.config import GUARDS

each_guard = pytest.mark.parametrize("guard", GUARDS)


@each_guard
@given(st.integers(1, 9), st.integers(1, 6), st.integers(0, 9), st.integers(1, 10))
def test_the_waveform_and_the_sparse_matrix_are_the_dense_ones(guard, m, n, prefix, length):
    config, rng = otfsnoma.Config(m, n, min(prefix, m), guard=guard), np.random.default_rng(0)
    send, receive = modulation_matrix(config), demodulation_matrix(config)
    x, r = gaussian(rng, 2, m * n), gaussian(rng, 2, config.samples_per_frame)
    for s in otfsnoma.modulate(config, x), otfsnoma.ofdm_modulate(config, otfsnoma.isfft(config, x)):
        assert_allclose(s, x @ send.T, atol=1e-9)
    for y in otfsnoma.demodulate(config, r), otfsnoma.sfft(config, otfsnoma.ofdm_demodulate(config, r)):
        assert_allclose(y, r @ receive.T, atol=1e-9)
    taps = gaussian(rng, config.samples_per_frame, min(length, config.cp_length + 1))
    assert_allclose(
        otfsnoma.delay_doppler_matrix(config, taps).toarray(), receive @ time_matrix(taps) @ send, atol=1e-5
    )


def test_a_path_on_the_grid_is_one_entry_in_each_row():
    config = otfsnoma.Config(8, 4, 2, guard="rcp")
    taps = np.outer(np.exp(2j * np.pi * np.arange(34) / 32), [0, 0, 1])
    assert otfsnoma.delay_doppler_matrix(config, taps).nnz == 32
    assert otfsnoma.delay_doppler_matrix(config, [1, 0.5, 0.01], floor=0.1).nnz == 64


@pytest.mark.parametrize("guard", ["zp", "rcp"])
@pytest.mark.parametrize("detector", otfsnoma.DETECTORS)
@pytest.mark.parametrize(("m", "n", "length"), [(24, 6, 4), (3, 19, 4), (1, 1, 1)])
def test_every_detector_decodes_without_noise(guard, detector, m, n, length):
    frames = random_frames(otfsnoma.Config(m, n, length - 1, guard=guard), 2, length, noise=0, seed=2)
    assert [frames.errors(user, detector, max_steps=900, tolerance=1e-5).max() for user in (1, 2)] == [0, 0]


@pytest.mark.parametrize("guard", ["zp", "rcp"])
@pytest.mark.parametrize("detector", ["rz", "ep"])
def test_the_default_tolerance_is_as_good_as_an_exact_solver(guard, detector):
    frames = preset_frames(40, 29, guard=guard)
    exact = frames.errors(2, detector, tolerance=1e-7).mean()
    assert 0 < frames.errors(2, detector).mean() < 1.15 * exact < 0.01


@pytest.mark.parametrize("guard", ["zp", "rcp"])
def test_a_bad_frame_does_not_spoil_the_next(guard):
    frames = preset_frames(6, 35, guard=guard)
    expected = frames.detect(2)
    frames.r[0, 70], frames.taps[2, 70, 5], frames.taps[4] = np.nan, np.inf, 0
    found = frames.detect(2)
    assert list(found.valid) == [False, True] * 3
    assert np.array_equal(found.equalised[1::2], expected.equalised[1::2])


@each_guard
def test_mlsqrs_exact_mse_is_that_of_the_dense_solution(guard):
    frames = random_frames(otfsnoma.Config(5, 3, 3, guard=guard), 1, 4, noise=0.05)
    g, y = dense_system(frames)
    weights = np.linalg.solve(g.conj().T @ g + frames.noise * np.eye(15), g.conj().T)
    gain = np.diag(weights @ g).real
    found = otfsnoma.mlsqr(frames.config, frames.r[0], frames.taps[0], 0.05, max_steps=15, tolerance=0, mse="exact")
    assert_allclose([found.x, found.gain, found.mse], [weights @ y, gain, (1 - gain) / gain], atol=1e-4)


@each_guard
@pytest.mark.parametrize("axes", [(), (3,), (2, 2), (0,)])
def test_fixed_taps_are_the_same_taps_at_every_sample(guard, axes):
    config, taps = otfsnoma.Config(8, 4, 2, guard=guard), [1, 0.3j, -0.2]
    r = gaussian(np.random.default_rng(0), *axes, config.samples_per_frame)
    fixed, repeated = (otfsnoma.detect(config, r, h, 0.1) for h in (taps, np.tile(taps, (*r.shape, 1))))
    assert fixed.valid.all() and np.array_equal(fixed.equalised, repeated.equalised)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: otfsnoma.Config(guard="none"), "guard must be one of cp, zp, rcp"),
        (lambda: otfsnoma.detect(otfsnoma.Config(guard="rcp"), np.ones(1280), [1], 0), r"shape \(..., 1040\)"),
        (lambda: otfsnoma.detect(otfsnoma.Config(guard="zp"), np.ones(1280), np.ones(18), 0), "than the padding"),
        (lambda: otfsnoma.delay_doppler_matrix(otfsnoma.Config(), np.ones((2, 1280, 3))), "taps must have the shape"),
        (lambda: otfsnoma.delay_doppler_matrix(otfsnoma.Config(), [np.nan]), "taps must be finite"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
