import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from frames import gaussian, through, tone
from otfsnoma import RadioImpairments


def test_each_impairment_has_the_size_asked_for():
    radio = RadioImpairments(1e6, gain_db=-20, frequency_offset=30e3, dc_offset=0.05j, iq_imbalance_db=-35)
    spectrum = np.fft.fft(radio(tone(0.1, 1000)), norm="forward")
    assert spectrum[[130, 0]] == pytest.approx([0.1, 0.05j], abs=1e-6)
    assert 20 * np.log10(abs(spectrum[-130] / spectrum[130])) == pytest.approx(-35, abs=0.01)
    assert len(through(RadioImpairments(1e6, clock_offset_ppm=-200), [np.ones(100_000)])) == pytest.approx(
        99_980, abs=1
    )


def test_the_converter_rounds_and_clips():
    assert list(RadioImpairments(1e6, adc_bits=4)([0.3 - 0.05j, 2 - 2j])) == [0.25, 0.875 - 1j]


@given(st.lists(st.integers(0, 3000), max_size=6), st.sampled_from([0, 20, -9000]))
def test_the_output_does_not_depend_on_how_the_stream_is_cut(cuts, ppm):
    s = gaussian(np.random.default_rng(0), 3000)
    whole, pieces = (RadioImpairments(1e6, frequency_offset=-1234.5, clock_offset_ppm=ppm) for _ in range(2))
    assert_allclose(through(pieces, np.split(s, sorted(cuts))), through(whole, [s]), atol=1e-6)


@pytest.mark.parametrize(
    "arguments",
    [
        {"frequency_offset": 6e5},
        {"adc_bits": 1},
        {"iq_imbalance_db": 35},
        {"dc_offset": "0"},
        {"gain_db": np.inf},
    ],
)
def test_bad_parameters_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        RadioImpairments(1e6, **arguments)
