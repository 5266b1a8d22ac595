import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowgraphs import run_block
from gnuradio import otfsnoma as blocks
from otfsnoma import Config

CONFIG = Config(5, 3, 0, (4, 64))
SIZE = 90


def errors(frames):
    return np.random.default_rng(frames).random((frames, SIZE)) < 0.02


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 40), st.none() | st.integers(0, 4000), st.integers(0, SIZE - 1), st.integers(1, 500))
def test_counts_stop_at_max_bits_and_ignore_an_incomplete_frame(frames, max_bits, extra, chunk):
    wrong = errors(frames).ravel()
    meter = blocks.error_rate_meter(CONFIG, 2, max_bits=max_bits)
    run_block(meter, [np.ones(len(wrong) + extra), np.r_[~wrong, np.zeros(extra)]], outputs=0, chunk=chunk)
    counted = wrong[:max_bits]
    places = np.flatnonzero(counted)
    assert meter.counts() == {
        "bits": len(counted),
        "symbols": math.ceil(len(counted) / 6),
        "frames": math.ceil(len(counted) / SIZE),
        "bit_errors": len(places),
        "symbol_errors": len(set(places // 6)),
        "frame_errors": len(set(places // SIZE)),
    }


@pytest.mark.parametrize("window", [None, 1, 7, 100])
@pytest.mark.parametrize("chunk", [1, 4, 10_000_000])
def test_the_outputs_are_the_rates_over_the_window(window, chunk):
    wrong = errors(30)
    meter = blocks.error_rate_meter(CONFIG, 2, window=window)
    ber, ser = run_block(meter, [np.zeros_like(wrong), wrong], outputs=2, chunk=chunk)
    windows = [wrong[max(0, end - (window or end)) : end] for end in range(1, 31)]
    np.testing.assert_allclose(ber.items, [w.mean() for w in windows], rtol=1e-6)
    np.testing.assert_allclose(ser.items, [w.reshape(-1, 6).any(axis=1).mean() for w in windows], rtol=1e-6)


def test_summary_and_reset(capsys):
    meter = blocks.error_rate_meter(CONFIG, 1, label="Far")
    run_block(meter, [np.zeros(60), np.arange(60) < 3], outputs=0)
    assert capsys.readouterr().out == "Far: 2 frames, BER 5.00e-02, SER 6.67e-02\n"
    meter.reset()
    assert math.isnan(meter.ber())
    assert math.isnan(meter.ser())
