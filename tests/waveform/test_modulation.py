import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import dft

import otfsnoma
from frames import gaussian, modulation_matrix


@given(st.integers(1, 13), st.integers(1, 7), st.integers(0, 13))
def test_transforms_equal_the_papers_matrices_and_invert(m, n, prefix):
    config = otfsnoma.Config(m, n, min(prefix, m))
    x = gaussian(np.random.default_rng(0), 2, m * n)
    grid, s = otfsnoma.isfft(config, x), otfsnoma.modulate(config, x)
    assert_allclose(grid, x @ np.kron(dft(n, "sqrtn").conj(), dft(m, "sqrtn")).T, atol=1e-12)
    assert_allclose(s, x @ modulation_matrix(config).T, atol=1e-12)
    assert_allclose(otfsnoma.ofdm_modulate(config, grid), s, atol=1e-12)
    assert_allclose(otfsnoma.ofdm_demodulate(config, s), grid, atol=1e-12)
    assert_allclose(otfsnoma.sfft(config, grid), x, atol=1e-12)
    assert_allclose(otfsnoma.demodulate(config, s), x, atol=1e-12)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("frames", [(), (0,), (2, 3)])
def test_superposition_weights_by_amplitude_and_keeps_precision_and_shape(dtype, frames):
    config, ones = otfsnoma.Config(4, 2, 1, power=(0.64, 0.36)), np.ones((*frames, 8), dtype)
    x = otfsnoma.superpose(config, [ones, 1j * ones])
    assert_allclose(x, 0.8 + 0.6j, rtol=1e-6)
    s = otfsnoma.modulate(config, x)
    assert (s.dtype, s.shape) == (dtype, (*frames, 10))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: otfsnoma.modulate(c, np.ones(1000)), r"x must have shape \(..., 1024\)"),
        (lambda c: otfsnoma.modulate(c, "x"), "x must be an array of numbers"),
        (lambda c: otfsnoma.modulate(None, np.ones(1024)), "config must be"),
        (lambda c: otfsnoma.demodulate(c, np.ones(1024)), r"r must have shape \(..., 1280\)"),
        (lambda c: otfsnoma.superpose(c, [np.ones(1024)]), "each of 2 users"),
        (lambda c: otfsnoma.superpose(c, [np.ones(1024), np.ones((2, 1024))]), "one shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(otfsnoma.Config())
