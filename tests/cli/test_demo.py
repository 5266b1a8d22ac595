import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from flowgraphs import wait_until
from otfsnoma.cli import main


@pytest.fixture
def inputs(tmp_path):
    def write(*sizes):
        arguments = []
        for user, size in enumerate(sizes):
            path = tmp_path / f"payload {user}"
            path.write_bytes(bytes(size))
            arguments += ["--in", str(path)]
        return arguments

    return write


def demo(capfd, *arguments):
    assert main(["demo", "--json", *arguments]) == 0
    return json.loads(capfd.readouterr().out)


def test_the_built_in_payloads_arrive_with_few_errors(capfd):
    report = demo(capfd)
    assert (report["detector"], report["frames"]) == ("rz", 2048)
    assert report["samples_per_second"] == pytest.approx(2048 * 1280 / report["seconds"])
    for user, snr_db in zip(report["users"], (20, 35), strict=True):
        assert (user["snr_db"], user["bits"]) == (snr_db, 8 * user["bytes"])
        assert 0 < user["ber"] <= user["ser"] < 1e-3


@pytest.mark.parametrize("sizes", [(0, 0), (0, 1), (5000, 3), (256, 257)])
@pytest.mark.parametrize("qam", [("4", "4"), ("16", "64")])
def test_only_the_payloads_own_bits_are_counted(capfd, inputs, sizes, qam):
    report = demo(capfd, *inputs(*sizes), "--qam", *qam, "--snr", "90", "90")
    assert [user["bits"] for user in report["users"]] == [8 * size for size in sizes]
    assert [user["ber"] for user in report["users"]] == [0 if size else None for size in sizes]


def test_noise_alone_gives_coin_tosses_and_one_seed_the_same_ones(capfd, inputs):
    arguments = *inputs(4096, 4096), "--snr", "-60", "-60"
    first, again, other = (demo(capfd, *arguments, "--seed", seed)["users"] for seed in "112")
    assert first == again != other
    np.testing.assert_allclose([(user["ber"], user["ser"]) for user in first], [(0.5, 0.75)] * 2, atol=0.02)


def test_a_pipe_is_a_payload(capfd, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[bytes(70_000)], daemon=True).start()
    report = demo(capfd, "--in", str(pipe), "--in", os.devnull, "--preset", "paper-15khz")
    assert [user["bytes"] for user in report["users"]] == [70_000, 0]


def test_the_summary_names_rates_and_throughput(capfd, inputs):
    assert main(["demo", *inputs(0, 300), "--snr", "20", "70", "--detector", "ep"]) == 0
    out = capfd.readouterr().out
    assert all(part in out for part in ("detector ep", "nothing sent", "(0 of 2400 bits)", "MS/s"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--in", __file__], "2 users"),
        (["--in", __file__, "--in", "absent.bin"], "absent.bin: No such file"),
        (["--in", ".", "--in", __file__], "Is a directory"),
        (["--snr", "nan", "3"], "--snr"),
        (["--doppler", "-1"], "doppler"),
        (["--seed", "-1"], "--seed"),
    ],
)
def test_bad_input_is_named(capfd, arguments, message):
    assert main(["demo", *arguments]) == 2
    assert message in capfd.readouterr().err


def test_ctrl_c_ends_a_large_transfer(tmp_path):
    with open(large := tmp_path / "large", "wb") as file:
        file.truncate(1 << 34)
    command = [sys.executable, "-m", "otfsnoma", "demo", "--in", large, "--in", large]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            wait_until(lambda: len(os.listdir(f"/proc/{child.pid}/task")) > 13)  # a thread for each block
            child.send_signal(signal.SIGINT)
            assert (child.wait(60), child.stderr.read()) == (130, "otfsnoma: interrupted\n")
        finally:
            child.kill()
