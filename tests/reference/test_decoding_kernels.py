"""The demapper's interleaving and tables, and the canceller's filter, against their twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otfsnoma._kernels import native
from otfsnoma.coding.crc import with_crc
from otfsnoma.coding.interleaving import by_reliability
from otfsnoma.coding.scrambling import random_bits
from otfsnoma.link.format.air_format import AIR_FORMATS
from otfsnoma.link.format.codecs import payload_codec
from otfsnoma.link.receiving.demapper import SoftLayer, bit_ratios, posterior
from otfsnoma.link.receiving.equaliser import Estimate
from otfsnoma.reference.link import demapper, fading_filter
from otfsnoma.waveform.power import joint_levels
from otfsnoma.waveform.qam import bits_per_symbol, levels_by_label, map_bits

pytestmark = pytest.mark.usefixtures("each_simd")
AIR = AIR_FORMATS["extreme"]


def received(layers, mse, rng):
    levels = joint_levels([layer.qam for layer in layers], [layer.power for layer in layers]).ravel()
    values = rng.choice(levels, 2 * AIR.payload_symbols) + rng.normal(0, np.sqrt(mse / 2), 2 * AIR.payload_symbols)
    return values.astype(np.float32)


@pytest.mark.parametrize("orders", [(4, 16), (64, 4), (64, 16)])
def test_ratios_and_priors_in_the_order_of_the_code_word(orders):
    rng, codecs = np.random.default_rng(0), [payload_codec(AIR, 1, qam, "3/4") for qam in orders]
    priors = [rng.standard_normal(codec.code.coded_bits, np.float32) for codec in codecs]
    on_air = list(map(SoftLayer, orders, (0.9, 0.1), priors))
    in_code = [
        layer._replace(priors=codec.in_code_order(layer.priors), codec=codec)
        for layer, codec in zip(on_air, codecs, strict=True)
    ]
    values = received(on_air, 0.2, rng)
    estimate = Estimate(values.view(np.complex64), 0.2)
    assert_allclose(
        posterior(estimate, in_code)[0].symbols.view(np.float32), demapper.means(values, 0.2, on_air)[0], atol=1e-4
    )
    for index, codec in enumerate(codecs):
        twin = codec.in_code_order(demapper.ratios(values, 0.2, on_air, index))
        assert_allclose(bit_ratios(estimate, in_code, index)[0], twin, atol=1e-3)


def test_an_order_that_leaves_the_values_is_refused():
    values, order = np.zeros(8, np.float32), np.arange(1, 9, dtype=np.uint32)
    with pytest.raises(ValueError, match="order must stay within"):
        native.demap([SoftLayer(4, 1.0)], 0, values, 0.1, np.empty_like(values), order)


@pytest.mark.parametrize(("orders", "mse"), [((16,), 0.2), ((64,), 0.03), ((4, 16), 0.02)])
def test_the_table_rounds_a_value_by_a_small_part_of_the_noise(orders, mse):
    layers = list(map(SoftLayer, orders, [1.0] if len(orders) == 1 else [0.85, 0.15]))
    values, step = received(layers, mse, np.random.default_rng(0)), np.sqrt(mse / 2) / 23
    twin, *beside = (demapper.ratios(values + shift, mse, layers, len(layers) - 1) for shift in (0, -step, step))
    information, distance = native.demap(
        layers, len(layers) - 1, values, mse, ratios := np.empty(len(twin), np.float32)
    )
    near = abs(twin) < 60
    assert abs(ratios - twin)[near].max() > 1e-3
    assert np.all((abs(ratios - twin) <= np.max(abs(beside - twin), axis=0) + 1e-2)[near])
    entropy = np.mean(np.logaddexp(0, -abs(twin)) + abs(twin) / (1 + np.exp(abs(twin)))) / np.log(2)
    assert information == pytest.approx(1 - entropy, abs=0.005)
    assert distance == pytest.approx(demapper.means(values, mse, layers)[2], rel=0.005)


def test_values_beyond_the_table_count_in_the_scatter():
    layers, values = [SoftLayer(4, 1.0)], np.resize(np.float32([0.7, -9, np.float32(-0.7), 30]), 8192)
    _, distance = native.demap(layers, 0, values, 0.5, ratios := np.empty_like(values))
    assert distance == pytest.approx(2 * np.mean((abs(values) - 0.5**0.5) ** 2), rel=0.01)
    assert np.array_equal(ratios > 0, values > 0)
    native.demap(layers, 0, np.resize(np.float32([np.nan, np.inf, -np.inf, 3e38]), 8192), 0.5, ratios)
    assert np.isfinite(ratios).all()


@pytest.mark.parametrize("qam", [4, 16, 64])
def test_a_code_word_is_interleaved_scrambled_and_mapped_in_one_sweep(qam):
    codec, depth = payload_codec(AIR, 2, qam, "2/3"), bits_per_symbol(qam) // 2
    data, count = np.random.default_rng(0).bytes(codec.capacity), codec.code.coded_bits
    word, bits = codec.code.encode(np.unpackbits(np.frombuffer(with_crc(data), np.uint8))), np.empty(count, np.uint8)
    bits[by_reliability(count, codec.code.code_blocks, depth)] = word
    bits ^= random_bits("user 2", count)
    assert np.array_equal(codec.modulate(data, levels_by_label(qam)).view(np.complex64), map_bits(bits, qam))
    assert np.array_equal(codec.in_air_order(2.0 * word - 1), 2.0 * bits - 1)


@given(st.integers(0, 3000), st.lists(st.floats(-2, 2), max_size=3))
def test_weighted_sum(count, weights):
    arrays = np.random.default_rng(0).standard_normal((len(weights), 2 * count), np.float32).view(np.complex64)
    native.weighted_sum(list(zip(weights, arrays, strict=True)), out := np.ones(count, np.complex64))
    assert_allclose(out, np.dot(weights, arrays), atol=1e-5)


@given(st.integers(1, 5), st.sampled_from([8, 16, 24, 64]), st.integers(1, 6), st.sampled_from([8, 16, 40]))
def test_fading_filter(segments, spacing, functions, taps):
    rng, count = np.random.default_rng(0), segments * spacing

    def noise(*shape):
        return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]

    signal, heard, coefficients = noise(count + taps - 1), noise(count), noise(functions, taps)
    basis = rng.standard_normal((segments + 1, functions), np.float32)
    native.fading_filter(signal, basis, coefficients, out := np.empty_like(heard))
    assert_allclose(out, fading_filter.apply(signal, basis, coefficients, spacing), atol=1e-3)
    native.fading_correlation(signal, heard, basis[1:], sums := np.empty_like(coefficients))
    assert_allclose(sums, fading_filter.correlate(signal, heard, basis[1:], spacing), atol=1e-3)
    with pytest.raises(ValueError, match="in has"):
        native.fading_filter(signal[1:], basis, coefficients, out)
