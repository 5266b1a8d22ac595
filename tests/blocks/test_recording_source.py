import os

import numpy as np
import pytest

from air import PACKETS, SYMBOL_RATE, encoded, on_air, packets_in, wav
from flowgraphs import finish, wait_until
from gnuradio import blocks, gr, otfsnoma


def connected(source):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, sink)
    return graph, sink


@pytest.mark.parametrize("options", [{"frequency": 915e6}, {"offset": np.float32(2.5e6)}, {}])
def test_a_wide_wav_is_played_or_the_links_place_is_logged(tmp_path, caplog, options):
    (path := tmp_path / "baseband_912500000Hz.wav").write_bytes(wav(encoded(on_air(10e6, 2.5e6)), 10_000_000))
    graph, sink = connected(source := otfsnoma.recording_source(path, SYMBOL_RATE, **options))
    finish(graph)
    assert packets_in([np.array(sink.data())]) == (PACKETS if options else [])
    if options:
        assert (source.diagnosis, caplog.text) == (None, "")
    else:
        assert source.diagnosis == "off centre: the link is at about offset 2.5e6, frequency 915e6 Hz"
        assert caplog.text.count(source.diagnosis) == 1


def test_the_buffer_is_as_large_in_a_second_run():
    class Measured(otfsnoma.recording_source):
        def work(self, input_items, output_items):
            room.append(len(output_items[0]))
            return -1

    room = []
    graph, _ = connected(Measured("/dev/null", SYMBOL_RATE, datatype="cf32", sample_rate=4e6))
    for _ in range(3):
        finish(graph)
    assert len(room) == 3 and min(room) > 100_000


def test_a_flowgraph_on_a_quiet_pipe_can_be_locked_and_stopped_and_loses_nothing(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    graph, sink = connected(otfsnoma.recording_source(tmp_path / "pipe", SYMBOL_RATE, datatype="cf32", sample_rate=4e6))
    samples = on_air()[:3000]
    graph.start()
    try:
        with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
            for index, steps in enumerate([(graph.lock, graph.unlock), (graph.stop, graph.wait, graph.start), ()]):
                pipe.write(encoded(samples[1000 * index :][:1000]))
                wait_until(lambda index=index: len(sink.data()) == 1000 * (index + 1))
                for step in steps:
                    step()
    finally:
        graph.stop()
        graph.wait()
    assert np.array_equal(sink.data(), samples)
