"""The packet receiver's kernels against their NumPy twins, on frames that went through the air."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from frames import gaussian
from link_air import SAMPLE_RATE, fading, paths, stream
from otfsnoma import RadioImpairments
from otfsnoma._kernels import native
from otfsnoma.link import LinkConfig
from otfsnoma.link.format.air_format import AIR_FORMATS
from otfsnoma.link.format.pulse import matched_filters
from otfsnoma.link.receiving import front_end
from otfsnoma.link.receiving.demapper import SoftLayer
from otfsnoma.link.receiving.frame_finder import FrameFinder
from otfsnoma.link.receiving.preamble import HOP, KNOWN_STARTS, MATCHED, WINDOW
from otfsnoma.link.receiving.reports import Statistics
from otfsnoma.reference.link import channel, demapper, moments, preamble, samples
from otfsnoma.reference.link.equaliser import equalise
from otfsnoma.reference.link.estimation import Received
from otfsnoma.reference.link.matched_filter import matched_filter
from otfsnoma.reference.link.refinement import refine
from otfsnoma.reference.link.synchronisation import synchronise

pytestmark = pytest.mark.usefixtures("each_simd")

CHANNELS = {
    "fading": functools.partial(fading, 20),
    "weak": functools.partial(fading, 0, seed=2),
    "late echo": functools.partial(paths, 30, [(0, 0, 1), (4.9e-6, 150, 0.3)]),
    "early echo": functools.partial(paths, 30, [(0, 100, 0.2), (4.9e-6, 0, 1)], seed=2),
    "fast echo": functools.partial(paths, 30, [(0, -2400, 1), (1.3e-6, 2400, 0.3)]),
}


@functools.cache
def air_samples(numerology, kind, antennas=1):
    """(antennas, n). Several differ in gain, and share some of their noise."""
    sent = np.pad(stream(LinkConfig(numerology=numerology), 1), (0, 4000))
    heard = np.atleast_2d(CHANNELS[kind](antennas=antennas)(sent))
    heard = heard + 0.02 * (antennas > 1) * gaussian(np.random.default_rng(0), len(sent))
    radio = functools.partial(RadioImpairments, SAMPLE_RATE, frequency_offset=17e3, dc_offset=0.1j, iq_imbalance_db=-30)
    return np.array([radio(gain_db=-7 * index)(row) for index, row in enumerate(heard)])


def candidate(numerology, kind="fading", antennas=1):
    finder = FrameFinder(Statistics(), antennas)
    found = finder.feed(air_samples(numerology, kind, antennas)) + finder.flush()
    return next((each.at, each.air, each.samples) for each in found if each.certain)


def estimated(numerology, antennas=1):
    at, air, raw = candidate(numerology, antennas=antennas)
    return front_end.estimate(air, front_end.filter_frame(air, raw, at), at.frequency)


def assert_close(found, twin, share):
    assert np.linalg.norm(found - twin) <= share * np.linalg.norm(twin)


@pytest.mark.parametrize(("swapped", "antennas"), [(False, 1), (True, 1), (False, 2), (True, 4)])
def test_preamble_search(swapped, antennas):
    tone = np.exp(0.7j * np.arange(WINDOW))
    raw = (air_samples("vehicular", "fading", antennas)[:, 400 : 400 + WINDOW] + tone).astype(np.complex64)
    raw[0, 900:920] += 5
    raw[1:2] *= antennas < 4  # a silent one
    raw = raw.conj() if swapped else raw
    kernel, scores, places = (
        native.ChirpSearch(MATCHED, KNOWN_STARTS, antennas),
        np.empty((2, 1, 24), "f"),
        np.empty((2, 1, 24), "i"),
    )
    kernel.scan(raw[:, : HOP + 512], scores, places)
    twin_scores, twin_places = preamble.scan(raw)
    assert_allclose(scores[:, 0], twin_scores, rtol=1e-3)
    assert places[:, 0].tolist() == twin_places.tolist() and scores.max() > 30

    for frequency, most_shift in [(0.0, 128), (0.008, 8)]:
        matches = np.empty((len(KNOWN_STARTS), 2), np.float32)
        *twin, twin_matches = preamble.read(raw, frequency, swapped, most_shift)
        assert_allclose(kernel.read(raw, frequency, swapped, most_shift, matches), twin, rtol=1e-3)
        assert_allclose(matches, twin_matches, atol=1e-2)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("kind", "antennas"), [("fading", 1), ("late echo", 1), ("fading", 3)])
def test_matched_filter(kind, antennas, swapped):
    at, air, raw = candidate("short", kind, antennas)
    raw = raw.conj() if swapped else raw
    twin = matched_filter(matched_filters(), raw, at.frequency, swapped)
    assert_close(front_end.filter_frame(air, raw, at._replace(swapped=swapped)), twin, 1e-3)


@pytest.mark.parametrize(
    ("numerology", "kind", "burst", "antennas"),
    [
        *((numerology, "fading", None, 1) for numerology in AIR_FORMATS),
        *(("vehicular", kind, None, 1) for kind in list(CHANNELS)[1:]),
        ("classic", "fading", "unknown", 1),
        ("classic", "fading", "known", 2),
        ("vehicular", "fast echo", None, 2),
        ("short", "late echo", None, 4),
    ],
)
def test_channel_estimate(numerology, kind, burst, antennas):
    at, air, raw = candidate(numerology, kind, antennas)
    symbols = front_end.filter_frame(air, raw, at)
    bursts, distortions = np.zeros(symbols.shape, np.float32), [0.01 * index for index in range(antennas)]
    if burst:
        symbols[0, 2000:2400] += 2 * gaussian(np.random.default_rng(0), 400)
        bursts[0, 2000:2400] = 4 * (burst == "known")
    twin, centre = synchronise(
        [Received(air, *rows, at.frequency, each) for *rows, each in zip(symbols, bursts, distortions, strict=True)]
    )
    expected = [np.array(each) for each in zip(*(estimate.write(centre) for estimate in twin.each), strict=True)]
    found = [np.empty(each.shape, np.complex64) for each in expected]
    lead, frequency, *variances, coherence = front_end.kernels(air).estimate(
        symbols, bursts if burst == "known" else None, at.frequency, distortions, None, 7, *found
    )
    assert lead == twin.lead
    assert frequency == pytest.approx(twin.frequency + centre, abs=1e-8)
    assert_allclose(np.transpose(variances), [(each.noise, each.error, each.outliers) for each in twin.each], rtol=2e-3)
    assert coherence == pytest.approx(twin.coherence(), abs=2e-3) and (coherence > 0.02) == (antennas > 1)
    for each, twins in zip(found, expected, strict=True):
        assert_close(each, twins, 1e-3)


@pytest.mark.parametrize(
    ("numerology", "known", "weighted", "antennas"),
    [("classic", 0, False, 1), ("short", 44, True, 2), ("short", 44, False, 3), ("extreme", 5, True, 4)],
)
def test_equaliser(numerology, known, weighted, antennas):
    frame, rng = estimated(numerology, antennas), np.random.default_rng(0)
    air, cancelled = frame.air, range(2, frame.air.period - 1)
    filtered, gains = cancelled[antennas - 1 : len(cancelled) - antennas // 2], rng.uniform(0.5, 2, antennas)
    believed = gaussian(rng, air.body_length).astype(np.complex64)
    weights = rng.random(frame.body.shape, np.float32) if weighted else None
    change, traces = np.empty((air.blocks, air.block_length - known), np.complex64), np.empty(air.blocks, np.float32)
    front_end.kernels(air).equalise(
        frame.body, frame.knots, filtered, cancelled, gains.tolist(), weights, believed, 0.05, change, traces, 0
    )
    knots = frame.knots * np.isin(range(air.period), cancelled)
    scales = np.sqrt(gains)[:, None] * (weights if weighted else np.ones(air.body_length))
    twin = equalise(air, frame.body, knots, filtered, believed, scales, 0.05, known)
    assert_close(change, twin[0], 1e-4)
    assert traces.sum() == pytest.approx(twin[1].sum(), rel=0.06)


@pytest.mark.parametrize(("numerology", "antennas"), [("short", 1), ("extreme", 2)])
def test_the_equaliser_runs_by_fft_only_where_that_is_within_its_tolerance(numerology, antennas):
    frame = estimated(numerology, antennas)
    air, taps, gains = frame.air, frame.taps_above(3e-4), [1.0] * antennas
    knots, ones = frame.knots * np.isin(range(air.period), taps), np.ones(frame.body.shape)
    change, traces = np.empty((air.blocks, air.block_length), np.complex64), np.empty(air.blocks, np.float32)
    exact, exact_traces = equalise(air, frame.body, knots, taps, air.pilots, ones, 0.01, 0)

    def excess(tolerance):
        """What the kernel adds to the exact filter's MSE, as a share of it."""
        front_end.kernels(air).equalise(
            frame.body, frame.knots, taps, taps, gains, None, air.pilots, 0.01, change, traces, tolerance
        )
        assert traces.sum() == pytest.approx(exact_traces.sum(), rel=0.1)
        return np.sum(abs(change - exact) ** 2) / (0.01 * exact_traces.sum())

    assert 0.02 < excess(0.3) < 0.1
    assert excess(0.02) < 0.02
    assert excess(1e-6) < 1e-6


