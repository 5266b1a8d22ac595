"""The LDPC code against its parity-check matrix, its NumPy twin and known error rates."""

import hashlib
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from otfsnoma import LdpcCode
from otfsnoma._kernels import native
from otfsnoma.reference.coding import ldpc as twin
from otfsnoma.reference.coding import ldpc_quick
from otfsnoma.reference.coding.ldpc_layers import check_messages, propagate

pytestmark = pytest.mark.usefixtures("each_simd")

fractions = st.floats(0, 1)
rates = st.floats(0.05, 0.9)


def random_bits(*shape):
    return np.random.default_rng(0).integers(2, size=shape, dtype=np.uint8)


def noisy(coded, snr_db, seed=1):
    """The LLRs of 4-QAM at this Es/N0."""
    snr = 10 ** (snr_db / 10)
    noise = np.random.default_rng(seed).standard_normal(coded.shape, np.float32)
    return (2 * snr * (2.0 * coded - 1) + 2 * snr**0.5 * noise).astype(np.float32)


def loss(code, snr_db, frames, size=None):
    bits = random_bits(frames, size or code.data_bits)
    return np.mean(np.any(code.decode(noisy(code.encode(bits), snr_db), size) != bits, axis=1))


def started(code, size=None, kind="LdpcDecoder"):
    decoder = getattr(native, kind)(native.LdpcCode(code.data_bits, code.coded_bits))
    decoder.start(size or code.data_bits)
    return decoder


def test_the_tables_are_those_of_the_standard():
    """The digest is of tables 5.3.2-2 and 5.3.2-3 of TS 38.212, at the largest lifting size of each set."""
    edges = [native.ldpc_edges(graph, z) for graph in (1, 2) for z in (256, 384, 320, 224, 288, 352, 208, 240)]
    assert hashlib.sha256(repr(edges).encode()).hexdigest()[:16] == "a6ba6bdc4a15bdde"


@pytest.mark.parametrize("graph", [1, 2])
def test_whole_words_satisfy_the_parity_check_matrix(graph):
    columns, length = {1: (22, 68), 2: (10, 52)}[graph]
    sizes = set()
    for z in twin.LIFTING_SIZES:
        size = columns * z if graph == 1 or z > 64 else (8 if z > 24 else 6) * z
        code = LdpcCode(size, size + (length - columns - 2) * z)
        if (code.base_graph, code.lifting_size) != (graph, z):
            continue
        sizes.add(z)
        bits = random_bits(size)
        parity = code.encode(bits)[size - 2 * z :]
        word = np.concatenate([bits, np.zeros(columns * z - size, int), parity])
        row, column, shift = np.array(native.ldpc_edges(graph, z)).T[..., None]
        checks, places = (row * z + np.arange(z)).ravel(), (column * z + (np.arange(z) + shift) % z).ravel()
        matrix = sparse.coo_matrix((np.ones(len(checks)), (checks, places)), ((length - columns) * z, length * z))
        assert not np.any(matrix @ word % 2)
    assert {256, 384, 320, 224, 288, 352, 208, 240} <= sizes


@pytest.mark.parametrize(
    ("data_bits", "coded_bits", "graph", "z", "blocks"),
    [
        (192, 400, 2, 32, 1),
        (193, 400, 2, 26, 1),
        (292, 330, 2, 40, 1),
        (293, 330, 1, 14, 1),
        (560, 2000, 2, 72, 1),
        (561, 2000, 2, 64, 1),
        (640, 2000, 2, 72, 1),
        (670, 1000, 2, 72, 1),
        (671, 1000, 1, 32, 1),
        (3824, 8000, 2, 384, 1),
        (3825, 8000, 1, 176, 1),
        (3841, 15364, 2, 208, 2),
        (3841, 15363, 1, 176, 1),
        (8448, 12000, 1, 384, 1),
        (8449, 12000, 1, 208, 2),
    ],
)
def test_the_graph_and_lifting_size_are_the_standards(data_bits, coded_bits, graph, z, blocks):
    code = LdpcCode(data_bits, coded_bits)
    assert (code.base_graph, code.lifting_size, code.code_blocks) == (graph, z, blocks)


