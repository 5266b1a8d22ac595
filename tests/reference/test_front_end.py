"""The receiver's C++ front end against its NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from otfsnoma._kernels import native
from otfsnoma.experiments.link_simulation import LinkScenario
from otfsnoma.link import preamble
from otfsnoma.link.air_format import BLOCKS, PILOT_LENGTH
from otfsnoma.link.front_end import FRAME_SPAN, FrontEnd, plain_blocks
from otfsnoma.reference.link.estimation import clean_and_estimate
from otfsnoma.reference.link.pilots import make_blocks_cyclic
from otfsnoma.reference.link.preamble import chirp_peaks
from otfsnoma.reference.link.synchronisation import synchronise

pytestmark = pytest.mark.usefixtures("each_simd")


def received(scenario):
    return scenario.radio()(np.concatenate([sent.samples for sent in scenario.transmissions(1)]))


@pytest.mark.parametrize("windows", [1, 11])
def test_the_chirp_search_matches_its_twin(windows):
    samples = received(LinkScenario(10))[: windows * 1536 + 512]
    scores, places = np.empty((2, windows, 24), np.float32), np.empty((2, windows, 24), np.int32)
    native.chirp_peaks(samples, preamble._MATCHED, scores, places)
    for window in range(windows):
        twin_scores, twin_places = chirp_peaks(samples[1536 * window :][:2048].astype(complex))
        assert_allclose(scores[:, window], twin_scores, rtol=1e-3)
        assert np.array_equal(places[:, window], twin_places)


@pytest.mark.parametrize(
    ("snr_db", "symbol_rate", "doppler"), [(5, 2e6, 1000), (30, 0.5e6, 1000), (40, 5e6, 2500), (30, 1e6, 0)]
)
def test_synchronisation_estimation_and_folding_match_their_twins(snr_db, symbol_rate, doppler):
    samples = received(LinkScenario(snr_db, symbol_rate, doppler))[32:][FRAME_SPAN.start : FRAME_SPAN.stop]
    rough_frequency, front_end = 30e3 / symbol_rate + 0.003, FrontEnd()
    frame = front_end.frame(samples, rough_frequency)
    twin = clean_and_estimate(*synchronise(samples.astype(complex), rough_frequency))
    assert frame.frequency == pytest.approx(twin.frequency, abs=1e-7)
    assert_allclose(frame.symbols, twin.symbols, atol=2e-3)
    assert_allclose(frame.channel.knots, twin.channel.knots, atol=2e-3)
    assert frame.channel[1:] == pytest.approx(twin.channel[1:], rel=0.01)

    blocks, twin_blocks = front_end.cyclic_blocks(frame), plain_blocks(frame)
    make_blocks_cyclic(twin_blocks)
    data = np.s_[:BLOCKS, PILOT_LENGTH:]
    assert_allclose(blocks.r[data], twin_blocks.r[data], atol=1e-5)
    assert np.array_equal(blocks.taps, twin_blocks.taps)