@pytest.mark.parametrize("numerology", ["extreme", "short"])
def test_moments(numerology):
    frame = estimated(numerology, antennas=2)
    kernels = front_end.kernels(frame.air)
    assert_allclose(kernels.tap_powers(frame.knots), moments.tap_powers(frame.air, frame.knots), rtol=1e-4, atol=1e-12)
    assert_allclose(kernels.kurtosis(frame.symbols[1]), moments.kurtosis(frame.air, frame.symbols[1]), rtol=1e-4)


@given(st.integers(1, 70), st.integers(0, 20), st.integers(1, 50), st.booleans(), st.booleans())
def test_between_blocks_and_a_grid(rows, first, width, inverse, adds):
    blocks, plus = gaussian(np.random.default_rng(0), 2, rows, 70).astype("F")
    columns, plus, wider = slice(first, first + width), plus[:, :width].ravel(), np.zeros((rows, 80), np.complex64)
    native.transform_columns(blocks[:, columns], inverse, 0.5, plus if adds else None, wider[:, columns])
    twin = rows * np.fft.ifft(blocks[:, columns], axis=0) if inverse else np.fft.fft(blocks[:, columns], axis=0)
    assert_close(wider, np.pad(0.5 * twin + adds * plus.reshape(rows, -1), ((0, 0), (first, 80 - columns.stop))), 1e-5)
    with pytest.raises(ValueError, match="in has the wrong"):
        native.transform_columns(blocks[:, ::2], inverse, 0.5, None, wider[:, :35])


