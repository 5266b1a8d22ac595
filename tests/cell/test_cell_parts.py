"""The parser, the stream and the windows, each against a plain model."""

import contextlib
import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otfsnoma.cell import stream
from otfsnoma.cell.arq import Arq
from otfsnoma.cell.frames import Heard, capacities
from otfsnoma.cell.messages import GRANT_STEP, SEGMENT_OVERHEAD, Ack, Grant, Join, Message, Report, unpack, unwrap
from otfsnoma.cell.schedule import Member, Needs, Schedule, next_window
from otfsnoma.cell.stream import Inbox, Outbox
from otfsnoma.cell.timing import Timing
from otfsnoma.experiments.cell.frame_air import FrameAir
from otfsnoma.experiments.cell.setting import Setting
from otfsnoma.experiments.cell.traffic import Traffic
from otfsnoma.link.control.tables import PLANNED

U16, U32 = st.integers(0, 2**16 - 1), st.integers(0, 2**32 - 1)
DB = st.integers(-128, 127).map(lambda steps: steps / 2)


@st.composite
def grants(draw):
    offset, window, idle, spare = (GRANT_STEP * draw(st.integers(least, 40)) for least in (0, 1, 0, 0))
    repeats, modes = draw(st.integers(1, 5)), draw(st.tuples(st.integers(0, 29), st.integers(0, 29)))
    spans = offset, offset + repeats * (window + idle) + spare, window + idle, window
    return Grant(draw(st.integers(-(2**31), 2**31 - 1)), *spans, repeats, *modes, draw(st.integers(0, 127)), idle > 999)


MESSAGES = st.builds(
    Message,
    *(U16, st.sampled_from(PLANNED), U32, U32, U16, st.booleans(), st.booleans(), st.booleans()),
    st.none() | st.builds(Join, U32, U32),
    st.none() | st.builds(Ack, U16, U32, U32),
    st.none() | grants(),
    U16.map(lambda steps: 16 * steps),
    st.none() | st.builds(Report, st.booleans(), st.tuples(*[DB] * 8), st.lists(DB, min_size=1, max_size=8).map(tuple)),
    st.lists(st.tuples(U32, st.binary(max_size=40)), max_size=3).map(tuple),
)


def test_a_message_has_the_bytes_of_the_specification():
    grant, report = Grant(-2, 128, 1280, 512, 256, 2, 4, 17, 3, True), Report(True, (10.0, *[-0.5] * 7), (1.0,))
    fields = {"join": Join(5, 6), "ack": Ack(7, 8, 9), "grant": grant, "backlog": 17, "report": report}
    message = Message(0x102, "fixed", 3, 4, 0x10005, calling=True, **fields, segments=((2**32 + 1, b"hi"),))
    assert message.pack() == bytes.fromhex(
        "c1 10f9 0102 00000003 00000004 0005  00000005 00000006  0007 00000008 00000009"
        "fffffffe 0001 000a 0004 0002 02 04 11 83  0002  81 14 ffffffffffffff 02  00000001 0002 6869"
    )


def test_the_fields_of_any_message_fit_the_most_robust_short_frame():
    start = Message(0, "short", 1, 0, ack=Ack(0, 0, 0))
    down = start._replace(grant=Grant(0, 0, 128, 128, 128, 1, 0, 0))
    up = start._replace(backlog=1, report=Report(True, (0,) * 8, (0,) * 8))
    assert max(len(down.pack()), len(up.pack())) <= capacities("short")[0]


@given(MESSAGES)
def test_a_message_is_read_as_it_was_written(message):
    assert unpack(message.pack()) == message


