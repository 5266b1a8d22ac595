import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import blocks, fec, gr
from otfsnoma.coding.codec import convolutional_codec
from otfsnoma.coding.convolutional import convolve
from otfsnoma.link import CODE_RATES


def test_the_code_is_gnu_radios():
    bits = np.random.default_rng(0).integers(2, size=64, dtype=np.uint8)
    encoder = fec.encoder(fec.cc_encoder_make(64, 7, 2, [109, 79], 0, fec.CC_TERMINATED), 1, 1)
    graph, source, sink = gr.top_block(), blocks.vector_source_b(bits), blocks.vector_sink_b()
    graph.connect(source, encoder, sink)
    graph.run()
    assert list(convolve(np.pad(bits, (0, 6)))) == list(sink.data())


@given(st.sampled_from(CODE_RATES), st.sampled_from([2048, 6144]), st.binary(max_size=120))
def test_bytes_survive_coding(rate, air_bits, data):
    codec = convolutional_codec(air_bits, rate, "test")
    assert codec.decode(2.0 * codec.encode(data) - 1, len(data)) == data


# The Eb/N0 in dB at which each code is known to reach a bit error rate of about 1e-5.
@pytest.mark.parametrize(
    ("rate", "value", "ebn0_db"),
    [("1/2", 1 / 2, 4.3), ("2/3", 2 / 3, 4.8), ("3/4", 3 / 4, 5.3), ("none", 1, 9.6)],
)
def test_each_code_has_its_rate_and_its_coding_gain(rate, value, ebn0_db):
    codec, rng = convolutional_codec(16384, rate, "test"), np.random.default_rng(1)
    assert codec.capacity == pytest.approx(2048 * value - 4, abs=1.75)  # the tail, and whole bytes
    data = rng.bytes(codec.capacity)

    def outcomes(db):
        noise = rng.normal(0, (2 * value * 10 ** (db / 10)) ** -0.5, (30, 16384))
        return [codec.decode(2.0 * codec.encode(data) - 1 + row, len(data)) for row in noise]

    assert outcomes(ebn0_db).count(data) >= 23
    assert set(outcomes(ebn0_db - 3)) == {None}


@pytest.mark.parametrize("rate", CODE_RATES)
def test_no_information_gives_no_data(rate):
    assert convolutional_codec(2048, rate, "test").decode(np.zeros(2048), 10) is None
