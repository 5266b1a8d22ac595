"""Radio Sink and Radio Source on the virtual radio."""

import gc
import json
import time

import numpy as np
import pmt
import pytest
from rig import DATA, DRIVERS, file_on_the_air, file_transmitter, graph_of, packets_on_the_air, sink, source

from flowgraphs import running, wait_until
from gnuradio import blocks, gr, otfsnoma, uhd
from gnuradio.otfsnoma.radio import _device, _sending
from messages import post
from otfsnoma.cli import main
from otfsnoma.link import NUMEROLOGIES, Receiver
from virtual_radio import HACKRF, LIME, PLUTO, RTL_SDR


@pytest.mark.parametrize("mode", ["burst", "continuous"])
@pytest.mark.parametrize(
    ("driver", "traits", "down"),
    [
        ("soapy", HACKRF, 2),
        ("soapy", {"queue": 4_000_000, "buffer": 500_000}, 1),
        ("usrp", {"queue": 4_000_000}, 1),
        ("usrp", HACKRF | {"offset": "", "rates": ""}, 2),
    ],
)
def test_every_sample_leaves_a_deep_queue(virtual, driver, traits, down, mode):
    radio = virtual(**traits)
    lead = blocks.delay(gr.sizeof_gr_complex, 2_000_000 * (mode == "continuous" and down == 1))
    graph_of(file_transmitter(mode), lead, sink(radio, driver)).run()
    gc.collect()
    assert file_on_the_air(radio, 1, down) == DATA


