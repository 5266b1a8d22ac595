"""`otfsnoma rx` on other programs' recordings, and on pipes."""

import json
import random
import signal
import subprocess
import sys

import pytest

from air import PACKETS, encoded, on_air, wav
from otfsnoma.cli import main


@pytest.fixture
def rx(tmp_path, capsys):
    def rx(name, content, *flags, status=0):
        (tmp_path / name).write_bytes(content)
        actual = main(["rx", "--user", "1", "--in", str(tmp_path / name), "--json", *flags])
        out, err = capsys.readouterr()
        assert actual == status, out + err
        return err if status == 2 else json.loads(out)

    return rx


@pytest.mark.parametrize("flags", [("--frequency", "910e6"), ("--offset", "-2.5e6")])
def test_a_wide_wav_needs_only_the_links_place(rx, flags):
    report = rx("baseband_912500000Hz.wav", wav(encoded(on_air(10e6, -2.5e6)), 10_000_000), *flags)
    assert (report["packets_ok"], report["sample_rate"]) == (len(PACKETS), 10e6)
    assert report["recording"] == {"format": "cf32", "frequency": 912.5e6, "offset": -2.5e6}


def test_the_diagnosis_names_the_setting_and_not_the_signal(rx):
    report = rx("a.cs16", encoded(on_air(), "ci8"), "--sample-rate", "4e6", status=3)
    assert report["diagnosis"] == "wrong format: the samples look like ci8, not ci16"


def test_only_the_missing_flag_is_asked_for(rx):
    assert rx("a.cs16", b"", status=2).endswith("does not state its sample rate; give --sample-rate\n")


def test_an_offset_is_refused_for_a_radio_before_it_is_opened(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "gnuradio", None)
    monkeypatch.delattr("otfsnoma.cli.rx.listen")
    assert main(["rx", "--user", "1", "--usrp", "--frequency", "915e6", "--offset", "1e6"]) == 2
    assert "--offset is for a recording" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_signal_ends_a_quiet_pipe_and_keeps_what_came(tmp_path, monkeypatch, number):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(sent := random.Random(0).randbytes(30_000))
    assert main(["tx", "--in", "sent", "--out", "air.cf32"]) == 0
    flags = ["--user", "1", "--in", "-", "--format", "cf32", "--sample-rate", "4e6", "--out", "got", "--json"]
    command = [sys.executable, "-m", "otfsnoma", "rx", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            child.stdin.write((tmp_path / "air.cf32").read_bytes()[:3_000_000])
            child.stdin.flush()
            child.send_signal(number)
            assert child.wait(120) == 3
        finally:
            child.kill()
        ((kept, _),) = json.load(child.stdout)["missing_ranges"]
    assert kept > 13_000
    assert (tmp_path / "got.partial").read_bytes()[:kept] == sent[:kept]
