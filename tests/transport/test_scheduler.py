import pytest

from otfsnoma.link import NUMEROLOGIES, LinkConfig
from otfsnoma.transport.scheduler import FrameScheduler


@pytest.mark.parametrize("numerology", NUMEROLOGIES)
@pytest.mark.parametrize(("symbol_rate", "size"), [(2e6, 1500), (5e5, 40)])
def test_a_flooded_queue_holds_its_time_on_the_air(numerology, symbol_rate, size):
    config = LinkConfig(numerology=numerology)
    scheduler = FrameScheduler(config, padding=0, queue_seconds=0.1, symbol_rate=symbol_rate)
    taken = sum(scheduler.offer(2, bytes(size)) for _ in range(2000))
    assert scheduler.offer(1, b"the other user has a queue of its own")
    while scheduler.read(4):
        pass
    slack = (2 + size / config.capacity(2)) * config.frame_samples
    assert scheduler.samples == pytest.approx(0.1 * 2 * symbol_rate, abs=slack)
    assert (scheduler.counts[2].packets_sent, scheduler.counts[2].packets_dropped) == (taken, 2000 - taken)


def test_the_bound_in_bytes_holds_beside_the_time():
    scheduler = FrameScheduler(LinkConfig(), queue_bytes=3000, queue_seconds=60, symbol_rate=2e6)
    assert [scheduler.offer(1, bytes(1400)) for _ in range(3)] == [True, True, False]


def test_a_time_needs_the_symbol_rate():
    with pytest.raises(ValueError, match="symbol_rate"):
        FrameScheduler(LinkConfig(), queue_seconds=0.1)
