"""Gives messages to blocks, and collects theirs."""

import pmt

from gnuradio import blocks, gr, pdu

DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def post(block, port, message):
    if isinstance(message, bytes):
        message = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(message), list(message)))
    block.to_basic_block()._post(pmt.intern(port), message)


def stored(debug):
    return [debug.get_message(index) for index in range(debug.num_messages())]


def payloads(debug):
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in stored(debug)]


def listen(graph, block, port):
    debug = blocks.message_debug()
    graph.msg_connect(block, port, debug, "store")
    return debug


def pdu_source(graph, stream, size):
    """A stock block whose port `pdus` gives a stream of bytes in packets of this size."""
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    graph.connect(stream, blocks.stream_to_tagged_stream(1, 1, size, "length"), to_pdus)
    return to_pdus