@given(st.integers(12, 700) | st.integers(700, 30_000), rates, fractions)
@example(88_889, 0.889, 1.0)
@example(20_003, 0.2, 0.37)
@example(8000, 0.5, 0.0)
@example(1, 0.01, 1.0)
def test_any_size_encodes_as_the_twin_does_and_decodes(data_bits, rate, filled):
    code = LdpcCode(data_bits, int(data_bits / rate) + 1)
    bits = random_bits(round(filled * data_bits))
    coded = code.encode(bits)
    assert_array_equal(coded, twin.LdpcCode(data_bits, code.coded_bits).encode(bits))
    for magnitude in (12.0, 1e300, np.inf):
        found = code.decode_soft(magnitude * (2.0 * coded - 1), len(bits))
        assert found.valid
        assert_array_equal(found.bits, bits)
        assert_array_equal(found.extrinsic, 80.0 * coded - 40)


@given(st.integers(30, 400) | st.integers(400, 3800), rates, fractions, st.sampled_from([1, 3, 30]))
@example(8448, 0.4, 1.0, 3)
def test_the_decoder_equals_its_twin_in_whole_numbers(data_bits, rate, filled, scale):
    code = LdpcCode(data_bits, int(data_bits / rate) + 1)
    model, size = twin.LdpcCode(data_bits, code.coded_bits), round(filled * data_bits)
    llr = np.round(np.random.default_rng(0).normal(0, scale, code.coded_bits) * 64) / 64
    found = code.decode_soft(llr, size, max_iterations=3)
    sent, bounded = model.sent(len(llr)), llr.clip(-20, 20)
    checks = propagate(model, llr, size, int(found.iterations), exact=False)
    expected = (checks[sent] + np.bincount(sent, bounded)[sent] - bounded).clip(-40, 40)
    expected[(sent >= size) & (sent < data_bits)] = -40
    if found.valid:
        expected = 80.0 * code.encode(found.bits) - 40
    assert_array_equal(found.extrinsic, expected)


@given(st.integers(30, 400) | st.integers(400, 3800), rates, fractions, st.sampled_from([1, 3, 30]))
@example(8448, 0.75, 1.0, 3)
def test_the_quick_decoder_equals_its_twin(data_bits, rate, filled, scale):
    code = LdpcCode(data_bits, int(data_bits / rate) + 1)
    model, size = twin.LdpcCode(data_bits, code.coded_bits), max(1, round(filled * data_bits))
    llr = np.float32(np.round(np.random.default_rng(0).normal(0, scale, code.coded_bits) * 64) / 64)
    decoder, found = started(code, size, "QuickLdpcDecoder"), np.empty_like(llr)
    valid, iterations, _ = decoder.decode(llr, 3, found)
    sent, bounded = model.sent(len(llr)), llr.clip(-16, 16)
    checks = ldpc_quick.propagate(model, llr, size, iterations) * min(1, 1.3 - 0.6 * data_bits / code.coded_bits)
    expected = (checks[sent] + np.bincount(sent, bounded)[sent] - bounded).clip(-40, 40)
    expected[(sent >= size) & (sent < data_bits)] = -40
    if valid:
        expected = 80.0 * code.encode(np.unpackbits(np.frombuffer(decoder.data(), np.uint8))[:size]) - 40
    assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(("data_bits", "snr_db"), [(2666, -1.6), (4000, 0.9), (6000, 3.95), (7000, 5.85)])
def test_the_quick_decoder_is_within_a_tenth_of_a_db_of_the_exact_one_and_has_no_floor(data_bits, snr_db):
    code, bits = LdpcCode(data_bits, 8000), random_bits(200, data_bits)
    coded, decoder = code.encode(bits), started(code, kind="QuickLdpcDecoder")

    def quick_loss(snr_db):
        def lost(llr, sent):
            decoder.start(data_bits)
            decoder.decode(llr, 30)
            return decoder.data() != np.packbits(sent).tobytes()

        return np.mean(list(map(lost, noisy(coded, snr_db), bits)))

    assert quick_loss(snr_db + 0.1) < loss(code, snr_db, 200) < 0.9
    assert [quick_loss(snr_db + more) for more in (0.8, 2, 20)] == [0, 0, 0]


