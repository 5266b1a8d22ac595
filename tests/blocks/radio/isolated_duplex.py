"""One device in both directions, and bursts in time."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pmt
import pytest
from rig import DRIVERS, file_transmitter, graph_of, packets_on_the_air, sink, source

from flowgraphs import running, wait_until
from gnuradio import blocks, gr, otfsnoma
from gnuradio.otfsnoma.radio import _whole_bursts
from gnuradio.otfsnoma.radio._duplex import Duplex
from messages import post
from virtual_radio import B210, BLADERF, HACKRF, PLUTO, SDRPLAY, Air, Route

RATE = 1e5


def delays_of_pulses(duplex, pulses, after_each=lambda count: None):
    """Answer the stream with a pulse every 0.1 s, and return how long each took to come back, in samples."""
    position, period, found = 0, round(0.2 * RATE), []
    with duplex.streaming():
        for heard in duplex.chunks():
            places = position + np.arange(heard.shape[-1])
            duplex.send((places % period == 0).astype("c8"))
            position += len(places)
            for place in places[abs(np.atleast_2d(heard)[0]) > 0.05]:
                found.append(place % period)
                after_each(len(found))
            if len(found) >= pulses:
                return found


@pytest.mark.parametrize(("driver", "traits", "channel"), [("usrp", {}, 0), ("soapy", {}, 0), ("usrp", B210, [0, 1])])
def test_a_radio_hears_itself_at_one_delay(tmp_path, driver, traits, channel):
    radio = Air(tmp_path, "lockstep").radio("a", leak=40, **traits)
    ends = [end(radio, driver, symbol_rate=RATE, gain=50, channel=channel) for end in (sink, source)]
    delays = delays_of_pulses(Duplex(*ends), 3)
    assert len(set(delays)) == 1


def test_the_delay_is_the_same_after_an_overflow(tmp_path):
    radio = Air(tmp_path, "lockstep").radio("a", leak=40, drops="50000:3000")
    duplex = Duplex(*(end(radio, "usrp", symbol_rate=RATE, gain=50) for end in (sink, source)))
    delays = delays_of_pulses(duplex, 5)
    assert duplex.lost_samples == 3000
    assert len(set(delays)) == 1


def test_samples_that_a_stall_has_made_late_are_dropped(tmp_path):
    radio = Air(tmp_path, "real").radio("a", leak=40, fifo=100)
    duplex = Duplex(*(end(radio, "usrp", symbol_rate=RATE, gain=50) for end in (sink, source)))
    delays_of_pulses(duplex, 3, lambda count: time.sleep(0.4 * (count == 1)))
    assert duplex.late_samples > 0.3 * 2 * RATE
    assert radio.logged("underflow")


def test_two_radios_exchange_samples_on_two_frequencies(tmp_path):
    air, up, down = Air(tmp_path, "lockstep"), 905e6, 925e6
    base, terminal = (
        air.radio("base", Route("terminal", 40), leak=20),
        air.radio("terminal", Route("base", 50), leak=20),
    )
    first = Duplex(sink(base, "usrp", down, RATE, gain=46), source(base, "usrp", up, RATE, gain=50))
    second = Duplex(sink(terminal, "soapy", up, RATE, gain=46), source(terminal, "soapy", down, RATE, gain=50))

    def level_heard(duplex):
        loud = []
        for heard in duplex.chunks():
            duplex.send(np.full(len(heard), 0.25))
            loud += heard[abs(heard) > 0.005].tolist()
            if len(loud) > 20_000:
                enough.add(duplex)
            if len(enough) == 2:
                return 20 * np.log10(np.median(np.abs(loud)))

    enough = set()
    with ThreadPoolExecutor() as pool, first.streaming(), second.streaming():
        assert list(pool.map(level_heard, (first, second), timeout=60)) == pytest.approx([-27, -37], abs=0.2)


def test_a_radio_that_joins_late_and_sends_first_hears_what_it_sent(tmp_path):
    air = Air(tmp_path, "lockstep")
    graph_of(blocks.vector_source_c([0] * 50_000), sink(air.radio("early"), "usrp", symbol_rate=RATE)).run()
    radio, probe = air.radio("late", Route("early", 40), leak=40), blocks.vector_sink_c()
    sending, hearing = (end(radio, "usrp", symbol_rate=RATE, gain=50) for end in (sink, source))
    graph_of(blocks.vector_source_c([0.5] * 1000), sending).run()
    with running(graph_of(hearing, probe)):
        wait_until(lambda: len(probe.data()) > 2000)
    assert np.flatnonzero(np.abs(probe.data()) > 0.05).tolist() == list(range(1000))
    assert (tmp_path / "late@200000").stat().st_size == 4 * (50_001 + 1001)  # a zero ends each burst


def test_a_pluto_keeps_one_rate_for_both_directions(virtual):
    radio = virtual(**PLUTO)
    first = source(radio, symbol_rate=2e6)
    assert sink(radio, symbol_rate=1e6).settings()["sample_rate"] == 4e6
    with pytest.raises(ValueError, match=r"sample_rate needs 3 MS/s.* beside the 4"):
        sink(radio, symbol_rate=1e6, sample_rate=3e6)
    assert float(radio.logged("rate")[-1]) == first.settings()["sample_rate"] == 4e6
    del first
    assert sink(radio, symbol_rate=1e6, sample_rate=3e6).settings()["sample_rate"] == 3e6


def test_a_second_pluto_is_refused_before_it_is_opened(virtual):
    first = source(virtual(uri="ip:first", **PLUTO))
    with pytest.raises(ValueError, match="would take that one again"):
        otfsnoma.radio_sink("soapy", "driver=plutosdr,uri=ip:second", 915e6, 2e6)
    del first


def test_what_a_device_cannot_do_both_ways_is_refused(virtual):
    radio = virtual(**B210)
    first = source(radio, "usrp", channel=[0, 1], clock_source="external")
    with pytest.raises(ValueError, match="both two"):
        sink(radio, "usrp")
    with pytest.raises(ValueError, match="other direction has 'external'"):
        sink(radio, "usrp", channel=[0, 1], clock_source="internal")
    del first


def test_a_half_duplex_radio_runs_one_way_at_a_time(virtual):
    radio = virtual(**HACKRF | {"queue": "", "buffer": ""})
    hearing, sending = source(radio), sink(radio)
    with running(graph_of(hearing, blocks.null_sink(8))):
        graph_of(file_transmitter(), sending).run()
    assert "half duplex" in str(sending.error)
    graph_of(file_transmitter(), sending).run()
    assert sending.error is None and radio.samples().any()


@pytest.mark.parametrize("channel", [1, [0, 1]])
def test_a_bladerfs_two_channels_count_overflows(virtual, channel):
    radio = virtual(**BLADERF, drops="5000:100")
    radio.air.write_bytes(bytes(40_000))
    block = source(radio, channel=channel)
    graph = graph_of(block, blocks.null_sink(8))
    if channel != 1:
        graph.connect((block, 1), blocks.null_sink(8))
    with running(graph):
        wait_until(lambda: block.overflows() == 1)


@pytest.mark.parametrize("driver", DRIVERS)
def test_tuning_is_tagged_and_hides_no_overflow(virtual, driver):
    radio, probe = virtual(drops="25000:100", channels=2), blocks.vector_sink_c()
    block = source(radio, driver, channel=1)
    with running(graph_of(block, probe)):
        for frequency in 915e6, 920e6, 920e6:
            block.set_frequency(frequency)
            with radio.air.open("ab") as air:
                air.write(bytes(40_000))
            wait_until(lambda: len(probe.data()) >= len(radio.samples()) - 100)
            assert [pmt.to_python(tag.value) for tag in probe.tags() if str(tag.key) == "rx_freq"][-1] == frequency
        wait_until(block.overflows)
    assert block.overflows() == 1


@pytest.mark.parametrize(("symbol_rate", "width"), [(0.5e6, 1.536e6), (1e6, 1.536e6), (2e6, 5e6)])
def test_an_sdrplays_low_if_gets_a_narrow_filter(virtual, symbol_rate, width):
    assert source(virtual(**SDRPLAY), symbol_rate=symbol_rate).settings()["bandwidth"] == width


def send_packets(radio, packets):
    transmitter = otfsnoma.packet_transmitter(otfsnoma.LinkConfig([4], numerology="short"))
    block = sink(radio, "usrp")
    with running(graph_of(transmitter, block)):
        for count, packet in enumerate(packets, 1):
            post(transmitter, "in1", packet)
            wait_until(lambda count=count: transmitter.statistics(1)["packets_sent"] == count)
            time.sleep(0.002)
        wait_until(lambda: radio.samples().any() and packets[-1] in packets_on_the_air(radio))
    return block


def test_a_late_burst_is_counted_and_sent_again_in_its_place_with_more_lead(virtual):
    radio = virtual(late="0/1", paced=1)
    block = send_packets(radio, [b"first", b"second"])
    assert packets_on_the_air(radio) == [b"first", b"second"]
    assert [float(time) for time in radio.logged("timed")[:3]] == pytest.approx([0.005, 0.01, 0.02])
    assert block.faults()["late_bursts"] == 2


def test_a_burst_whose_samples_trickle_in_leaves_whole(virtual, monkeypatch):
    class Trickle(gr.sync_block):
        def work(self, input_items, output_items):
            if (first := self.nitems_written(0)) == 20_000:
                return -1
            time.sleep(0.01 * bool(first))
            output_items[0][:4000] = 0.5
            for at, key in (0, "tx_sob"), (19_999, "tx_eob"):
                if first <= at < first + 4000:
                    self.add_item_tag(0, at, pmt.intern(key), pmt.PMT_T)
            return 4000

    monkeypatch.setattr(_whole_bursts, "_GATHER_SECONDS", 60)
    radio, trickle = virtual(epoch=time.monotonic(), paced=1), Trickle("trickle", None, [np.complex64])
    trickle.set_min_noutput_items(4000)
    graph_of(trickle, sink(radio, "usrp")).run()
    edges = np.flatnonzero(np.diff(np.pad(radio.samples() != 0, 1)))
    assert edges[-1] - edges[-2] == 20_000


def test_sequence_errors_and_a_users_own_late_burst_are_counted(virtual):
    radio = virtual(sequence_errors="100/200", late=0)
    moment = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0.001))
    tags = [(0, "tx_sob", pmt.PMT_T), (0, "tx_time", moment), (999, "tx_eob", pmt.PMT_T), (1000, "tx_sob", pmt.PMT_T)]
    feed = blocks.vector_source_c([0.5] * 2000, tags=[gr.python_to_tag([at, pmt.intern(k), v]) for at, k, v in tags])
    block = sink(radio, "usrp")
    graph_of(feed, block).run()
    assert block.faults() == {"underflows": 0, "late_bursts": 1, "sequence_errors": 2}
    assert len(radio.logged("timed")) == 1
