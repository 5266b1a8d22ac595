import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import dft

from flowgraphs import run_block, run_with_change, tag
from gnuradio import otfsnoma as blocks
from otfsnoma import Config, OverlapWarning, constellation

TRANSFORMS = ["isfft", "sfft", "ofdm_modulator", "ofdm_demodulator", "modulator"]


def matrix(name, m, n, cp):
    f_m, f_n = dft(m, "sqrtn"), dft(n, "sqrtn")
    add_prefix, drop_prefix = np.eye(m)[np.arange(-cp, m)], np.eye(m + cp)[cp:]
    return {
        "isfft": np.kron(f_n.conj(), f_m),
        "sfft": np.kron(f_n, f_m.conj()),
        "ofdm_modulator": np.kron(np.eye(n), add_prefix @ f_m.conj()),
        "ofdm_demodulator": np.kron(np.eye(n), f_m @ drop_prefix),
        "modulator": np.kron(f_n.conj(), add_prefix),
    }[name]


def noise(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("name", TRANSFORMS)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(1, 13), st.integers(1, 7), st.integers(0, 13), st.integers(1, 300), st.integers(1, 5000))
def test_a_transform_is_its_matrix_at_any_grid_and_chunk_size(name, m, n, cp, frames, chunk):
    expected = matrix(name, m, n, min(cp, m))
    x = noise(frames, expected.shape[1])
    (out,) = run_block(getattr(blocks, name)(Config(m, n, min(cp, m))), [x], chunk=chunk)
    np.testing.assert_allclose(out.items, (x @ expected.T).ravel(), atol=1e-5)


def test_whole_frames_come_out_and_an_incomplete_one_is_dropped():
    (out,) = run_block(blocks.modulator(Config()), [noise(3 * 1024 + 1000)])
    assert len(out.items) == 3 * 1280


def test_tags_stay_with_their_frame():
    (out,) = run_block(blocks.modulator(Config()), [noise(9, 1024)], tags=[tag(7 * 1024, "mark", 5)])
    assert out.tagged("mark") == [(7 * 1280, 5)]


@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38])
def test_a_bad_value_spoils_only_its_own_frame(value):
    x = noise(3, 1024)
    x[1] = value
    (mixed,) = run_block(blocks.superposition(Config()), [x, x])
    (out,) = run_block(blocks.modulator(Config()), [mixed.items])
    assert np.isfinite(out.items.reshape(3, -1)).all(axis=1).tolist() == [True, False, True]


@pytest.mark.parametrize(("user", "qam"), [(1, 4), (2, 16), (3, 64)])
def test_the_mapper_uses_its_users_constellation(user, qam):
    labels = np.random.default_rng(0).integers(0, qam, 5 * 21, np.uint8)
    bits = np.unpackbits(labels[:, None], axis=1)[:, -int(np.log2(qam)) :]
    (out,) = run_block(blocks.symbol_mapper(Config(7, 3, 2, (4, 16, 64)), user), [bits])
    np.testing.assert_array_equal(out.items, constellation(qam)[labels])


def test_packed_bytes_end_the_flowgraph_with_advice(caplog):
    with pytest.raises(ValueError, match="Unpack K Bits"):
        run_block(blocks.symbol_mapper(Config()), [np.full(4096, 65)])
    assert "Unpack K Bits" in caplog.text


def test_a_new_power_split_starts_on_a_frame_and_is_announced():
    block, (x1, x2) = blocks.superposition(Config(power=(0.96, 0.04))), noise(2, 4, 1024)
    (out,) = run_with_change(block, [x1, x2], lambda: block.set_power((0.64, 0.36)), half=2048)
    expected = np.r_[0.96**0.5 * x1[:2] + 0.2 * x2[:2], 0.8 * x1[2:] + 0.6 * x2[2:]]
    np.testing.assert_allclose(out.items, expected.ravel(), atol=1e-5)
    announced = [(offset, config["power"]) for offset, config in out.tagged("otfsnoma_config")]
    assert announced == [(0, (0.96, 0.04)), (2048, (0.64, 0.36))]


def test_a_bad_power_split_is_refused_or_warned_of():
    block = blocks.superposition(Config(qam=(16, 4)))
    with pytest.raises(ValueError, match="sum to 1"):
        block.set_power((0.9, 0.3))
    with pytest.warns(OverlapWarning):
        block.set_power((0.6, 0.4))


@pytest.mark.parametrize("name", [*TRANSFORMS, "symbol_mapper", "superposition", "receiver", "error_rate_meter"])
def test_anything_but_a_config_is_refused(name):
    with pytest.raises(ValueError, match="config must be"):
        getattr(blocks, name)(64)


@pytest.mark.parametrize("name", ["symbol_mapper", "receiver", "error_rate_meter"])
@pytest.mark.parametrize("user", [0, 3, 1.5, "1"])
def test_an_unknown_user_is_refused(name, user):
    with pytest.raises(ValueError, match="user must be"):
        getattr(blocks, name)(Config(), user)
