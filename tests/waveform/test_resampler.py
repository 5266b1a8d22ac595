import pytest
from numpy.testing import assert_allclose

from frames import through, tone
from otfsnoma.waveform.resampler import Resampler


@pytest.mark.parametrize("ratio", [1 / 7.3, 0.5, 1.00002, 4 / 3, 9.1])
def test_a_resampled_tone_is_that_tone_at_the_new_rate(ratio):
    frequency = 0.44 * min(ratio, 1)
    out = through(Resampler(ratio), [tone(frequency, 8000)])
    assert len(out) == pytest.approx(8000 * ratio, abs=1)
    assert_allclose(out[250:-250], tone(frequency / ratio, len(out))[250:-250], atol=5e-4)


def test_what_would_alias_is_removed():
    assert abs(Resampler(0.25)(tone(0.25 * 0.56, 4000))[100:]).max() < 10 ** (-72 / 20)
