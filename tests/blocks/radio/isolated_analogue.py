"""What the settings do to the signal, on virtual radios with an analogue side."""

import json
import time

import numpy as np
import pmt
import pytest
from rig import DATA, DRIVERS, graph_of, sink, source

from flowgraphs import running, wait_until
from gnuradio import blocks
from otfsnoma.cli import main
from virtual_radio import B210, SDRPLAY, Air, Route

RATE = 1e5
COUNT = 40_000
TONE = np.exp(2j * np.pi * np.arange(COUNT) / 50)


def send(radio, samples, driver="usrp", **settings):
    graph_of(blocks.vector_source_c(samples.tolist()), sink(radio, driver, symbol_rate=RATE, **settings)).run()


def hear(radio, driver="usrp", count=COUNT, **settings):
    block = source(radio, driver, symbol_rate=RATE, **settings)
    probes = [blocks.vector_sink_c() for _ in np.atleast_1d(settings.get("channel", 0))]
    graph = graph_of(block, probes[0])
    for port, probe in enumerate(probes[1:], 1):
        graph.connect((block, port), probe)
    with running(graph):
        wait_until(lambda: min(len(probe.data()) for probe in probes) >= count)
    return np.squeeze([probe.data()[:count] for probe in probes])


def db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2, axis=-1))


@pytest.mark.parametrize("driver", DRIVERS)
def test_gains_loss_and_noise_follow_the_link_budget(tmp_path, driver):
    air = Air(tmp_path)
    send(air.radio("a"), TONE / 4, gain=46, lo_offset=1e6)
    for gain in 66, 76:
        heard = hear(air.radio("b", Route("a", 70)), driver, gain=gain, lo_offset=-2e6)
        tone = np.mean(heard / TONE) * TONE
        assert db(tone) == pytest.approx((15 - 12 - 30) - 70 - 10 + gain, abs=0.1)
    assert db(heard - tone) == pytest.approx(-174 + 8 + 10 * np.log10(2 * RATE) - 10 + 76, abs=0.2)


def test_the_amplifier_saturates_and_the_converter_clips(tmp_path):
    air = Air(tmp_path)
    send(air.radio("a", power=30), TONE, gain=76)
    assert db(hear(air.radio("b", Route("a", 40)), gain=20)) == pytest.approx(12 - 40 - 10 + 20, abs=0.1)
    assert db(hear(air.radio("b", Route("a", 40)), gain=76)) == pytest.approx(3, abs=0.1)  # a square


def test_radios_add_up_on_one_frequency_and_miss_each_other_on_two(tmp_path):
    air = Air(tmp_path)
    for name, frequency in ("a", 915e6), ("b", 915.02e6), ("c", 925e6):
        send(air.radio(name), TONE / 4, gain=46, frequency=frequency)
    heard = hear(air.radio("d", Route("a", 40), Route("b", 50), Route("c", 30)), gain=50)
    spectrum = abs(np.fft.fft(heard) / COUNT) ** 2
    lines = np.flatnonzero(spectrum > 1e-7)
    assert (lines * 2 * RATE / COUNT).tolist() == [4e3, 24e3]
    assert 10 * np.log10(spectrum[lines]) == pytest.approx([-27, -37], abs=0.1)


@pytest.mark.parametrize("driver", DRIVERS)
def test_two_channels_fade_apart_and_come_out_in_the_order_asked_for(tmp_path, driver):
    air = Air(tmp_path)
    send(air.radio("a"), TONE / 4, gain=46)
    radio = air.radio("b", Route("a", 40, 500, channel=0), Route("a", 60, 500, channel=1), channels=2)
    weak, strong = hear(radio, driver, gain=50, channel=[1, 0])
    assert [db(weak), db(strong)] == pytest.approx([-47, -27], abs=1)
    assert abs(np.corrcoef(weak, strong)[0, 1]) < 0.3
    assert np.mean(abs(strong) ** 2 < 0.1 * np.mean(abs(strong) ** 2)) == pytest.approx(1 - np.exp(-0.1), abs=0.04)


