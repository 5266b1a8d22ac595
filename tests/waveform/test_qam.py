import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frames import gaussian
from otfsnoma import constellation, demap_symbols, map_bits


@pytest.mark.parametrize("qam", [4, 16, 64])
def test_points_have_unit_energy_and_neighbours_differ_in_one_bit(qam):
    points = constellation(qam)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distance, distance[distance > 0].min()))
    assert len(neighbours) == 4 * (qam - qam**0.5)
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}


def test_the_first_bits_choose_the_in_phase_level():
    assert map_bits([0, 0, 1, 0, 0, 1, 1, 1], 16) * 10**0.5 == pytest.approx([-3 + 3j, -1 + 1j])


@given(st.sampled_from([4, 16, 64]), st.binary(max_size=8))
def test_bits_survive_mapping(qam, data):
    bits = np.unpackbits(np.frombuffer(3 * data, np.uint8))
    assert np.array_equal(demap_symbols(map_bits(bits, qam), qam), bits)


@pytest.mark.parametrize("qam", [4, 16, 64])
def test_demapping_finds_the_nearest_point(qam):
    symbols, points = gaussian(np.random.default_rng(0), 3, 500), constellation(qam)
    nearest = points[abs(symbols[..., None] - points).argmin(axis=-1)]
    assert np.array_equal(map_bits(demap_symbols(symbols, qam), qam), nearest)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: constellation(8), "qam must be one of 4, 16, 64"),
        (lambda: map_bits([0, 1, 1], 4), "multiple of 2"),
        (lambda: map_bits([0, 2], 4), "0 or 1"),
        (lambda: demap_symbols([np.nan], 4), "finite"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
