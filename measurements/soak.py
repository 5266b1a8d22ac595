"""Run the packet link in real time, and report overflows, latency and memory. Linux only.

One process transmits through the fading channel and the imperfect radio, and writes the samples to a pipe at the
sample rate. The pipe is the radio's FIFO: what does not fit is dropped. The other process runs the Packet Receiver.

Example: .venv/bin/python measurements/soak.py --seconds 600
"""

from __future__ import annotations

import argparse
import fcntl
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
from otfsnoma.experiments.link_simulation import LinkScenario
from otfsnoma.link import FRAME_SAMPLES, SAMPLES_PER_SYMBOL, Transmitter

FIFO_BYTES = 1 << 20
PIECES_PER_FRAME = 4
STAMP = struct.Struct("d")


def megabytes() -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def transmit(scenario: LinkScenario, frames: int, fifo: int, results: Any) -> None:
    """Each packet carries the time at which its frame is due to start."""
    transmitter, channel, radio = Transmitter(), scenario.channel(), scenario.radio()
    frame_time = FRAME_SAMPLES / SAMPLES_PER_SYMBOL / scenario.symbol_rate
    filler = np.random.default_rng(0).bytes(transmitter.config.capacity(1) - STAMP.size)
    overflows, latest, start = 0, 0.0, time.monotonic() + 1
    for frame in range(frames):
        due = start + frame * frame_time
        for user in (1, 2):
            transmitter.send(user, STAMP.pack(due) + filler)
        for index, piece in enumerate(np.array_split(radio(channel(transmitter.frame())), PIECES_PER_FRAME), 1):
            wait = due + index / PIECES_PER_FRAME * frame_time - time.monotonic()
            latest = max(latest, -wait)
            time.sleep(max(wait, 0))
            (waiting,) = struct.unpack("i", fcntl.ioctl(fifo, termios.FIONREAD, bytes(4)))
            if waiting + 2 * piece.nbytes > FIFO_BYTES:
                overflows += 1
            else:
                os.write(fifo, piece.tobytes())
    os.write(fifo, radio(channel(transmitter.flush())).tobytes())
    results.put({"overflows": overflows, "source_most_late_ms": 1e3 * latest, "source_megabytes": megabytes()})


class LatencyMeter(gr.basic_block):
    def __init__(self) -> None:
        gr.basic_block.__init__(self, "latency_meter", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.on_packet)
        self.latencies, self.memory = array("d"), array("d")

    def on_packet(self, message: Any) -> None:
        stamp = bytes(pmt.u8vector_ref(pmt.cdr(message), index) for index in range(STAMP.size))
        self.latencies.append(time.monotonic() - STAMP.unpack(stamp)[0])
        if len(self.latencies) % 500 == 1:
            self.memory.append(megabytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--symbol-rate", type=float, default=2e6)
    parser.add_argument("--snr", type=float, default=30, metavar="DB")
    args = parser.parse_args()
    frames = round(args.seconds * args.symbol_rate * SAMPLES_PER_SYMBOL / FRAME_SAMPLES)

    outlet, inlet = os.pipe()
    fcntl.fcntl(inlet, fcntl.F_SETPIPE_SZ, FIFO_BYTES)
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    source = context.Process(target=transmit, args=(LinkScenario(args.snr, args.symbol_rate), frames, inlet, results))
    source.start()
    os.close(inlet)

    graph, samples = gr.top_block(), blocks.file_descriptor_source(gr.sizeof_gr_complex, outlet)
    receiver, meter = otfsnoma.packet_receiver(args.symbol_rate, user=2, threads=2), LatencyMeter()
    graph.connect(samples, receiver)
    graph.msg_connect(receiver, "packets", meter, "in")
    graph.run()
    source.join()

    latencies = 1e3 * np.percentile(meter.latencies, [50, 99, 100])
    report = {"frames_sent": frames, **results.get(), **receiver.statistics()}
    report["latency_ms"] = dict(zip(("median", "99th percentile", "largest"), latencies.tolist(), strict=True))
    report["receiver_megabytes_by_tenth"] = [
        part.max().item() for part in np.array_split(meter.memory, 10) if part.size
    ]
    print(json.dumps(report, indent=2))


if __name__ == "__main__":
    main()
