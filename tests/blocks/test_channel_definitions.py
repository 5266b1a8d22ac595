"""The channel blocks as Companion makes them, against the channels on arrays."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from blocks.test_definitions import complaints, dragged_in, platform  # noqa: F401
from flowgraphs import run_block
from frames import gaussian
from gnuradio import otfsnoma
from otfsnoma import Bursts, ImpulseResponse, Neighbour, PathChannel, Profile, RadioImpairments, ResponseChannel, Tone
from otfsnoma.channel.profiles import PROFILES

RATE = 4.95e6
NOISE = {"snr_db": 30, "seed": 1}
STREAM = {"config": None, "taps_output": False}
PATHS = [(0, 0, 1), (300e-9, 1000, 0.5j)]
SNAPSHOTS = [[1, 2j], [3, 4], [1j, 0]]


@pytest.fixture
def drag(platform, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    Path("profile.csv").write_text("delay_ns,power_db\n0,0\n600,-2\n")
    np.save("paths.npy", PATHS)
    np.save("taps.npy", SNAPSHOTS)
    return lambda name, parameters: dragged_in(platform, name, **parameters)


def check_same(block, expected):
    assert not complaints(block)
    made = eval(block.templates.render("make"), {"otfsnoma": otfsnoma})
    for callback in block.get_callbacks():
        exec(callback, {"otfsnoma": otfsnoma, "self": SimpleNamespace(ours=made)})
    s = gaussian(np.random.default_rng(0), 2560) / 4
    np.testing.assert_allclose(run_block(made, [s])[0].items, expected(s), atol=1e-4)


def test_the_tdl_block_offers_every_profile(drag):
    assert list(drag("tdl_channel", {}).params["profile"].options) == [*PROFILES, "own", "file"]


@pytest.mark.parametrize(
    ("parameters", "arguments"),
    [
        ({"profile": "A", "delay_spread": 1e-7}, ["A", 1e-7]),
        ({"profile": "EVA", "delay_spread": 1e-7, "doppler": 70}, ["EVA", None, 70]),
        ({"profile": "V2V-urban-LOS"}, ["V2V-urban-LOS"]),
        ({"profile": "AWGN", "motion": "speed"}, ["AWGN"]),
        ({"profile": "own"}, [Profile([0, 400e-9, 1e-6], [0, -3, -10])]),
        ({"profile": "file", "profile_file": "profile.csv"}, [Profile([0, 600e-9], [0, -2])]),
    ],
)
def test_the_tdl_blocks_profiles(drag, parameters, arguments):
    check_same(drag("tdl_channel", {"seed": 1, **parameters}), otfsnoma.TdlChannel(RATE, *arguments, **NOISE))


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, PathChannel(RATE, PATHS, **NOISE)),
        (
            {"source": "file", "file": "paths.npy", "fractional_delays": False, "redraw": True},
            PathChannel(RATE, PATHS, fractional_delays=False, redraw_every=1280, **NOISE),
        ),
        (
            {"source": "response", "file": "taps.npy", "response_rate": 1e6, "snapshot_rate": 1e4, "normalise": True}
            | STREAM,
            ResponseChannel(RATE, ImpulseResponse(SNAPSHOTS, 1e6, 1e4), normalise=True, **NOISE),
        ),
    ],
)
def test_the_path_blocks_sources(drag, parameters, expected):
    check_same(drag("path_channel", {"seed": 1, **parameters}), expected)


def test_the_impairments_block_has_every_fault(drag):
    faults = {"carrier_leak_db": -15, "amplifier_backoff_db": 6, "phase_noise_deg": 3, "phase_noise_bandwidth": 1e5}
    faults |= {"swap_iq": True, "clock_offset_ppm": 0, "adc_bits": None, "signal_power": 0.1, "seed": 1}
    levels = {"tone_db": -3, "bursts_db": 5, "burst_interval": 2e-4, "random_bursts": True, "neighbour_db": 10}
    block = drag("radio_impairments", faults | levels | {"interferers": "[otfsnoma.Tone(-1e5, 1)]"})
    interference = [Tone(300e3, -3), Bursts(1e-4, 2e-4, 5, True), Neighbour(1.68e6, 400e3, 10), Tone(-1e5, 1)]
    check_same(block, RadioImpairments(4e6, gain_db=-3, frequency_offset=10e3, interference=interference, **faults))


@pytest.mark.parametrize(
    ("name", "parameters", "hint"),
    [
        ("tdl_channel", {"profile": "ETU"}, "must fit the prefix"),
        ("tdl_channel", {"profile": "own", "own_profile": "[0, 1]"}, "otfsnoma.Profile"),
        ("tdl_channel", {"profile": "file"}, "profile_file"),
        ("path_channel", {"paths": "[(0, 1)]"}, "Paths must be"),
        ("path_channel", {"paths": "[(1e-5, 0, 1)]"}, "fit the prefix"),
        ("path_channel", {"source": "response"}, "file"),
        ("radio_impairments", {"neighbour_db": 0, "sample_rate": 2e6}, "neighbour_frequency"),
        ("radio_impairments", {"bursts_db": 0, "burst_duration": 1}, "burst_duration"),
        ("radio_impairments", {"interferers": "[5]"}, "interferers"),
    ],
)
def test_a_wrong_value_is_flagged_before_running(drag, name, parameters, hint):
    assert hint in "\n".join(complaints(drag(name, parameters)))
