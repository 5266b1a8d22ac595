"""The channel's and the link's kernels against their NumPy twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from frames import gaussian
from otfsnoma._kernels import native
from otfsnoma.reference.channel import fading
from otfsnoma.reference.coding.viterbi import viterbi
from otfsnoma.reference.core.filters import resample

pytestmark = pytest.mark.usefixtures("each_simd")


def noise(*shape):
    return gaussian(np.random.default_rng(0), *shape).astype(np.complex64)


def output_of(kernel, *inputs, shape, dtype=np.complex64):
    out = np.empty(shape, dtype)
    kernel(*inputs, out)
    return out


@given(st.integers(1, 5), st.integers(1, 9), st.integers(0, 6))
def test_sum_of_sinusoids(paths, length, knots):
    rng = np.random.default_rng(0)
    phase, step = rng.integers(2**32, size=(2, 3, paths, 16), dtype=np.uint32)
    mixing = rng.random((paths, length), np.float32)
    twin = [fading.sum_sinusoids(*draw, mixing, knots) for draw in zip(phase, step, strict=True)]
    assert_allclose(output_of(native.sum_sinusoids, phase, step, mixing, shape=(3, knots, length)), twin, atol=2e-5)


@given(st.integers(1, 11), st.integers(1, 7), st.integers(0, 20), st.integers(1, 30))
def test_cubic_interpolation(length, spacing, offset, count):
    knots = noise((offset + count - 1) // spacing + 4, length)
    twin = fading.interpolate_taps(knots, spacing, offset, count)
    assert_allclose(output_of(native.interpolate_taps, knots, spacing, offset, shape=(count, length)), twin, atol=1e-5)


@given(st.integers(1, 19), st.integers(0, 40))
def test_time_varying_filter(length, count):
    padded, taps = noise(count + length - 1), noise(count, length)
    twin = fading.apply_taps(padded, taps)
    assert_allclose(output_of(native.apply_taps, padded, taps, shape=count), twin, atol=1e-5)


@given(st.integers(1, 40), st.integers(1, 70), st.integers(0, 90), st.integers(1, 200), st.none() | st.integers(0, 5))
def test_fading_of_several_draws(length, spacing, offset, count, gap):
    knots, padded = noise(2, (offset + count - 1) // spacing + 4, length), noise(2 * count + length - 1)
    taps = np.concatenate([fading.interpolate_taps(draw, spacing, offset, count) for draw in knots])
    kept = np.ones((0, 0) if gap is None else (2 * count, length + gap), np.complex64)
    r = output_of(native.fade, knots, spacing, offset, padded, kept, shape=(2, count))
    assert_allclose(r.ravel(), fading.apply_taps(padded, taps), atol=2e-5)
    if gap is not None:
        assert_allclose(kept, np.pad(taps, ((0, 0), (0, gap))), atol=1e-5)


@given(st.integers(1, 19), st.integers(1, 100))
def test_constant_filter(length, count):
    samples, taps = noise(count + length - 1), noise(length).real.copy()
    assert_allclose(output_of(native.correlate, samples, taps, shape=count), np.correlate(samples, taps), atol=1e-5)


@given(st.integers(0, 2**37), st.integers(1, 2**38), st.integers(1, 9))
def test_resampling_filter(first, step, count):
    table = noise(257, 8).real
    samples = noise((first + step * (count - 1) >> 36) + 8)
    twin = resample(samples, table, first, step, count)
    found = output_of(native.resample, samples, table[..., None].repeat(2, -1), first, step, shape=count)
    assert_allclose(found, twin, atol=1e-5)


@given(st.integers(0, 8), st.integers(0, 1000))
def test_viterbi_finds_the_likeliest_of_all_code_words(size, seed):
    llr = np.random.default_rng(seed).standard_normal(2 * (size + 6), np.float32)
    twin = viterbi(llr)
    assert list(output_of(native.viterbi, llr, shape=size + 6, dtype=np.uint8)) == list(twin)


def test_a_kernel_refuses_an_array_that_it_would_overrun():
    with pytest.raises(ValueError, match="knots must reach"):
        output_of(native.interpolate_taps, noise(4, 2), 3, 0, shape=(4, 2))
    with pytest.raises(ValueError, match="padded has the wrong type, shape or layout"):
        output_of(native.apply_taps, noise(12)[::2], noise(5, 2), shape=5)