def test_the_exact_twin_follows_the_tanh_rule():
    inputs = np.random.default_rng(0).normal(0, 3, (7, 20))
    halves = np.tanh(inputs / 2)
    assert_allclose(check_messages(inputs, exact=True), 2 * np.arctanh(halves.prod(axis=0) / halves), atol=1e-9)


@pytest.mark.parametrize(("data_bits", "snr_db"), [(1600, -5), (2666, -2.5), (4000, 0), (7000, 5)])
def test_failed_words_have_soft_output_at_its_true_scale_and_near_exact_propagation(data_bits, snr_db):
    code, model = LdpcCode(data_bits, 8000), twin.LdpcCode(data_bits, 8000)
    coded = code.encode(random_bits(4, data_bits))
    llr, signs = noisy(coded, snr_db), 2.0 * coded - 1
    found = code.decode_soft(llr, max_iterations=5)
    exact = np.array([propagate(model, frame, data_bits, 5)[model.sent(8000)] for frame in llr])

    def information(extrinsic):
        return 1 - np.mean(np.logaddexp(0, -signs * extrinsic)) / np.log(2)

    assert not found.valid.any()
    assert information(found.extrinsic) == pytest.approx(information(exact), abs=0.02)
    belief = np.tanh(found.extrinsic / 2)
    assert np.mean(belief * signs) == pytest.approx(np.mean(belief**2), rel=0.15)


@pytest.mark.parametrize(
    ("data_bits", "coded_bits", "snr_db"),
    [(8000, 16000, 0.9), (3200, 16000, -4.1), (4000, 16000, -2.8), (8000, 9000, 6.25), (200, 2000, -6.0)],
)
def test_the_waterfall_is_where_the_manual_has_it(data_bits, coded_bits, snr_db):
    code = LdpcCode(data_bits, coded_bits)
    assert loss(code, snr_db, 100) <= 0.06
    assert loss(code, snr_db - 2, 20) > 0.5


def test_short_data_gains_in_every_block():
    code = LdpcCode(20_000, 40_000)
    assert code.code_blocks == 3
    assert (loss(code, -0.2, 5), loss(code, -0.2, 5, size=10_001)) == (1, 0)


def test_the_checks_outvote_a_huge_wrong_llr_but_not_a_known_bit():
    code, bits = LdpcCode(1000, 2000), random_bits(1000)
    llr = noisy(code.encode(bits), 6).astype(float)
    llr[0] = 1e300 * (1 - 2.0 * bits[2 * code.lifting_size])
    assert_array_equal(code.decode(llr), bits)
    llr[0] *= np.inf
    found = code.decode_soft(llr)
    assert not found.valid and found.bits[2 * code.lifting_size] != bits[2 * code.lifting_size]


def test_silence_and_noise_are_not_valid_and_are_given_up_early():
    code = LdpcCode(4000, 8000)
    found = code.decode_soft([np.zeros(8000), noisy(random_bits(8000), -2)], max_iterations=100)
    assert not found.valid.any() and found.iterations.max() < 12
    assert not found.extrinsic[0].any()


@pytest.mark.parametrize("coded_bits", [20_000, 60_000])
def test_a_second_call_goes_on_where_the_first_stopped(coded_bits):
    code = LdpcCode(10_000, coded_bits)
    llr = noisy(code.encode(random_bits(10_000)), 0.5 if coded_bits == 20_000 else -5.3)
    decoder, extrinsic = started(code), np.empty(coded_bits, np.float32)
    first, second = decoder.decode(llr, 2), decoder.decode(llr, 3, extrinsic)
    assert (first[:2], second[:2]) == ((False, 2), (False, 3)) and first[2] > second[2] > 0
    assert_array_equal(extrinsic, code.decode_soft(llr, max_iterations=5).extrinsic)


