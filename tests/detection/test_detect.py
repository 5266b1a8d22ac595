"""`detect` as a caller meets it: shapes, types, threads and bad input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otfsnoma
from frames import preset_frames, random_frames

each_detector = pytest.mark.parametrize("detector", otfsnoma.DETECTORS)


@each_detector
@pytest.mark.parametrize("qam", [(64,), (4, 16), (16, 4, 4), (4, 4, 4, 4)])
def test_every_user_gets_its_bits_without_noise(detector, qam):
    frames = random_frames(otfsnoma.Config(24, 6, 3, qam), 3, length=3, noise=0, seed=1)
    for user, order in enumerate(qam, 1):
        found = frames.detect(user, detector, max_steps=400, tolerance=1e-4)
        sent = otfsnoma.constellation(order)[frames.labels[user - 1]]
        assert np.array_equal(found.symbols, sent)
        assert np.array_equal(found.bits, otfsnoma.demap_symbols(sent, order))
        assert np.array_equal(found.llr > 0, found.bits)


@pytest.mark.parametrize(("m", "n"), [(512, 128), (509, 3), (1, 1), (3, 1021)])
def test_large_and_awkward_grids_decode(m, n):
    config = otfsnoma.Config(m, n, min(m, 8))
    assert random_frames(config, 1, length=min(m, 8), noise=1e-5, change=0.05).errors(2).max() == 0


@each_detector
def test_the_result_depends_on_neither_threads_nor_layout_nor_scale(detector):
    f = preset_frames(6, 28)
    expected = f.detect(2, detector)
    variants = [
        f.detect(2, detector, threads=4),
        otfsnoma.detect(
            f.config,
            np.asfortranarray(f.r, complex),
            f.taps.repeat(2, -1)[..., ::2],
            [f.noise] * 6,
            2,
            detector,
        ),
        otfsnoma.detect(f.config, f.r * 2.0**-70, f.taps * 2.0**-70, f.noise * 2.0**-140, 2, detector),
        otfsnoma.detect(f.config, f.r * 2.0**70, f.taps * 2.0**70, f.noise * 2.0**140, 2, detector),
    ]
    for found in variants:
        assert np.array_equal(found.equalised, expected.equalised) and np.array_equal(found.labels, expected.labels)
    alone = otfsnoma.detect(f.config, f.r[4], f.taps[4], f.noise, 2, detector)
    assert np.array_equal(alone.symbols, expected.symbols[4]) and np.array_equal(alone.llr, expected.llr[4])


def test_no_frames_give_empty_results():
    found = otfsnoma.detect(otfsnoma.Config(), np.zeros((0, 1280)), np.zeros((0, 1280, 3)), 0.1)
    assert (found.symbols.shape, found.bits.shape, found.llr.shape) == ((0, 1024), (0, 2048), (0, 2048))


@each_detector
def test_a_bad_frame_is_flagged_and_the_next_one_decodes(detector):
    frames = preset_frames(14, 40)
    expected = frames.detect(1, detector)
    frames.r[0, 0], frames.r[2, 700], frames.r[4] = np.nan, np.inf, 0
    frames.taps[6, 500, 5], frames.taps[8, 30, 0], frames.taps[10] = np.nan, -np.inf, 0
    frames.noise = np.where(np.arange(14) == 12, np.nan, frames.noise)
    found = frames.detect(1, detector)
    assert list(found.valid) == [False, True] * 7
    assert np.array_equal(found.symbols[1::2], expected.symbols[1::2])
    assert np.isinf(found.mse[::2]).all()
    assert not any(output[::2].any() for output in (found.symbols, found.bits, found.llr, found.equalised))


@given(st.sampled_from(otfsnoma.DETECTORS), st.integers(-40, 40), st.integers(-40, 40), st.integers(-80, 80))
def test_any_levels_give_finite_outputs(detector, r_exponent, taps_exponent, noise_exponent):
    f = random_frames(otfsnoma.Config(10, 3, 2), 1, length=3, noise=0.01)
    r, taps = f.r * 10.0**r_exponent, f.taps * 10.0 ** (r_exponent + taps_exponent // 5)
    found = otfsnoma.detect(f.config, r, taps, 10.0**noise_exponent, 2, detector)
    assert np.isfinite(found.llr).all() and np.isfinite(found.equalised).all()
    assert found.valid == np.isfinite(found.mse)


@pytest.mark.parametrize("detector", ["rz", "mmse-sic", "ep"])
def test_a_channel_with_an_exact_null_and_no_noise_still_decodes(detector):
    frames = random_frames(otfsnoma.Config(), 1, length=1, noise=0)
    frames.taps = np.broadcast_to([1, -1], (1, 1280, 2))
    frames.r = otfsnoma.apply_taps(otfsnoma.modulate(frames.config, frames.x), frames.taps)
    assert frames.errors(1, detector) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"user": 0}, "user must be a whole number from 1 to 2"),
        ({"user": 3}, "user must be"),
        ({"detector": "zf"}, "detector must be one of rz, "),
        ({"r": np.ones(1279)}, r"r must have shape \(..., 1280\)"),
        ({"taps": np.ones((2, 1280, 1))}, "taps must have the shape of r"),
        ({"taps": np.ones((1280, 18))}, "cp_length must be at least 17"),
        ({"noise_variance": -1}, "noise_variance must be at least 0"),
        ({"noise_variance": np.nan}, "noise_variance must be a finite number"),
        ({"noise_variance": [1, 2]}, "noise_variance must be one real number"),
        ({"threads": 0}, "threads"),
        ({"max_rounds": 0}, "max_rounds"),
        ({"max_steps": 1.5}, "max_steps"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    good = {"r": np.ones(1280), "taps": np.ones((1280, 1)), "noise_variance": 0.1}
    with pytest.raises(ValueError, match=message):
        otfsnoma.detect(otfsnoma.Config(), **good | arguments)