@pytest.mark.parametrize(("clock", "divisor"), [(100e6, 24), (125e6, 30), (200e6, 50)])
def test_a_usrp_gets_an_even_divisor_and_whole_bursts(virtual, clock, divisor):
    radio, transmitter = virtual(clock=clock), otfsnoma.packet_transmitter(otfsnoma.LinkConfig([4]))
    graph = graph_of(transmitter, sink(radio, "usrp"))
    with running(graph):
        for count in (1, 2):  # each burst must end with nothing behind it
            post(transmitter, "in1", bytes([count]))
            wait_until(lambda count=count: len(radio.logged("burst_end")) == count)
    assert float(radio.logged("rate")[-1]) == pytest.approx(clock / divisor)
    assert radio.logged("burst_end") == [str(len(radio.samples()) // n) for n in (2, 1)]
    assert packets_on_the_air(radio, 4 * divisor, round(clock / 1e6)) == [b"\1", b"\2"]


def test_a_lone_burst_leaves_a_driver_that_knows_no_bursts(virtual):
    radio, transmitter = virtual(**HACKRF), otfsnoma.packet_transmitter(otfsnoma.LinkConfig([4]))
    graph = graph_of(transmitter, sink(radio, sample_rate=4e6))
    with running(graph):
        post(transmitter, "in1", b"alone")
        wait_until(lambda: radio.air.stat().st_size and radio.samples().any() and not radio.samples()[-100:].any())
    assert packets_on_the_air(radio) == [b"alone"]


@pytest.mark.parametrize("numerology", NUMEROLOGIES)
def test_a_file_crosses_in_every_numerology_through_the_commands_and_the_blocks(virtual, tmp_path, numerology):
    def usrp(name):
        return "--usrp", virtual(name, clock=100e6).usrp, "--frequency", "915e6"

    rate = "2/3" if numerology == "classic" else "3/5"
    assert (
        main(["tx", *usrp("tx"), "--numerology", numerology, "--code-rate", rate, "--in", "idle", "--in", "sent"]) == 0
    )
    assert main(["rx", *usrp("rx"), "--user", "2", "--out", "by_command", "--duration", "60"]) == 0
    gc.collect()
    virtual().air.unlink()
    graph_of(file_transmitter(numerology=numerology), sink(virtual("sink", clock=100e6), "usrp")).run()
    receiver, file = otfsnoma.packet_receiver(2e6), otfsnoma.packet_file_sink("by_blocks")
    graph = graph_of(source(virtual("source", clock=100e6), "usrp"), receiver)
    graph.msg_connect(receiver, "packets", file, "packets")
    with running(graph):
        wait_until(lambda: file.missing_ranges() == [])
    assert (tmp_path / "by_command").read_bytes() == (tmp_path / "by_blocks").read_bytes() == DATA


def test_rx_hurries_a_receiver_that_falls_behind_and_says_so_once(virtual, monkeypatch, capfd):
    radio, hurried = virtual(), []
    radio.air.write_bytes(bytes(4 * 320_000))  # 0.8 s

    def slow_feed(receiver, samples, **_):
        hurried.append(receiver.hurried)
        time.sleep(1.5 * len(samples) / 4e5)
        return []

    monkeypatch.setattr(Receiver, "feed", slow_feed)
    flags = "--frequency", "915e6", "--symbol-rate", "2e5", "--user", "1", "--duration", "0.79"
    assert main(["rx", "--usrp", radio.usrp, *flags]) == 3
    assert sum(hurried) > 1 and not hurried[-1]
    assert capfd.readouterr().err.count("behind the radio") == 1


@pytest.mark.parametrize(("driver", "expected"), [("usrp", 2), ("soapy", None)])
def test_tx_counts_underflows_where_the_driver_tells(virtual, capfd, driver, expected):
    radio = getattr(virtual(underflows="5000/9000"), driver)
    assert main(["tx", f"--{driver}", radio, "--frequency", "915e6", "--in", "sent", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["radio"]["underflows"] == expected


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_stalled_radio_ends_the_flowgraph(virtual, monkeypatch, driver):
    monkeypatch.setattr(_sending, "_STALL_SECONDS", 0.2)
    radio = sink(virtual(broken=1), driver)
    graph_of(file_transmitter(), radio).run()
    assert "stopped taking samples" in str(radio.error)


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("clock", [0, 100e6 / 24 * 2])
def test_packets_carry_the_radios_time_across_an_overflow(virtual, driver, clock):
    graph_of(file_transmitter(), sink(virtual("tx", clock=clock), driver)).run()
    times, first = {}, np.flatnonzero(virtual().samples())[0]
    for name, drops in ("whole", ""), ("cut", f"{first + 30000}:7001"):
        radio = source(virtual(name, clock=clock, drops=drops), driver)
        receiver, store = otfsnoma.packet_receiver(2e6), blocks.message_debug()
        graph = graph_of(radio, receiver)
        graph.msg_connect(receiver, "packets", store, "store")
        with running(graph):
            wait_until(lambda: store.num_messages() == 4 - bool(drops) and radio.overflows() == bool(drops))  # noqa: B023
        figures = [pmt.to_python(pmt.car(store.get_message(index))) for index in range(store.num_messages())]
        times[name] = {each["frame"]: sum(each["rx_time"]) for each in figures}
        if not drops:
            assert times[name] == pytest.approx({each["frame"]: each["position"] / 4e6 for each in figures})
    del times["whole"][1]
    assert times["cut"] == pytest.approx(times["whole"], abs=2.6e-7)


@pytest.mark.parametrize("driver", DRIVERS)
def test_tuning_and_restarts_are_no_overflows_and_lose_no_state(virtual, driver):
    radio = virtual(clock=100e6)
    radio.air.write_bytes(bytes(40_000))
    block, probe = source(radio, driver), blocks.vector_sink_c()
    graph = graph_of(block, probe)

    def more_samples_pass():
        before = len(probe.data())
        with radio.air.open("ab") as air:
            air.write(bytes(40_000))
        wait_until(lambda: len(probe.data()) > before + 5000)
        time.sleep(0.05)

    with running(graph):
        more_samples_pass()
        block.set_frequency(np.float32(868e6))
        more_samples_pass()
        graph.lock()
        graph.unlock()
        more_samples_pass()
    with running(graph):
        more_samples_pass()
    assert (block.overflows(), block.settings()["frequency"]) == (0, 868e6)
    assert {pmt.to_python(tag.value) for tag in probe.tags() if str(tag.key) == "rx_rate"} == {4e6}


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_sink_that_nothing_refers_to_survives_locks_and_runs_again(virtual, driver):
    radio, transmitter = virtual(clock=100e6, underflows=1), file_transmitter()
    feed = blocks.vector_source_c([])
    graph = graph_of(feed, sink(radio, driver, sample_rate=5e6))
    samples = blocks.vector_sink_c()
    graph_of(transmitter, samples).run()
    gc.collect()
    for _ in range(2):
        feed.set_data(samples.data())
        graph.run()
    feed.set_data([0.5] * 1000)
    feed.set_repeat(True)
    with running(graph):
        for _ in range(3):
            graph.lock()
            graph.unlock()
            size = radio.air.stat().st_size
            wait_until(lambda size=size: radio.air.stat().st_size > size)
    assert file_on_the_air(radio, 4, 5) == DATA * 2


@pytest.mark.parametrize("driver", DRIVERS)
def test_another_channel_and_subdevice(virtual, driver):
    radio = virtual(channels=2)
    options = {"channel": 1, "subdevice": "0:0 1:1"}
    graph_of(file_transmitter(), sink(radio, driver, **options)).run()
    assert file_on_the_air(radio) == DATA
    kept = blocks.vector_sink_c()
    with running(graph_of(source(virtual("rx", channels=2), driver, channel=1), kept)):
        wait_until(lambda: kept.nitems_read(0) == len(radio.samples()))
    np.testing.assert_allclose(kept.data()[:300_000], radio.samples()[:300_000], atol=1e-6)
    assert radio.logged("channel") == ["1"]
    assert driver == "usrp" or radio.logged("subdevice") == ["0:0 1:1"]  # uhd-soapysdr does not pass it on


@pytest.mark.parametrize(
    ("gain", "stages"),
    [
        (None, {"LNA": 16, "VGA": 36, "AMP": 0}),
        (70, {"LNA": 24, "VGA": 46, "AMP": 0}),
        (102, {"LNA": 40, "VGA": 62, "AMP": 0}),
        ("LNA=8, VGA=20", {"LNA": 8, "VGA": 20, "AMP": 0}),
        ({"AMP": 14, "LNA": 0, "VGA": np.int8(2)}, {"LNA": 0, "VGA": 2, "AMP": 14}),
    ],
)
def test_a_hackrfs_amplifier_stays_off_unless_named(virtual, gain, stages):
    radio = virtual(**HACKRF)
    settings = source(radio, gain=gain).settings()
    assert settings["stage_gains"] == stages
    assert set(radio.logged("AMP")) == {str(stages["AMP"])}
    assert (settings["sample_rate"], settings["bandwidth"]) == (8e6, 5e6)


def test_a_gain_that_needs_the_amplifier_says_so(virtual):
    with pytest.warns(UserWarning, match="above 102 dB turns on"):
        assert source(virtual(**HACKRF), gain=116).settings()["stage_gains"] == {"LNA": 40, "VGA": 62, "AMP": 14}


def test_an_rtl_sdr_is_kept_to_its_sound_rates_or_warned_of(virtual):
    block = source(virtual(**RTL_SDR), symbol_rate=1.5e6)
    assert (block.settings()["sample_rate"], block.overflows()) == (2.4e6, 0)
    with pytest.warns(UserWarning, match="loses samples above 2.4 MS/s"):
        assert source(virtual(**RTL_SDR)).overflows() is None


def test_a_narrow_filter_is_opened_and_a_usrps_wide_one_is_left(virtual):
    pluto, usrp = source(virtual("pluto", **PLUTO)), virtual("usrp")
    assert (pluto.settings()["bandwidth"], pluto.overflows()) == (4e6, None)
    assert source(virtual("offset"), lo_offset=-3e6).settings()["bandwidth"] == 10e6
    source(usrp, "usrp")
    assert not usrp.logged("bandwidth")
    assert source(usrp, "usrp", bandwidth=3e6).settings()["bandwidth"] == 3e6


def test_a_gpsdo_gets_longer_to_lock_than_a_cable(virtual, monkeypatch):
    monkeypatch.setattr(_device, "_LOCK_SECONDS", 0.05)
    source(virtual("gps", lock=0.3), "usrp", clock_source="gpsdo")
    with pytest.raises(RuntimeError, match="did not lock to its external clock"):
        source(virtual("cable", lock=1000), "usrp", clock_source="external")


ON_ANY = [
    ({"frequency": 915}, "frequency is 915 Hz.* 915 MHz is 915e6"),
    ({"frequency": 9e9}, "frequency is 9e.09 Hz.* covers"),
    ({"frequency": 5990e6, "lo_offset": 15e6 * 3}, "frequency|lo_offset"),
    ({"frequency": float("nan")}, "frequency must be a finite"),
    ({"gain": 77}, "gain must be from 0 to 76"),
    ({"gain": "PGA=-1"}, "gain PGA must be from 0 to 76"),
    ({"gain": {"LNA": 3}}, "gain stage must be one of PGA"),
    ({"gain": "loud"}, "gain must be a number"),
    ({"antenna": "LNAW"}, "antenna must be one of TX/RX, RX2"),
    ({"clock_source": "atomic"}, "clock_source must be one of"),
    ({"channel": 1}, "channel is 1"),
    ({"channel": [0, 1]}, "channel is 1"),
    ({"channel": [0, 0]}, "channel must list 1 to 4 different"),
    ({"gain": "auto"}, "gain can be auto only for receiving"),
    ({"bandwidth": 2e6}, "bandwidth must be at least 2.7e"),
    ({"bandwidth": 60e6}, "bandwidth is 6e.07 Hz.* 56 MHz"),
    ({"symbol_rate": 30e6}, "symbol_rate is 3e.07 Hz.* 25 MS/s"),
]


@pytest.mark.parametrize(
    ("driver", "traits", "settings", "message"),
    [
        *((driver, {}, *case) for driver in DRIVERS for case in ON_ANY),
        ("soapy", HACKRF, {"frequency": 60e6}, "frequency is 6e.07 Hz"),
        ("soapy", HACKRF, {"lo_offset": 3e6}, "lo_offset needs a digital tuning stage"),
        ("soapy", LIME, {"lo_offset": 3e6}, "lo_offset is 3e.06 Hz.* 915 MHz"),
        ("soapy", PLUTO, {"symbol_rate": 9e6}, "symbol_rate needs a filter of 12.15 MHz"),
        ("soapy", {"channels": 0}, {}, "cannot transmit"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(virtual, driver, traits, settings, message):
    radio = virtual(**traits)
    with pytest.raises(ValueError, match=message):
        sink(radio, driver, **settings)
    assert not radio.logged("active")


def test_a_missing_channel_is_refused_without_a_failure_in_gr_uhds_constructor(virtual, monkeypatch):
    """That failure crashes the process some time later, and only now and then."""
    opened, usrp_sink = [], uhd.usrp_sink
    monkeypatch.setattr(uhd, "usrp_sink", lambda *arguments: opened.append(usrp_sink(*arguments)) or opened[0])
    with pytest.raises(ValueError, match="channel is 2"):
        sink(virtual(channels=2), "usrp", channel=2)
    assert opened


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_refused_change_changes_nothing(virtual, driver):
    block = sink(virtual(), driver, gain=10, lo_offset=-10e6)
    before = block.settings()
    for change, value in (block.set_frequency, 40e6), (block.set_frequency, 868), (block.set_gain, "20,PGA=80"):
        with pytest.raises(ValueError, match=r"^(frequency|gain|lo_offset)"):
            change(value)
        change(value, strict=False)
    assert block.settings() == before
    block.set_gain({"PGA": 30})
    assert block.settings()["gain"] == 30