@given(MESSAGES, st.randoms(use_true_random=False))
def test_the_parser_refuses_or_reads_whatever_it_is_given(message, rng):
    rng, packed = random.Random(rng.random()), message.pack()
    for _ in range(100):
        data = bytearray(
            packed[: rng.choice([len(packed), rng.randrange(len(packed))])] + rng.randbytes(rng.randrange(2))
        )
        for _ in range(rng.randrange(4) * bool(data)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        with contextlib.suppress(ValueError):
            assert unpack(unpack(bytes(data)).pack()) == unpack(bytes(data))


@pytest.mark.parametrize(("data", "reason"), [(b"", "not those"), (b"\xc2", "version 2"), (b"\xc1\0", "cut short")])
def test_the_parser_names_the_reason(data, reason):
    with pytest.raises(ValueError, match=reason):
        unpack(data)


@settings(max_examples=15)
@given(st.lists(MESSAGES, max_size=8), st.booleans())
def test_no_message_of_their_own_session_makes_the_stations_fail(messages, counted):
    air = FrameAir(Setting([20], 1e5))
    traffic = Traffic(air)
    traffic.join()
    for message in messages:
        for station in (air.base, air.terminals[1]):
            message = message._replace(cell=0, session=air.base.clients[0].session)
            if counted:
                message = message._replace(number=message.number % 100, stamp=station.now - message.stamp % 10_000)
            station.hear(Heard(station.now, 1, "short", 0, 0, message.pack(), lambda: [float("nan")]))
        for end in air.ends(1):
            end.send(b"x" * 300)
        for _ in range(5):
            air.step()
    assert all(end.status().queued_bytes < 20_000 for end in air.ends(1))


@given(st.integers(-(2**40), 2**40), st.integers(-(2**15), 2**15 - 1))
def test_counts_are_restored_from_their_lowest_bits(near, ahead):
    assert unwrap((near + ahead) % 2**16, near, 16) == near + ahead


@given(st.lists(st.binary(max_size=60), max_size=20), st.integers(0, 300), st.randoms(use_true_random=False))
def test_packets_come_once_and_in_order_across_the_wrap_of_the_offsets(packets, before_wrap, rng):
    outbox, inbox, rng, on_air, received = Outbox(), Inbox(), random.Random(rng.random()), [], []
    inbox.offset = outbox._start = outbox._delivered = outbox._sent = 2**32 - before_wrap
    for packet in packets:
        outbox.put(packet)
    while outbox.ready or outbox.unconfirmed:
        taken = outbox.take(rng.randrange(80), 0)
        copies = outbox.copies(room := rng.randrange(80), [(offset, offset + len(data)) for offset, data in taken])
        assert sum(SEGMENT_OVERHEAD + len(data) for _, data in copies) <= room
        on_air += taken + copies
        offset, data = rng.choice(on_air) if on_air else (0, b"")
        if rng.random() < 0.3:
            outbox.lose([(offset, offset + len(data))])
        else:
            inbox.add(offset % 2**32, data)
            outbox.confirm(inbox.offset % 2**32)
        received += inbox.take()
    assert received == packets
    assert (outbox.packets_delivered, outbox.bytes_delivered) == (len(packets), sum(map(len, packets)))


def test_only_what_was_lost_is_repeated_across_the_wrap_of_the_numbers(monkeypatch):
    monkeypatch.setattr("otfsnoma.cell.arq._LOSSY", 1)  # no copies in the last frames' spare room
    outbox, inbox, rng, timing = Outbox(), Inbox(), random.Random(1), Timing(2e6, "short")
    sender, receiver, empty = (
        Arq(timing, outbox, Inbox(), 1),
        Arq(timing, Outbox(), inbox, 1),
        Message(0, "short", 1, 0),
    )
    sender._number, receiver._newest = 2**16 - 100, 2**16 - 101
    outbox.put(packet := rng.randbytes(20_000))
    arrived = 0
    while outbox.ready or outbox.unconfirmed:
        message = unpack(sender.send(sender.begin(empty), 50, 0, 0).pack())
        if rng.random() < 0.7:
            receiver.receive(message, 0)
            arrived += sum(len(data) for _, data in message.segments)
        if rng.random() < 0.5:
            sender.receive(unpack(receiver.send(receiver.begin(empty), 0, 0, 0).pack()), 0)
    assert (inbox.take(), arrived) == ([packet], len(packet) + 2)


def test_a_reader_that_takes_nothing_holds_the_sender_up_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(stream, "WINDOW_BYTES", 20_000)
    air = FrameAir(Setting([25], 5e5))
    (base, terminal), accepted = air.ends(1), []
    while air.seconds < 2:
        if base.send(packet := len(accepted).to_bytes(2, "big") * 500):
            accepted.append(packet)
        air.step()
    assert 40 < len(accepted) < 80
    received = []
    while air.seconds < 4:
        received += terminal.receive()
        air.step()
    assert received == accepted


@given(grants(), st.integers(-9_000, 200_000), st.integers(1, 128))
def test_the_next_window_is_the_first_of_all_that_has_room(grant, after, length):
    opens = (
        grant.origin + grant.offset + period * grant.period + repeat * grant.cycle
        for period in range(2000)
        for repeat in range(grant.repeats)
    )
    earliest = grant.origin + after
    first = next(each for each in opens if max(each, earliest) + length <= each + grant.window)
    assert next_window(grant, earliest, length) == (max(first, earliest), first + grant.window)


@given(
    st.lists(st.sampled_from(["group", "other group", "light", "idle"]), min_size=1, max_size=4),
    st.sampled_from(PLANNED),
    st.sampled_from([1e4, 1e5, 2e6, 1e8]),
    st.sampled_from([384, 93_312]),
    st.booleans(),
    st.booleans(),
)
def test_only_the_windows_of_one_group_overlap(roles, numerology, symbol_rate, guard, gap, polled):
    timing = Timing(symbol_rate, numerology)
    having = {role: [number for number, each in enumerate(roles, 1) if each == role] for role in roles}
    groups = tuple(tuple(map(Member, numbers)) for role, numbers in having.items() if "group" in role)
    light = tuple((number, timing.short) for number in having.get("light", ()))
    schedule = Schedule(
        timing, Needs(groups, light, tuple(having.get("idle", ())), gap * timing.second, guard), 10**8, polled * 10**8
    )
    windows = []
    for number, role in enumerate(roles, 1):
        grant, end = schedule.grant(number), 0
        assert unpack(Message(0, numerology, 1, 0, grant=grant).pack()).grant == grant
        for _ in range(2 * grant.repeats):
            start, end = next_window(grant, end, timing.short)
            windows.append((start, end, role if "group" in role else number))
    windows.sort(key=lambda window: window[:2])
    for (_, end, one), (start, _, other) in itertools.pairwise(windows):
        assert one == other or start >= end + guard
