"""The channel's and the link's kernels against their NumPy twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import lagrange

from frames import gaussian
from otfsnoma._kernels import native
from otfsnoma.link.coding import convolve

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
    phase, step = rng.integers(2**32, size=(2, paths, 16), dtype=np.uint32)
    mixing = rng.random((paths, length), np.float32)
    twin = np.exp(2j * np.pi * (phase + np.arange(knots)[:, None, None] * step.astype(float)) / 2**32).sum(-1) @ mixing
    assert_allclose(output_of(native.sum_sinusoids, phase, step, mixing, shape=(knots, length)), twin, atol=2e-5)


@given(st.integers(1, 11), st.integers(1, 7), st.integers(0, 20), st.integers(1, 30))
def test_cubic_interpolation(length, spacing, offset, count):
    first, fraction = np.divmod(offset + np.arange(count), spacing)
    knots = noise(first[-1] + 4, length)
    weights = [lagrange([-1, 0, 1, 2], unit)(fraction / spacing) for unit in np.eye(4)]
    twin = sum(weight[:, None] * knots[first + k] for k, weight in enumerate(weights))
    assert_allclose(output_of(native.interpolate_taps, knots, spacing, offset, shape=(count, length)), twin, atol=1e-5)


@given(st.integers(1, 19), st.integers(0, 40))
def test_time_varying_filter(length, count):
    padded, taps = noise(count + length - 1), noise(count, length)
    twin = [taps[n] @ padded[n : n + length][::-1] for n in range(count)]
    assert_allclose(output_of(native.apply_taps, padded, taps, shape=count), twin, atol=1e-5)


@given(st.integers(1, 19), st.integers(1, 100))
def test_constant_filter(length, count):
    samples, taps = noise(count + length - 1), noise(length).real.copy()
    assert_allclose(output_of(native.correlate, samples, taps, shape=count), np.correlate(samples, taps), atol=1e-5)


@given(st.integers(0, 2**37), st.integers(1, 2**38), st.integers(1, 9))
def test_resampling_filter(first, step, count):
    table = noise(257, 8).real
    start, fraction = np.divmod((first + step * np.arange(count)) / 2**36, 1)
    samples = noise(int(start[-1]) + 8)
    twin = sum(np.interp(256 * fraction, range(257), table[:, k]) * samples[start.astype(int) + k] for k in range(8))
    found = output_of(native.resample, samples, table[..., None].repeat(2, -1), first, step, shape=count)
    assert_allclose(found, twin, atol=1e-5)


@given(st.integers(0, 8), st.integers(0, 1000))
def test_viterbi_finds_the_likeliest_of_all_code_words(size, seed):
    inputs = np.unpackbits(np.arange(2**size, dtype=np.uint8)[:, None], axis=1, count=size + 6, bitorder="little")
    llr = np.random.default_rng(seed).standard_normal(2 * (size + 6), np.float32)
    twin = max(inputs, key=lambda bits: convolve(bits) @ llr)
    assert list(output_of(native.viterbi, llr, shape=size + 6, dtype=np.uint8)) == list(twin)


def test_a_kernel_refuses_an_array_that_it_would_overrun():
    with pytest.raises(ValueError, match="knots must reach"):
        output_of(native.interpolate_taps, noise(4, 2), 3, 0, shape=(4, 2))
    with pytest.raises(ValueError, match="padded has the wrong type, shape or layout"):
        output_of(native.apply_taps, noise(12)[::2], noise(5, 2), shape=5)
