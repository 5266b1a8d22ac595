"""`otfsnoma tx` and `rx` through the real gr-uhd and gr-soapy blocks, on the virtual radio."""

import json
import random
import sys
from pathlib import Path

import numpy as np
import pytest

from otfsnoma.link import FRAME_SAMPLES, LinkConfig
from virtual_radio import VirtualRadio, finish, start_isolated

PADDING = 2000
PIECE = LinkConfig().capacity(1) - 26


def start(*arguments):
    return start_isolated(sys.executable, "-m", "otfsnoma", *arguments, "--json")


def report(process, status=0):
    result = finish(process)
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout)


def files(folder, size):
    """Write a file for each of two users, and return the flags that send them."""
    for user in (1, 2):
        (folder / f"sent{user}").write_bytes(random.Random(user).randbytes(size))
    return "--in", folder / "sent1", "--in", folder / "sent2"


def receive(folder, user, *flags):
    return start("rx", "--user", user, "--frequency", 915e6, "--out", folder / f"got{user}", *flags)


def assert_arrived(folder, user):
    assert (folder / f"got{user}").read_bytes() == (folder / f"sent{user}").read_bytes()


def test_a_megabyte_for_each_user_arrives_whole_through_usrps(tmp_path):
    radio = VirtualRadio(tmp_path, "tx")
    receivers = [
        receive(tmp_path, user, "--usrp", VirtualRadio(tmp_path, user).usrp, "--timeout", 60, "--duration", 120)
        for user in (1, 2)
    ]
    sent = report(start("tx", "--usrp", radio.usrp, "--frequency", 915e6, *files(tmp_path, 1 << 20)))
    for user, receiver in enumerate(receivers, 1):
        got = report(receiver)
        assert (got["packets_ok"], got["packets_lost"]) == (sent["users"][user - 1]["packets_sent"], 0)
        assert_arrived(tmp_path, user)
    assert radio.logged("burst_end") == [str(radio.air.stat().st_size // 4)]
    radio.air.unlink()


def test_overflows_lose_only_the_frames_that_they_hit(tmp_path):
    radio = VirtualRadio(tmp_path, "tx")
    report(start("tx", "--usrp", radio.usrp, "--frequency", 915e6, *files(tmp_path, 30 * PIECE)))
    drops = {4.3: 0.2, 10.5: 2.0, 20.4: 0.004, 29.5: 0.3}  # where and how long, in frames
    listed = "/".join(f"{PADDING + round(at * FRAME_SAMPLES)}:{round(n * FRAME_SAMPLES)}" for at, n in drops.items())
    got = report(receive(tmp_path, 2, "--usrp", VirtualRadio(tmp_path, "rx", drops=listed).usrp, "--timeout", 1), 3)
    hit = [(4, 5), (10, 13), (20, 21), (29, 30)]
    assert got["missing_ranges"] == [[start * PIECE, stop * PIECE] for start, stop in hit]
    assert (got["packets_ok"], got["packets_lost"], got["radio"]["overflows"]) == (24, 6, 4)
    assert got["diagnosis"].startswith("overflow")
    expected = bytearray((tmp_path / "sent2").read_bytes())
    for start_, stop in got["missing_ranges"]:
        expected[start_:stop] = bytes(stop - start_)
    assert (tmp_path / "got2.partial").read_bytes() == expected
    assert not (tmp_path / "got2").exists()


@pytest.mark.parametrize("kind", ["usrp", "soapy"])
def test_settings_reach_the_device_and_its_real_rate_is_used(tmp_path, kind):
    # Neither clock divides to the 3 MS/s asked for, but both to the rate at which the air is stored.
    sending, hearing = (VirtualRadio(tmp_path, name, clock=10e6) for name in ("tx", "rx"))
    flags = (
        "--symbol-rate",
        1.5e6,
        "--gain",
        12,
        "--antenna",
        "RX2",
        "--lo-offset",
        3e6,
        "--clock-source",
        "external",
    )
    sent = report(
        start("tx", f"--{kind}", getattr(sending, kind), "--frequency", 915e6, *flags, *files(tmp_path, 5000))
    )
    got = report(receive(tmp_path, 2, f"--{kind}", getattr(hearing, kind), *flags))
    assert_arrived(tmp_path, 2)
    assert sent["sample_rate"] == got["sample_rate"] == pytest.approx(10e6 / 3)
    for radio in (sending, hearing):
        settings = [radio.logged(name)[-1] for name in ("gain", "antenna", "RF", "clock_source")]
        assert settings == ["12", "RX2", "918000000", "external"]
    # An independent look at the rate: the frames on the air are longer by just that ratio.
    frames = np.ptp(np.flatnonzero(sending.samples())) / (FRAME_SAMPLES * 10 / 9)
    assert frames == pytest.approx(sent["frames"], abs=0.25)


def test_a_lone_datagram_goes_out_and_comes_out_with_nothing_behind_it(tmp_path):
    sending, hearing = VirtualRadio(tmp_path, "tx"), VirtualRadio(tmp_path, "rx")
    script = Path(__file__).with_name("udp_over_the_air.py")
    outcome = report(start_isolated(sys.executable, script, sending.usrp, hearing.usrp))
    assert outcome["statuses"] == [0, 0]
    assert outcome["reports"][0]["packets_ok"] == outcome["reports"][1]["users"][1]["packets_sent"] == 3
    assert len(sending.logged("burst_end")) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "needs --frequency"),
        (("--frequency", 915), "cannot tune"),
        (("--frequency", 915e6, "--gain", 90), "--gain must be from 0 to 76"),
        (("--frequency", 915e6, "--antenna", "LNA"), "TX/RX, RX2"),
        (("--frequency", 915e6, "--symbol-rate", 40e6), "samples per symbol"),
    ],
)
def test_nothing_is_transmitted_with_a_missing_or_impossible_setting(tmp_path, flags, message):
    radio = VirtualRadio(tmp_path, "tx")
    result = finish(start("tx", "--usrp", radio.usrp, *flags, *files(tmp_path, 10)))
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert not radio.logged("active")


@pytest.mark.parametrize("flags", [("--usrp", "type=soapy,driver=virtual"), ("--soapy", "driver=absent")])
def test_a_missing_radio_is_named(tmp_path, flags):
    result = finish(receive(tmp_path, 1, *flags))
    assert result.returncode == 1
    assert "otfsnoma: cannot open" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_radio_that_stops_taking_samples_is_an_error_and_no_hang(tmp_path):
    radio = VirtualRadio(tmp_path, "tx", broken=1)
    result = finish(start("tx", "--usrp", radio.usrp, "--frequency", 915e6, *files(tmp_path, 100_000)))
    assert (result.returncode, result.stdout) == (1, "")
    assert "stopped taking samples" in result.stderr