def test_better_llrs_solve_what_is_left_and_solved_blocks_stay_solved():
    code, bits = LdpcCode(10_000, 20_000), random_bits(9001)
    coded = code.encode(bits)
    good, bad = noisy(coded, 2), 5 * noisy(coded, -3, seed=2)
    decoder, extrinsic = started(code, len(bits)), np.empty(20_000, np.float32)
    assert not decoder.decode(np.r_[good[:10_000], bad[10_000:]], 20)[0]
    assert decoder.decode(np.r_[bad[:10_000], good[10_000:]], 20, extrinsic)[0]
    assert decoder.decode(bad, 20) == (True, 0, 0)
    word = np.empty_like(coded)
    decoder.word(word)
    assert decoder.data() == np.packbits(bits).tobytes()
    assert_array_equal(word, coded)
    assert_array_equal(extrinsic > 0, coded)


def test_a_workspace_forgets_the_last_word():
    code = LdpcCode(1000, 6000)
    decoder, extrinsic = started(code), np.empty(6000, np.float32)
    wild = np.random.default_rng(0).choice(np.float32([np.nan, np.inf, -np.inf, 3e38, -1, 0]), 6000)
    for size in (1000, 90, 90, 701):
        decoder.decode(wild, 5, extrinsic)
        assert np.isfinite(extrinsic).all()
        llr = noisy(code.encode(random_bits(size)), -14)
        decoder.start(size)
        decoder.decode(llr, 4, extrinsic)
        assert_array_equal(extrinsic, code.decode_soft(llr, size, max_iterations=4).extrinsic)
        decoder.start(size)


def test_frames_may_have_any_axes_and_layout():
    code, bits = LdpcCode(100, 300), random_bits(100, 3, 2).T
    coded = code.encode(bits.astype(bool))
    assert_array_equal(coded[1, 2], code.encode(bits[1, 2].tolist()))
    found = code.decode_soft(np.asfortranarray(10 * coded.astype(int) - 5))
    assert_array_equal(found.bits, bits)
    assert found.valid.shape == found.iterations.shape == (2, 3) and found.extrinsic.shape == coded.shape
    assert code.decode(code.encode(np.zeros((0, 100))) * 1.0).shape == (0, 100)


def test_threads_share_a_code_and_processes_can_be_sent_one():
    code, bits = pickle.loads(pickle.dumps(LdpcCode(2000, 4000))), random_bits(8, 5, 2000)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(lambda part: code.decode(noisy(code.encode(part), 3)), bits)), bits)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda code: LdpcCode(0, 100), "data_bits"),
        (lambda code: LdpcCode(10.5, 100), "data_bits"),
        (lambda code: LdpcCode(960, 1000), "data_bits"),
        (lambda code: LdpcCode(10, 2**40), "coded_bits"),
        (lambda code: LdpcCode(125, 133), "too few"),
        (lambda code: code.encode(np.zeros(101)), "bits"),
        (lambda code: code.encode([0, 2]), "bits"),
        (lambda code: code.encode([0.5, np.nan]), "bits"),
        (lambda code: code.encode(b"bytes"), "bits"),
        (lambda code: code.encode(1), "bits"),
        (lambda code: code.decode(np.zeros(299)), "llr"),
        (lambda code: code.decode(np.zeros(300, complex)), "llr"),
        (lambda code: code.decode(np.zeros(300, np.uint8)), "llr"),
        (lambda code: code.decode(np.r_[np.zeros(299), np.nan]), "NaN"),
        (lambda code: code.decode(np.zeros(300), 101), "size"),
        (lambda code: code.decode(np.zeros(300), max_iterations=0), "max_iterations"),
        (lambda code: started(code, 101), "size"),
        (lambda code: started(code).decode(np.zeros(299, np.float32), 1), "llr"),
        (lambda code: native.ldpc_edges(1, 17), "lifting size"),
    ],
)
def test_bad_arguments_are_named(call, name):
    with pytest.raises(ValueError, match=name):
        call(LdpcCode(100, 300))
