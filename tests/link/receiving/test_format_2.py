"""Air format 2 from raw samples: its numerologies, its modes, its loop and its recovery."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from link_air import RATE, SAMPLE_RATE, delivered, fading, packet, paths, receive, stream
from otfsnoma import RadioImpairments
from otfsnoma.link import LDPC_RATES, NUMEROLOGIES, LinkConfig, Mode, Receiver, Transmitter
from otfsnoma.link.receiving import turbo

FORMAT_2 = NUMEROLOGIES[1:]


def vehicular(qam, code_rate, power=None):
    return LinkConfig(qam, code_rate, power, "vehicular")


def bits_per_symbol(config, user=1):
    return 8 * config.capacity(user) / (config.frame_samples / 2)


def test_the_numerologies_keep_their_overheads_and_lengths():
    assert bits_per_symbol(vehicular((4,), "1/2")) >= 0.8
    assert bits_per_symbol(LinkConfig((4,), "1/2", numerology="fixed")) >= 0.9
    assert LinkConfig(numerology="short").frame_samples / SAMPLE_RATE <= 1.5e-3


@pytest.mark.parametrize(
    ("config", "user", "bits", "snr_db"),
    [
        (vehicular((4,), "1/4"), 1, 0.38, 2.3),
        (vehicular((4,), "1/2"), 1, 0.78, 6.0),
        (vehicular((16,), "3/4"), 1, 2.35, 16.6),
        (vehicular((64,), "3/4"), 1, 3.55, 23.2),
        (vehicular((4, 4), "1/2", (0.8, 0.2)), 1, 0.78, 9.4),
        (vehicular((4, 4), "1/2", (0.8, 0.2)), 2, 0.78, 13.0),
        (vehicular((4, 16), "1/2", (0.85, 0.15)), 1, 0.78, 8.2),
        (vehicular((4, 16), "1/2", (0.85, 0.15)), 2, 1.57, 21.2),
    ],
)
def test_each_mode_has_its_bits_a_decibel_below_its_target(config, user, bits, snr_db):
    assert bits_per_symbol(config, user) >= bits
    assert delivered(config, fading(snr_db - 1)(stream(config, 20)), user) >= 18


@pytest.mark.parametrize(
    ("numerology", "channel"),
    [
        ("vehicular", {"doppler": 2500, "profile": "ETU"}),
        ("fixed", {"doppler": 200}),
        ("extreme", {"doppler": 10e3}),
        ("long-echo", {"doppler": 1000, "delay_spread": 25e-6 / 8.6523}),
        ("short", {"doppler": 2500}),
    ],
)
@pytest.mark.parametrize(("qam", "code_rate", "snr_db"), [(4, "1/5", 4), (64, "3/4", 30)])
def test_each_numerology_works_at_its_limits(numerology, channel, qam, code_rate, snr_db):
    config = LinkConfig((qam,), code_rate, numerology=numerology)
    radio = RadioImpairments(
        SAMPLE_RATE, frequency_offset=-30e3, clock_offset_ppm=20, dc_offset=0.2, iq_imbalance_db=-35
    )
    assert delivered(config, radio(fading(snr_db, **channel)(stream(config, 6, gap=3000))), 1) == 6


@pytest.mark.parametrize("numerology", FORMAT_2)
def test_lone_preambles_and_headers_are_heard_where_the_lowest_rate_fails(numerology):
    samples = paths(-4.2 if numerology == "short" else -4.8)(
        stream(LinkConfig((4,), "1/5", numerology=numerology), 8, gap=5000)
    )
    reports, _ = receive(RadioImpairments(SAMPLE_RATE, frequency_offset=21e3)(samples), 1)
    assert len(reports) >= 7 and sum(report.crc_ok for report in reports) <= 2


def test_frames_whose_preambles_are_lost_are_decoded_all_the_same():
    config = vehicular((4,), "1/2")
    samples = stream(config, 4)
    for frame in (1, 2):
        samples[777 + frame * config.frame_samples :][:1200] = 0
    assert delivered(config, paths(10)(samples), 1) == 4


@settings(max_examples=25)
@given(
    st.sampled_from(FORMAT_2),
    st.lists(
        st.tuples(st.sampled_from([4, 16, 64]), st.sampled_from(LDPC_RATES), st.floats(0, 1)), min_size=1, max_size=2
    ),
    st.booleans(),
)
def test_any_mode_carries_any_share_of_its_frame(numerology, users, weakest_first):
    qam, rates, shares = zip(*users, strict=True)
    power = LinkConfig(qam[:: -1 if weakest_first else 1]).power[:: -1 if weakest_first else 1]
    transmitter = Transmitter(config := LinkConfig(qam, rates, power, numerology))
    packets = [packet(config, user, 0)[: int(share * config.capacity(user))] for user, share in enumerate(shares, 1)]
    for user, data in enumerate(packets, 1):
        transmitter.send(user, data)
    samples = paths(50)(np.concatenate([transmitter.frame(), transmitter.flush()]))
    for user, data in enumerate(packets, 1):
        (report,) = Receiver(RATE, user).feed(samples)
        assert (report.packets, report.numerology) == ([data], numerology)
        assert report.mode == Mode(qam[user - 1], rates[user - 1], pytest.approx(power[user - 1], rel=0.03))


def test_four_users_of_which_one_is_idle():
    transmitter = Transmitter(
        config := vehicular((4, 16, 4, 64), ("1/3", "1/2", "1/2", "2/3"), (0.1, 0.03, 0.86, 0.01))
    )
    for user in (1, 3, 4):
        transmitter.send(user, packet(config, user, 0))
    samples = fading(42)(np.concatenate([transmitter.frame(), transmitter.flush()]))
    reports = [receive(samples, user)[0][0] for user in (1, 2, 3, 4)]
    assert [report.packets for report in reports] == [[packet(config, user, 0)][: user != 2] for user in (1, 2, 3, 4)]
    assert (reports[1].crc_ok, reports[1].mode.power) == (None, 0)


def test_a_near_user_decodes_although_a_stronger_user_cannot_be():
    config = vehicular((4, 4), ("8/9", "1/5"), (0.75, 0.25))
    samples = paths(7)(stream(config, 3))
    assert (delivered(config, samples, 1), delivered(config, samples, 2)) == (0, 3)


def test_later_passes_and_the_refined_channel_each_gain(monkeypatch):
    config = vehicular((4, 16), "1/2", (0.85, 0.15))
    samples = fading(17.6, 2500, profile="ETU")(stream(config, 24))
    whole = delivered(config, samples, 2)
    monkeypatch.setattr(turbo, "refine", lambda frame, *_: frame)
    unrefined = delivered(config, samples, 2)
    monkeypatch.setattr(turbo, "most_passes", lambda rounds: rounds)
    assert delivered(config, samples, 2, max_rounds=1) < unrefined < whole - 2


def mixed_stream():
    """One packet that runs through frames of every numerology, with a pause in between."""
    transmitter, parts, data = Transmitter(), [], np.random.default_rng(0).bytes(9000)
    transmitter.send(2, data)
    for numerology in ("short", *NUMEROLOGIES, "short", "classic"):
        transmitter.config = LinkConfig(numerology=numerology)
        parts.append(transmitter.frame())
        parts += [transmitter.flush()] * (numerology == "extreme")
    return data, fading(32, 150)(np.concatenate([*parts, transmitter.flush()]))


@settings(max_examples=6)
@given(st.lists(st.integers(0, 250_000), max_size=60), st.integers(1, 3))
def test_one_stream_may_mix_all_numerologies_however_it_is_cut(cuts, threads):
    (data, samples), receiver = mixed_stream(), Receiver(RATE, 2, threads=threads)
    reports = [report for piece in np.split(samples, sorted(cuts)) for report in receiver.feed(piece)]
    assert [report.numerology for report in reports] == ["short", *NUMEROLOGIES, "short", "classic"]
    assert [found for report in reports for found in report.packets] == [data]
    assert repr(reports) == repr(receive(samples, 2)[0]) and receiver.statistics.gaps == 0


FAULTS = {
    "dropped samples": lambda s, at, end: np.delete(s, slice(at, at + 777)),
    "a truncated frame": lambda s, at, end: np.delete(s, slice(at, end)),
    "a step in gain": lambda s, at, end: s * np.where(np.arange(len(s)) < at, 1e-3, 1),
    "a step in frequency": lambda s, at, end: s * np.exp(0.3j * np.maximum(np.arange(len(s)) - at, 0)),
    "NaNs": lambda s, at, end: np.insert(s, at, np.full(3000, np.nan)),
    "silence": lambda s, at, end: np.insert(s, at, np.zeros(50_000)),
}


@pytest.mark.parametrize("numerology", ["vehicular", "short"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_at_most_the_frame_that_it_hits(fault, numerology):
    config = LinkConfig(numerology=numerology)
    length = config.frame_samples
    reports, _ = receive(FAULTS[fault](paths(35)(stream(config, 4)), 777 + int(1.4 * length), 777 + 2 * length), 2)
    found = [data for report in reports for data in report.packets]
    assert [data for data in found if data != packet(config, 2, 1)] == [packet(config, 2, index) for index in (0, 2, 3)]


@pytest.mark.parametrize("start", range(0, 1536, 127))
def test_a_lone_short_burst_comes_out_with_no_further_samples(start):
    config, receiver = LinkConfig(numerology="short"), Receiver(RATE, 2)
    samples = np.concatenate([np.zeros(20_000 + start), stream(config, 1)])
    reports = [report for piece in np.array_split(samples, 40) for report in receiver.feed(piece)]
    assert [report.packets for report in reports] == [[packet(config, 2, 0)]]


def test_a_burst_is_found_soon_after_noise_sets_in():
    config = LinkConfig(numerology="short")
    burst = stream(config, 1)[777:]
    for start in range(0, 1536, 16):
        assert delivered(config, paths(45, seed=start)(np.concatenate([np.zeros(start), burst])), 1) == 1, start


def test_the_response_has_true_axes():
    echo = 0.5 * np.exp(1j)
    (report,), _ = receive(paths(35, [(0, 0, 1), (3e-6, 1500, echo)])(stream(vehicular((4,), "1/2"), 1)), 1)
    row, column = np.unravel_index(report.delay_doppler.argmax(), report.response.shape)
    shifts = report.frequency_offset + report.doppler_step * (
        np.arange(len(report.response)) - len(report.response) // 2
    )
    assert (column, shifts[row]) == (report.delay_origin, pytest.approx(0, abs=report.doppler_step))
    assert shifts[report.delay_doppler[:, column + 6].argmax()] == pytest.approx(1500, abs=report.doppler_step)
    assert np.sum(abs(report.response[:, column + 6]) ** 2) == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"numerology": "rural"}, "numerology must be one of classic, vehicular"),
        ({"code_rate": "1/5"}, "needs another numerology"),
        ({"code_rate": "none", "numerology": "short"}, "code_rate must be one of 1/5"),
        ({"power": (0.2, 0.8)}, "strongest user first"),
        ({"power": (1, 1e-7), "numerology": "short"}, "within 63.75 dB"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        LinkConfig(**arguments)
