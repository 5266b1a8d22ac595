"""The decisions that follow a radio's clock, on a clock that the test moves."""

import numpy as np
import pmt
import pytest

from gnuradio.otfsnoma._radio_time import Losses, Pace
from gnuradio.otfsnoma.radio._tagged import silence
from gnuradio.otfsnoma.radio._whole_bursts import TimedBurst

RATE = 1000


def behind_a_radio(full_cost, stalls, shed_cost=0.4):
    """A receiver that takes `full_cost` seconds for one of signal, behind a buffer of 1 s.

    Return the times at which it shed work, and those at which the radio dropped samples.
    """
    pace, now, waiting, shed, dropped, stalls = Pace(RATE, RATE), 0.0, 100, [], [], dict(stalls)
    while now < 20:
        taking = min(waiting, 100)
        overloaded = pace.is_overloaded(waiting, taking, now)
        spent = max((shed_cost if overloaded else full_cost) * taking / RATE, 0.01) + stalls.pop(int(now), 0)
        now, waiting = now + spent, waiting + round(spent * RATE)
        shed += [now] * overloaded
        dropped += [now] * (waiting > RATE)
        waiting = min(waiting, RATE) - taking
    return shed, dropped


@pytest.mark.parametrize("cost", [0.3, 0.9])
def test_the_loss_ends_with_the_stall_and_catching_up_sheds_no_work(cost):
    assert behind_a_radio(cost, {2: 0.7}) == ([], [])
    shed, dropped = behind_a_radio(cost, {2: 3})
    assert not shed and max(dropped) == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize("cost", [1.05, 1.5, 3])
def test_a_receiver_that_is_too_slow_sheds_work_before_the_radio_overflows(cost):
    shed, dropped = behind_a_radio(cost, {})
    assert shed and not dropped


def test_losses_follow_the_radios_time_but_not_a_clock_that_is_set():
    losses = Losses(RATE)
    assert losses.add(0, (7, 0.9), 10, 0.0) == 0
    assert losses.add(500, (8, 0.4), 510, 0.5) == 0
    assert losses.add(600, (8, 0.75), 610, 0.85) == 250
    assert losses.add(700, (0, 0.0), 710, 0.95) == 0
    assert losses.add(800, (10**9, 0.0), 810, 1.05) <= 500


def test_without_a_time_a_loss_is_a_step_behind_the_hosts_clock():
    losses, random = Losses(RATE), np.random.default_rng(0)
    found = [
        losses.add(0, None, round(RATE * now * 1.0001) - 80 * (now > 5), now + random.exponential(0.005))
        for now in np.arange(0, 10, 0.01)
    ]
    assert not any(found[:500]) and sum(found) == pytest.approx(80, abs=2)


def test_a_burst_is_kept_until_its_fate_is_known_and_is_not_tried_for_ever():
    timed, burst = TimedBurst(RATE), silence(10, ends_burst=True)
    timed.give(burst, 0, 100)
    assert not timed.must_repeat(0.001, False, 99, False) and timed.burst  # an older fault
    assert not timed.must_repeat(0.002, False, 99, True) and timed.burst is None
    tries = 0
    while tries == 0 or timed.must_repeat(tries + 0.5, True, 100.5 + tries, True):
        timed.give(burst, tries := tries + 1, 100 + tries)
        assert not timed.must_repeat(tries + 0.2, False, 99, True) and timed.burst  # it was taken after its start
    assert (tries, timed.burst, timed.lead) == (6, None, 0.16)


@pytest.mark.parametrize(("busy", "ahead"), [(-1, 0.005), (0.003, 0.005), (0.1, 0.1005)])
def test_a_burst_behind_others_is_timed_for_after_their_end(busy, ahead):
    given = TimedBurst(RATE).give(silence(10, ends_burst=True), 0, 100, busy)
    assert sum(pmt.to_python(given.tags[0].value)) == pytest.approx(100 + ahead, abs=1e-9)