def test_two_resampled_channels_stay_in_step(tmp_path):
    air = Air(tmp_path)
    send(air.radio("a"), np.random.default_rng(0).normal(0, 0.1, COUNT) + 0j, gain=46, sample_rate=3e5)
    heard = hear(air.radio("b", Route("a", 40), channels=2), count=30_000, gain=50, channel=(0, 1), sample_rate=3e5)
    assert abs(np.corrcoef(heard)[0, 1]) > 0.999


def test_more_gain_is_louder_on_an_sdrplay(tmp_path):
    air = Air(tmp_path)
    send(air.radio("a"), TONE / 4, gain=46)
    radio = air.radio("b", Route("a", 30), **SDRPLAY)
    levels = [db(hear(radio, "soapy", gain=gain)) for gain in (10, 30, 50)]
    assert np.diff(levels) == pytest.approx([20, 20], abs=1.5)
    assert source(radio, gain=30).settings()["gain"] == pytest.approx(30, abs=0.6)
    assert source(radio, gain="IFGR=25,RFGR=1").settings()["stage_gains"] == {"IFGR": 25, "RFGR": 1}


@pytest.mark.parametrize(("loss", "driver"), [(30, "usrp"), (90, "soapy")])
def test_rx_finds_its_gain_and_the_file(tmp_path, capfd, loss, driver):
    air, link = Air(tmp_path), ("--frequency", "915e6", "--symbol-rate", "1e5", "--json")
    mode = "--numerology", "short", "--qam", "64", "--code-rate", "3/4", "--gain", "66"
    assert main(["tx", "--usrp", air.radio("a").usrp, *link, *mode, "--in", "sent", "--repeat", "4"]) == 0
    capfd.readouterr()
    radio = air.radio("b", Route("a", loss), paced=1, fifo=100, loop=1, bits=8, full_scale=-5)
    flags = "--user", "1", "--out", "got", "--gain", "auto", "--duration", "30"
    assert main(["rx", f"--{driver}", getattr(radio, driver), *link, *flags]) == 0
    assert (tmp_path / "got").read_bytes() == DATA
    assert -30 < (3 - 10) - loss + 5 + json.loads(capfd.readouterr().out)["radio"]["gain"] < -6


def test_a_file_crosses_two_channels_at_an_snr_where_neither_alone_delivers_it(tmp_path):
    air, link = Air(tmp_path), ("--frequency", "915e6", "--symbol-rate", "2e5")
    (tmp_path / "sent").write_bytes(DATA * 4)
    mode = "--numerology", "vehicular", "--qam", "16", "--gain", "46"
    assert main(["tx", "--usrp", air.radio("a").usrp, *link, *mode, "--in", "sent"]) == 0
    radio = air.radio("b", Route("a", 80, 100), **B210)  # −107 dBm, which is 6 dB above the noise

    def received(*channels):
        flags = "--user", "1", "--gain", "70", "--timeout", "0.3", "--duration", "30", "--out", "".join(channels)
        return main(["rx", "--usrp", radio.usrp, *link, *flags, "--channel", *channels])

    assert [received("0"), received("1"), received("0", "1")] == [3, 3, 0]
    assert (tmp_path / "01").read_bytes() == DATA * 4


def test_a_number_ends_the_automatic_gain(tmp_path):
    block = source(Air(tmp_path, "lockstep").radio("b"), symbol_rate=RATE, gain=0)
    with running(graph_of(block, blocks.null_sink(8))):
        block.set_gain("auto")
        wait_until(lambda: block.settings()["gain"] == 76)
        block.set_gain(5)
        time.sleep(0.3)
    assert block.settings()["gain"] == 5


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_radio_in_real_time_stops_and_its_time_is_the_airs(tmp_path, driver):
    air, probe = Air(tmp_path, "real"), blocks.vector_sink_c()
    block, before = source(air.radio("b"), driver, symbol_rate=RATE), time.monotonic()
    with running(graph_of(block, probe)):
        wait_until(probe.data)
    first = next(sum(pmt.to_python(tag.value)) for tag in probe.tags() if str(tag.key) == "rx_time")
    epoch = float(dict(pair.split("=") for pair in air.radio("b").soapy.split(","))["epoch"])
    assert before < epoch + first < time.monotonic()
