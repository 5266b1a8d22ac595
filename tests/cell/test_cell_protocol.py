"""Joining, restarts, blackouts and duplicates, with the real state machines on a model of the frames."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otfsnoma import cell
from otfsnoma.experiments.cell.frame_air import FrameAir
from otfsnoma.experiments.cell.setting import Setting
from otfsnoma.experiments.cell.traffic import Traffic

DARK = -40


def joined(snr_db, **setting):
    air = FrameAir(Setting(snr_db, **{"symbol_rate": 5e5} | setting))
    traffic = Traffic(air)
    assert traffic.join() is not None
    return air, traffic


def kinds(air, node):
    return [event.kind for event in air.events(node) if event.kind != "joined"]


def assert_all_came(traffic):
    assert traffic.finish(3.0)
    assert not any(flow.missing or flow.faulty for flow in traffic.flows)


@pytest.mark.parametrize(
    ("terminals", "symbol_rate", "delay", "numerology"),
    [
        (4, 2e6, 0.005, "vehicular"),
        (4, 4e6, 0.1, "fixed"),
        (2, 1e5, 0.005, "vehicular"),
        (1, 1e5, 0.1, "vehicular"),
        (2, 2e6, 0.0, "extreme"),
        (2, 1e6, 0.03, "long-echo"),
        (2, 1e6, 0.03, "short"),
    ],
)
def test_terminals_join_within_a_second_and_packets_flow(terminals, symbol_rate, delay, numerology):
    air, traffic = joined([12, 24, 15, 9][:terminals], symbol_rate=symbol_rate, delay=delay, numerology=numerology)
    assert air.seconds < 1
    traffic.run(max(0.2, 1e5 / symbol_rate), down=air.snr_db, up=air.snr_db)
    while not all(flow.received == flow.accepted > 0 for flow in traffic.flows):
        traffic.run(0.1)
        assert air.seconds < 10
    assert not any(flow.faulty for flow in traffic.flows)


def test_a_terminal_is_silent_unless_it_hears_its_base():
    air = FrameAir(Setting([DARK], 5e5))
    traffic = Traffic(air)
    traffic.run(1.0, up=[1])
    assert air.air_time[1] == 0
    air.snr_db[1] = 15
    traffic.run(1.0, up=[1])
    air.snr_db[1] = DARK
    traffic.run(0.95, up=[1])
    sent = air.air_time[1]
    traffic.run(2.0, up=[1])
    assert air.air_time[1] == sent > 0


@pytest.mark.parametrize("delay", [0.005, 0.1])
def test_a_blackout_of_a_second_loses_nothing(delay):
    air, traffic = joined([10, 25], delay=delay)
    before = traffic.run(2.0, [1, 2], [1, 2])
    air.snr_db |= {1: DARK, 2: DARK}
    traffic.run(1.0, [1, 2], [1, 2])
    air.snr_db |= {1: 10, 2: 25}
    traffic.run(1.5, [1, 2], [1, 2])
    after = traffic.run(1.5, [1, 2], [1, 2])
    assert_all_came(traffic)
    assert kinds(air, 1) == ["interrupted", "resumed"]
    for terminal in (1, 2):
        assert after.downlink[terminal] > 0.7 * before.downlink[terminal]
        assert after.uplink[terminal] > 0.7 * before.uplink[terminal]


@pytest.mark.parametrize("node", [0, 1])
@pytest.mark.parametrize(("symbol_rate", "delay"), [(2e6, 0.005), (5e5, 0.1)])
def test_a_restart_heals_within_two_seconds_beside_a_strong_upload(node, symbol_rate, delay):
    air, traffic = joined([8, 30], symbol_rate=symbol_rate, delay=delay)
    traffic.run(0.5 + 5 * delay, [1], [1, 2])
    air.restart(node)
    lasting, other = (traffic.down[1], 0) if node else (traffic.up[1], 1)
    started, accepted = air.seconds, lasting.accepted
    while lasting.expected <= accepted:
        traffic.run(0.05, [1], [1, 2])
        assert air.seconds < started + 2 + 5 * delay  # which the older packets of the queue take
    (event,) = (each for each in air.events(other) if each.kind == "restarted")
    assert event.seconds < started + 2
    assert lasting.missing <= event.packets == air.ends(1)[other].status().packets_given_up
    assert not any(flow.faulty for flow in traffic.flows)


@pytest.mark.parametrize("node", [0, 1])
def test_what_is_accepted_after_the_peer_has_restarted_arrives(node):
    air, traffic = joined([15])
    traffic.run(0.5)
    air.restart(node)
    traffic.run(1.5, [1], [1])
    assert_all_came(traffic)


def test_a_peer_that_is_gone_is_given_up_with_its_packets_and_may_come_back():
    air, traffic = joined([15])
    traffic.run(0.5, [1], [1])
    air.snr_db[1] = DARK
    traffic.run(cell.GIVE_UP_SECONDS + 0.2, [1], [1])
    for node, end in enumerate(air.ends(1)):
        status, event = end.status(), air.events(node)[-1]
        assert (status.state, status.queued_bytes, event.kind) == ("searching", 0, "given up")
        assert 0 < event.packets == status.packets_given_up == status.packets_accepted - status.packets_acknowledged
        assert f"{event.packets} packets" in str(event)
        assert not end.send(b"refused")
    air.snr_db[1] = 15
    assert traffic.join() < 1
    traffic.run(0.5, [1], [1])
    traffic.run(1.0)
    assert all(flow.expected == flow.accepted and not flow.faulty for flow in traffic.flows)


@pytest.mark.parametrize("late", [0.0, 0.7])
def test_two_terminals_with_one_number_are_reported_and_one_is_served(late):
    air = FrameAir(Setting([15, DARK], 2e6, terminals=1))
    air.restart(2, number=1)
    for seconds in (late, late + 1.5):
        while air.seconds < seconds:
            air.step()
        air.snr_db[2] = 15
    assert sorted(air.ends(node)[1].status().state for node in (1, 2)) == ["duplicate", "joined"]
    assert [kinds(air, node) for node in (0, 1, 2)] == [["duplicate"]] * 3
    loser = next(node for node in (1, 2) if air.ends(node)[1].status().state == "duplicate")
    sent = air.air_time[loser]
    air.ends(1)[0].send(b"for one")
    for _ in range(500):
        air.step()
    assert (air.ends(3 - loser)[1].receive(), air.ends(loser)[1].receive()) == ([b"for one"], [])
    assert air.air_time[loser] == sent


@pytest.mark.parametrize(("first_db", "second_db"), [(25, 10), (10, 25)])
def test_a_duplicate_is_reported_beside_an_upload_and_does_not_spoil_it(first_db, second_db):
    air = FrameAir(Setting([first_db, DARK], 1e6, terminals=1, seed=2))
    air.restart(2, number=1)
    (base, first), received, sent = air.ends(1), [], 0
    while air.seconds < 3:
        air.snr_db[2] = second_db if air.seconds > 0.6 else DARK
        while first.send(sent.to_bytes(1000, "big")):
            sent += 1
        air.step()
        received += base.receive()
    assert [kinds(air, node) for node in (0, 1, 2)] == [["duplicate"]] * 3
    assert len(received) > 300 and received == [number.to_bytes(1000, "big") for number in range(len(received))]


def test_turns_follow_delays_that_differ_and_jump():
    air = FrameAir(Setting([15, 15], 1e6))
    air.delays = {1: 3_000, 2: 187_654}
    traffic = Traffic(air)
    traffic.run(2.0, up=[1, 2])
    before = traffic.run(1.5, up=[1, 2]).uplink
    air.delays[1] += 23_456
    traffic.run(1.5, up=[1, 2])
    after = traffic.run(1.5, up=[1, 2]).uplink
    assert min(*before.values(), *after.values()) > 0.9e6
    assert_all_came(traffic)


def test_turns_go_on_where_the_time_stamps_wrap():
    air = FrameAir(Setting([15, 15], 5e5))
    air.samples = 2**32 - 2_000_000
    traffic = Traffic(air)
    traffic.run(1.9, up=[1, 2])
    assert min(traffic.run(1.5, up=[1, 2]).uplink.values()) > 0.45e6


def test_turns_get_guards_where_the_delay_jitters():
    air, traffic = joined([15, 15], symbol_rate=5e5)
    rng = random.Random(1)
    for _ in range(60):
        air.delays = {terminal: 10_000 + rng.randrange(1_500) for terminal in (1, 2)}
        traffic.run(0.1, up=[1, 2])
    assert all(flow.bytes_received * 8 / 6 > 0.375e6 for flow in traffic.up.values())


_TROUBLES = st.tuples(st.sampled_from(["wait", "fade", "dark", "restart"]), st.integers(0, 2), st.floats(0.05, 1.2))


@settings(max_examples=12)
@given(st.lists(_TROUBLES, max_size=5), st.floats(0, 0.3), st.floats(0, 0.3), st.floats(0, 0.2), st.integers(0, 99))
def test_no_loss_delay_repeat_or_restart_breaks_a_promise(troubles, loss, repeats, lateness, seed):
    air, rng = FrameAir(Setting([12, 22], 2.5e5, seed=seed)), random.Random(seed)
    traffic, most_late = Traffic(air), 100_000

    def fate():
        copies = (rng.random() > loss) + (rng.random() < repeats)
        return [rng.randrange(most_late) * (rng.random() < lateness) for _ in range(copies)]

    air.fate = fate
    traffic.run(1.0, [1, 2], [1, 2])
    for trouble, node, seconds in troubles:
        if trouble == "restart":  # a process takes longer to start than a frame can be late
            air.fate = list
            traffic.run(2 * most_late / air.sample_rate)
            traffic.restart(node)
            air.fate = fate
        elif trouble != "wait":
            air.snr_db[node or 1] = DARK if trouble == "dark" else rng.uniform(3, 30)
        traffic.run(seconds, [1, 2], [1, 2])
        air.snr_db = {terminal: max(snr_db, 8) for terminal, snr_db in air.snr_db.items()}
    air.fate = lambda: [0]
    assert traffic.finish()
    assert not any(flow.faulty or flow.unreported for flow in traffic.flows)
    if all(trouble in ("wait", "fade") for trouble, *_ in troubles):
        assert not any(flow.missing for flow in traffic.flows)


def test_spare_room_carries_copies_so_that_a_loss_seldom_holds_a_ping_up():
    air, traffic = joined([20], delay=0.05)
    least, rng = min(traffic.run(1.0, ping=[1]).pings[1]), random.Random(0)
    air.fate = lambda: [0] * (rng.random() > 0.12)
    traffic.run(3.0, ping=[1])
    pings = traffic.run(10.0, ping=[1]).pings[1]
    # With repeats alone, each of the 23% that lose a frame would take a further round trip, and so would its followers.
    assert len(pings) > 200 and sum(ping > 1.8 * least for ping in pings) < 0.12 * len(pings)
    assert_all_came(traffic)
