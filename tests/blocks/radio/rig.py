"""What the isolated_*.py tests share. test_radio_blocks.py runs those in a network namespace."""

import gc
import random
import socket

import numpy as np
import pytest
from scipy.signal import resample_poly

from gnuradio import gr, otfsnoma
from otfsnoma.link import Receiver
from virtual_radio import VirtualRadio

assert {name for _, name in socket.if_nameindex()} == {"lo"}, "device discovery would broadcast"

DRIVERS = ["usrp", "soapy"]
DATA = random.Random(0).randbytes(3000)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(DATA)
    yield
    gc.collect()  # closes the devices


@pytest.fixture
def virtual(tmp_path):
    return lambda name="radio", **traits: VirtualRadio(tmp_path, name, **traits)


def sink(radio, driver="soapy", frequency=915e6, symbol_rate=2e6, **settings):
    return otfsnoma.radio_sink(driver, getattr(radio, driver), frequency, symbol_rate, **settings)


def source(radio, driver="soapy", frequency=915e6, symbol_rate=2e6, **settings):
    return otfsnoma.radio_source(driver, getattr(radio, driver), frequency, symbol_rate, **settings)


def file_transmitter(mode="burst", **options):
    return otfsnoma.packet_transmitter(otfsnoma.LinkConfig([4], **options), mode, files=["sent"])


def graph_of(*chain):
    graph = gr.top_block()
    graph.connect(*chain)
    return graph


def packets_on_the_air(radio, up=1, down=1):
    """As SciPy resamples them, so that our resampler's errors cannot cancel."""
    heard = np.flatnonzero(air := radio.samples())
    samples = resample_poly(np.pad(air[heard[0] : heard[-1] + 1], 1000), up, down).astype("c8")
    receiver = Receiver(2e6)
    return [packet for frame in receiver.feed(samples) + receiver.flush() for packet in frame.packets]


def file_on_the_air(*arguments):
    return b"".join(packet[26:] for packet in packets_on_the_air(*arguments))
