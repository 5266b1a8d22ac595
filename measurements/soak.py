"""Run the packet link in real time, and report overflows, latency and memory. Linux only.

One process replays a prepared stretch of format 2, faded and impaired, into a pipe at the sample rate. The pipe is the
radio's FIFO: what does not fit is dropped. The other process runs the Packet Receiver as the near user.

Example: .venv/bin/python measurements/soak.py --seconds 600 --symbol-rate 5e6
"""

from __future__ import annotations

import argparse
import fcntl
import itertools
import json
import multiprocessing
import os
import re
import struct
import termios
import time
from array import array
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from gnuradio import blocks, gr, otfsnoma
from otfsnoma.experiments.link_benchmark import NEAR
from otfsnoma.link import SAMPLES_PER_SYMBOL

FIFO_BYTES = 1 << 20
PIECE_SAMPLES = 1 << 13
POSITION = pmt.intern("position")


def megabytes() -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def transmit(passes: int, start: float, sample_rate: float, fifo: int, results: Any) -> None:
    pieces = np.array_split(NEAR.samples(), len(NEAR.samples()) // PIECE_SAMPLES)
    overflows, latest, sent = 0, 0.0, 0
    for piece in itertools.chain.from_iterable(itertools.repeat(pieces, passes)):
        sent += len(piece)
        wait = start + sent / sample_rate - time.monotonic()
        latest = max(latest, -wait)
        # A radio is never late. When this process is, it catches up no faster than twice real time.
        time.sleep(wait if wait > 0 else len(piece) / sample_rate / 2 * (wait < -0.005))
        (waiting,) = struct.unpack("i", fcntl.ioctl(fifo, termios.FIONREAD, bytes(4)))
        if waiting + 2 * piece.nbytes > FIFO_BYTES:
            overflows += 1
        else:
            os.write(fifo, piece.data)
    results.put({"overflows": overflows, "source_most_late_ms": 1e3 * latest})


class LatencyMeter(gr.basic_block):
    """From the time at which a frame starts on the air, which holds as long as nothing overflows."""

    def __init__(self, start: float, sample_rate: float) -> None:
        gr.basic_block.__init__(self, "latency_meter", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.on_packet)
        self._start, self._sample_rate = start, sample_rate
        self.latencies, self.memory = array("d"), array("d")

    def on_packet(self, message: Any) -> None:
        position = pmt.to_python(pmt.dict_ref(pmt.car(message), POSITION, pmt.PMT_NIL))
        self.latencies.append(time.monotonic() - self._start - position / self._sample_rate)
        if len(self.latencies) % 500 == 1:
            self.memory.append(megabytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--symbol-rate", type=float, default=2e6)
    args = parser.parse_args()
    sample_rate = SAMPLES_PER_SYMBOL * args.symbol_rate
    passes, start = round(args.seconds * sample_rate / len(NEAR.samples())), time.monotonic() + 1

    outlet, inlet = os.pipe()
    fcntl.fcntl(inlet, fcntl.F_SETPIPE_SZ, FIFO_BYTES)
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    source = context.Process(target=transmit, args=(passes, start, sample_rate, inlet, results))
    source.start()
    os.close(inlet)

    graph, samples = gr.top_block(), blocks.file_descriptor_source(gr.sizeof_gr_complex, outlet)
    receiver, meter = otfsnoma.packet_receiver(args.symbol_rate, user=2, threads=2), LatencyMeter(start, sample_rate)
    graph.connect(samples, receiver)
    graph.msg_connect(receiver, "packets", meter, "in")
    graph.run()
    source.join()

    latencies = 1e3 * np.percentile(meter.latencies, [50, 99, 100])
    report = {"frames_sent": passes * NEAR.frames, **results.get(), **receiver.statistics()}
    report["latency_ms"] = dict(zip(("median", "99th percentile", "largest"), latencies.tolist(), strict=True))
    report["receiver_megabytes_by_tenth"] = [
        part.max().item() for part in np.array_split(meter.memory, 10) if part.size
    ]
    print(json.dumps(report, indent=2))


if __name__ == "__main__":
    main()