@pytest.mark.parametrize("numerology", ["vehicular", "short"])
def test_residual_and_refinement(numerology):
    frame, rng = estimated(numerology), np.random.default_rng(0)
    air, knots = frame.air, frame.knots[0] * np.isin(range(frame.air.period), frame.taps)
    believed = gaussian(rng, air.body_length).astype(np.complex64)
    frame.body = (channel.apply(air, 1.1 * knots, believed) + 0.1 * gaussian(rng, 1, air.body_length)).astype("F")
    assert_close(frame.residual(believed), frame.body - channel.apply(air, knots, believed), 1e-4)

    precision, refined = 100 * rng.random(air.body_length, np.float32), np.empty_like(frame.knots[0])
    precision[800:1300] /= 100
    error = front_end.kernels(air).refine(frame.body[0], frame.knots[0], frame.taps, believed, precision, refined)
    twin, twin_error = refine(air, frame.body[0], knots, believed, precision)
    assert_close(refined, twin, 1e-3)
    assert error == pytest.approx(twin_error, rel=2e-3)


@given(st.lists(st.tuples(st.sampled_from([4, 16, 64]), st.booleans()), min_size=1, max_size=3), st.integers(1, 40))
def test_demapper(users, vectors):
    rng, count, mse = np.random.default_rng(0), 8 * vectors, 0.3
    values, layers = rng.uniform(-1, 1, count).astype(np.float32), []
    for index, (qam, has_priors) in enumerate(users):
        priors = rng.standard_normal(count * (qam.bit_length() // 2), np.float32) if has_priors else None
        layers.append(SoftLayer(qam, 0.7 * 0.3**index, priors))
    means, (twin, *summary) = np.empty(count, np.float32), demapper.means(values, mse, layers)
    assert_allclose(native.demap(layers, -1, values, mse, means), summary, rtol=1e-3)
    assert_allclose(means, twin, atol=1e-4)
    for index in range(len(layers)):
        twin = demapper.ratios(values, mse, layers, index)
        information, _ = native.demap(layers, index, values, mse, ratios := np.empty(len(twin), np.float32))
        assert_allclose(ratios, twin, atol=1e-3)
        entropy = np.mean(np.logaddexp(0, twin) - twin / (1 + np.exp(-twin))) / np.log(2)
        assert information == pytest.approx(1 - entropy, abs=0.025)


@given(st.lists(st.tuples(st.floats(width=32), st.floats(width=32)), min_size=1, max_size=40))
def test_bad_samples(pairs):
    raw = np.array(pairs, np.float32).view(np.complex64).ravel()
    twin, bad = samples.copy_valid(raw)
    assert native.copy_valid(raw, out := np.empty_like(raw)) == bad
    assert out.tolist() == twin.tolist()


@given(st.floats(0.1, 400), st.floats(-50, 50))
def test_clipping(deviation, offset):
    values = np.random.default_rng(0).normal(offset, deviation, 4096).round().clip(-128, 127).astype(np.float32)
    assert native.count_clipped(values) == samples.count_clipped(values)


def test_noise_of_a_few_steps_is_not_clipped_and_a_coarse_converter_is():
    noise = np.random.default_rng(0).standard_normal((100, 21_504), np.float32)
    assert not any(map(native.count_clipped, (noise * np.linspace(0.3, 4, 100, dtype=np.float32)[:, None]).round()))
    assert native.count_clipped((4 * noise[0]).round().clip(-8, 7)) > 1000
