"""Runs blocks between stock sources and sinks."""

import threading
import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pmt

import otfsnoma
from gnuradio import blocks, gr
from gnuradio.otfsnoma._errors import raise_kept_error

_SUFFIX = {np.dtype(np.uint8): "b", np.dtype(np.float32): "f", np.dtype(np.complex64): "c"}
_PATIENCE_SECONDS = 120


class Stream(NamedTuple):
    items: np.ndarray
    tags: list

    def tagged(self, key):
        """The (offset, value) pairs of one key."""
        return [(offset, value) for offset, name, value in self.tags if name == key]


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def transmit(config, frames, seed=0):
    """Each user's random bits, and the frames that carry them."""
    rng = np.random.default_rng(seed)
    size = config.symbols_per_frame
    bits = [rng.integers(0, 2, (frames, size * int(np.log2(qam))), np.uint8) for qam in config.qam]
    symbols = [otfsnoma.map_bits(*user) for user in zip(bits, config.qam, strict=True)]
    return bits, otfsnoma.modulate(config, otfsnoma.superpose(config, symbols))


def source(array, dtype, tags=()):
    dtype = np.dtype(dtype)
    make = getattr(blocks, f"vector_source_{_SUFFIX[dtype.base]}")
    return make(np.asarray(array, dtype.base).ravel(), False, max(dtype.shape, default=1), list(tags))


def sink(dtype):
    dtype = np.dtype(dtype)
    return getattr(blocks, f"vector_sink_{_SUFFIX[dtype.base]}")(max(dtype.shape, default=1))


def run_block(block, inputs, outputs=1, tags=(), chunk=10_000_000):
    """Return the first `outputs` streams that `block` makes of the arrays `inputs`."""
    graph = gr.top_block()
    for port, (array, dtype) in enumerate(zip(inputs, block.in_sig(), strict=True)):
        graph.connect(source(array, dtype, tags if port == 0 else ()), (block, port))
    sinks = _add_sinks(graph, block, outputs)
    finish(graph, chunk=chunk)
    raise_kept_error([block])
    return [collected(*pair) for pair in sinks]


def run_with_change(block, inputs, change, half, outputs=1):
    """As `run_block`, but call `change` once half of the input has become `half` output items."""
    graph, resume = gr.top_block(), threading.Event()
    pairs = zip(inputs, block.in_sig(), strict=True)
    sources = [PausingSource(array, dtype, resume) for array, dtype in pairs]
    for port, feed in enumerate(sources):
        graph.connect(feed, (block, port))
    sinks = _add_sinks(graph, block, outputs)

    def meanwhile():
        try:
            wait_until(lambda: len(sinks[0][0].data()) == half)
            change()
        finally:
            resume.set()

    finish(graph, meanwhile=meanwhile)
    raise_kept_error([block])
    return [collected(*pair) for pair in sinks]


def finish(graph, chunk=10_000_000, meanwhile=lambda: None):
    """Run a flowgraph, failing if it hangs."""
    graph.start(chunk)
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    try:
        meanwhile()
        waiter.join(_PATIENCE_SECONDS)
        assert not waiter.is_alive(), "the flowgraph did not end"
    finally:
        graph.stop()


def wait_until(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def collected(vector_sink, dtype):
    dtype = np.dtype(dtype)
    tags = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in vector_sink.tags()]
    return Stream(np.array(vector_sink.data(), dtype.base).reshape(-1, *dtype.shape), tags)


class PausingSource(gr.sync_block):
    """Sends half of an array, and the rest once `resume` is set."""

    def __init__(self, array, dtype, resume):
        gr.sync_block.__init__(self, "pausing_source", None, [dtype])
        self.items, self.resume = np.reshape(array, (-1, *np.dtype(dtype).shape)), resume

    def work(self, input_items, output_items):
        start, half = self.nitems_written(0), len(self.items) // 2
        if start == half:
            self.resume.wait()
        piece = self.items[start : half if start < half else None][: len(output_items[0])]
        output_items[0][: len(piece)] = piece
        return len(piece) or -1


def _add_sinks(graph, block, outputs):
    sinks = [(sink(dtype), dtype) for dtype in block.out_sig().port_types(outputs)]
    for port, (vector_sink, _) in enumerate(sinks):
        graph.connect((block, port), vector_sink)
    return sinks
