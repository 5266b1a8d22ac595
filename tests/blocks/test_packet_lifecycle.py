"""How the packet blocks start, restart and end, whatever feeds them."""

import random

import numpy as np
import pmt
import pytest

from flowgraphs import collected, finish, running, wait_until
from gnuradio import blocks, gr, otfsnoma, pdu
from messages import DONE, listen, payloads, pdu_source, post
from otfsnoma.transport.outgoing_file import OutgoingFile

RATE = 2e6
CONFIG = otfsnoma.LinkConfig()
DATA = random.Random(0).randbytes(4000)


@pytest.fixture
def pieces(tmp_path):
    (tmp_path / "sent").write_bytes(DATA)
    return list(OutgoingFile(tmp_path / "sent").packets(1026))


def link(user=1, **options):
    graph, transmitter = gr.top_block(), otfsnoma.packet_transmitter(CONFIG, **options)
    receiver = otfsnoma.packet_receiver(RATE, user)
    graph.connect(transmitter, receiver)
    return graph, transmitter, listen(graph, receiver, "packets")


def relay():
    """A stock block that passes PDUs from `pdus` to `pdus`, and ends when it is posted DONE."""
    return pdu.pdu_set(pmt.intern("key"), pmt.PMT_T)


def relock(graph):
    graph.lock()
    graph.unlock()


def restart(graph):
    graph.stop()
    graph.wait()
    graph.start()


@pytest.mark.parametrize("interrupt", [relock, restart])
def test_the_link_goes_on_after_an_interruption(interrupt):
    graph, transmitter, got = link()
    with running(graph):
        for count in (1, 2):
            post(transmitter, "in1", b"packet")
            wait_until(lambda count=count: got.num_messages() == count)
            interrupt(graph)
    assert payloads(got) == [b"packet"] * 2


def test_a_burst_that_a_stop_cuts_begins_again_with_its_tag():
    transmitter, head, sink = (
        otfsnoma.packet_transmitter(CONFIG, "continuous"),
        blocks.head(8, 99),
        blocks.vector_sink_c(),
    )
    graph = gr.top_block()
    graph.connect(transmitter, head, sink)
    for _ in range(2):
        head.reset()
        finish(graph)
    assert collected(sink, "c8").tagged("tx_sob") == [(0, True)] * 2


def test_the_transmitter_keeps_its_large_buffer_in_later_runs():
    graph, transmitter, head = gr.top_block(), otfsnoma.packet_transmitter(CONFIG, "continuous"), blocks.head(8, 1)
    graph.connect(transmitter, head, blocks.null_sink(8))
    for _ in range(3):
        head.reset()
        finish(graph)
        assert transmitter.nitems_written(0) > 50_000


def test_a_finished_link_runs_again_with_a_rewound_source():
    graph, transmitter, got = link()
    stream = blocks.vector_source_b(list(DATA))
    graph.msg_connect(pdu_source(graph, stream, 1000), "pdus", transmitter, "in1")
    for _ in range(3):
        stream.rewind()
        finish(graph)
    assert b"".join(payloads(got)) == 3 * DATA


@pytest.mark.parametrize(("port", "alias"), [("in2", None), ("in1", None), ("in2", "my:transmitter")])
def test_a_finite_source_does_not_end_the_stream_for_one_that_has_yet_to_speak(port, alias):
    graph, transmitter, got = link(int(port[-1]))
    if alias:
        transmitter.set_block_alias(alias)
    finite, quiet = pdu_source(graph, blocks.vector_source_b([1] * 10), 10), relay()
    graph.msg_connect(finite, "pdus", transmitter, "in1")
    graph.msg_connect(quiet, "pdus", transmitter, port)

    def speak_late():
        wait_until(lambda: transmitter._finished_sources and transmitter.statistics(1)["packets_sent"])
        post(quiet, "pdus", b"late")
        wait_until(lambda: b"late" in payloads(got))
        post(quiet, "system", DONE)

    finish(graph, meanwhile=speak_late)


