import argparse
import json
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from companion import ROOT, compile_examples, environment
from otfsnoma.cli import main
from virtual_radio import VirtualRadio, finish, start_isolated

# What the examples send unless told otherwise.
STAND_INS = {1: Path(argparse.__file__), 2: Path(random.__file__)}


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    compile_examples(["file_transfer", "playback", "usrp_transmitter", "usrp_receiver"], folder)
    return folder


def run(script, folder, *arguments):
    command = [sys.executable, script, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=180, check=True).stdout


def on_radio(script, folder, *arguments):
    return finish(start_isolated(sys.executable, script, *arguments, cwd=folder, env=environment(folder)))


def test_files_cross_the_impaired_channel(compiled, tmp_path):
    printed = run(compiled / "file_transfer.py", tmp_path)
    for user, sent in STAND_INS.items():
        assert f"received_{user}.bin is complete" in printed
        assert (tmp_path / f"received_{user}.bin").read_bytes() == sent.read_bytes()


def test_playback_decodes_what_tx_recorded(compiled, tmp_path):
    assert main(["tx", "--in", __file__, "--in", __file__, "--out", str(tmp_path / "link.sigmf-meta")]) == 0
    assert "(packets_lost . 0)" in run(compiled / "playback.py", tmp_path, "--user", "2")
    assert (tmp_path / "received.bin").read_bytes() == Path(__file__).read_bytes()


def test_the_usrp_examples_carry_a_file_and_plot_it(compiled, tmp_path):
    sending, hearing = VirtualRadio(tmp_path, "tx"), VirtualRadio(tmp_path, "rx")
    flags = "--device", sending.usrp, "--frequency", "915M", "--repeat", 1
    sent = on_radio(compiled / "usrp_transmitter.py", tmp_path, *flags)
    assert sent.returncode == 0, sent.stderr
    assert (sending.logged("RF")[-1], sending.logged("rate")[-1]) == ("915000000", "4000000")
    seen = on_radio(Path(__file__).with_name("watch_usrp_receiver.py"), tmp_path, compiled, hearing.usrp)
    assert seen.returncode == 0, seen.stderr
    assert (tmp_path / "received.bin").read_bytes() == STAND_INS[2].read_bytes()
    assert min(json.loads(seen.stdout.splitlines()[-1])) >= 200
    assert hearing.logged("gain")[-1].endswith("41")


def test_the_usrp_transmitter_is_silent_without_a_frequency(compiled, tmp_path):
    radio = VirtualRadio(tmp_path, "tx")
    result = on_radio(compiled / "usrp_transmitter.py", tmp_path, "--device", radio.usrp)
    assert result.returncode == 1
    assert "Set the frequency" in result.stderr
    assert not radio.logged("active")


def test_the_manual_s_flowgraph_copies_a_file(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "packet-blocks.md").read_text(), re.DOTALL)
    for name, content in (("flowgraph.py", code), ("far.bin", "far"), ("near.bin", "near" * 1000)):
        (tmp_path / name).write_text(content)
    run("flowgraph.py", tmp_path)
    assert (tmp_path / "copy.bin").read_text() == "near" * 1000