def test_an_endless_source_costs_only_its_own_surplus():
    graph, transmitter, got = link(2, queue_bytes=10_000)
    graph.msg_connect(pdu_source(graph, blocks.null_source(1), 900), "pdus", transmitter, "in1")
    with running(graph):
        wait_until(lambda: transmitter.statistics(1)["packets_dropped"] > 1000)
        before = transmitter.statistics(1)["packets_sent"]
        post(transmitter, "in2", b"modest")
        wait_until(lambda: transmitter.statistics(1)["packets_sent"] > before + 20 and payloads(got))
        wait_until(lambda: transmitter.nmsgs(pmt.intern("in1")) < 1000)
    assert payloads(got) == [b"modest"]


def test_every_packet_of_a_flood_is_sent_or_counted():
    graph, transmitter, got = link(queue_bytes=10_000)
    stream = blocks.head(1, 900 * 5000)
    graph.connect(blocks.null_source(1), stream)
    graph.msg_connect(pdu_source(graph, stream, 900), "pdus", transmitter, "in1")
    finish(graph)
    counts = transmitter.statistics(1)
    assert counts["packets_sent"] == got.num_messages() == 5000 - counts["packets_dropped"]


def feeding(sink, sources=1):
    graph, relays = gr.top_block(), [relay() for _ in range(sources)]
    for each in relays:
        graph.msg_connect(each, "pdus", sink, "packets")
    return graph, *relays


@pytest.mark.parametrize("interrupt", [relock, restart])
def test_the_file_sink_keeps_what_came_before_an_interruption(tmp_path, pieces, interrupt):
    sink = otfsnoma.packet_file_sink(tmp_path / "got")
    graph, _ = feeding(sink)
    with running(graph):
        for piece in pieces[2], pieces[0], pmt.intern("no packet"), pieces[3]:
            post(sink, "packets", piece)
            interrupt(graph)
        assert (tmp_path / "got.partial").read_bytes() == DATA[:1000] + bytes(1000) + DATA[2000:]
        assert sink.missing_ranges() is None
        post(sink, "packets", pieces[1])
        interrupt(graph)
    assert (sink.missing_ranges(), sink.error, (tmp_path / "got").read_bytes()) == ([], None, DATA)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["got", "sent"]


def test_the_file_sink_waits_for_all_its_sources_and_survives_the_loss_of_its_partial_file(tmp_path, pieces):
    sink = otfsnoma.packet_file_sink(tmp_path / "got")
    graph, first, second = feeding(sink, 2)

    def send(packets):
        post(first, "system", DONE)
        wait_until(lambda: sink._sources_left == 1)
        for packet in packets:
            post(sink, "packets", packet)
        post(second, "system", DONE)

    finish(graph, meanwhile=lambda: send(pieces[:2]))
    assert sink.missing_ranges() == [(2000, 4000)]
    (tmp_path / "got.partial").unlink()
    finish(graph, meanwhile=lambda: send(pieces[2:]))
    assert (tmp_path / "got").read_bytes() == DATA


@pytest.mark.parametrize("fault", ["full disk", "no folder"])
def test_an_output_error_ends_an_endless_flowgraph(tmp_path, pieces, fault):
    (tmp_path / "folder").mkdir()
    sink = otfsnoma.packet_file_sink("/dev/full" if fault == "full disk" else tmp_path / "folder" / "got")
    (tmp_path / "folder").rmdir()
    graph, _ = feeding(sink)
    graph.connect(blocks.null_source(1), blocks.throttle(1, 1e6), blocks.null_sink(1))
    for piece in pieces:
        post(sink, "packets", piece)
    finish(graph)
    assert isinstance(sink.error, OSError)


def test_a_block_that_failed_runs_again_once_the_cause_is_gone():
    graph, mapper, sink = gr.top_block(), otfsnoma.symbol_mapper(otfsnoma.Config()), blocks.vector_sink_c()
    bits = blocks.vector_source_b([])
    graph.connect(bits, mapper, sink)
    for value in (2, 1):
        bits.set_data([value] * 2048)
        finish(graph)
        assert (mapper.error is None) == (value == 1)
    np.testing.assert_allclose(sink.data(), [(1 + 1j) / np.sqrt(2)] * 1024, rtol=1e-6)
