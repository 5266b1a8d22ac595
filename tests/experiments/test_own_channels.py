import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from frames import gaussian
from otfsnoma import ImpulseResponse, Profile
from otfsnoma.cli import main
from otfsnoma.experiments import Results, Sweep, simulate

SMALL = {"qam": [4], "delay_bins": 32, "doppler_bins": 4, "cp_length": 20, "sample_rate": 1e6, "frame_errors": None}
SER = "ser --snr 5 --user 1 --detector rz --max-frames 10 --cp-length 24 --workers 1 --quiet"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def qpsk_ser(snr):
    return 1 - np.mean(norm.cdf(np.sqrt(snr)) ** 2)


@pytest.mark.parametrize(
    ("channel", "gains"),
    [
        ({"profile": "AWGN"}, 1),
        ({"paths": [(2e-6, -700, 0.01j)]}, 1),
        ({"response": [0, 30]}, 1),
        ({"profile": Profile([1e-6], [-40]), "doppler": 0}, -np.log(np.linspace(0, 1, 1001)[1:] - 0.0005)),
        (
            {"response": ImpulseResponse(np.repeat([[1], [3]], 500, axis=0), snapshot_rate=100)},
            np.array([0.2, 1.8]),
        ),
    ],
)
def test_a_flat_channel_in_any_form_and_at_any_scale_gives_the_rate_of_theory(channel, gains):
    (row,) = simulate(Sweep(5, detectors="ep", max_frames=800, **SMALL, **channel), workers=1).rows
    assert row["ser"] == pytest.approx(qpsk_ser(10**0.5 * gains), rel=0.04 if np.isscalar(gains) else 0.1)


def test_ofdm_loses_only_the_subcarrier_in_a_null_of_still_paths():
    sweep = Sweep(100, paths=[(0, 0, 1), (1e-6, 0, 1)], detectors=(), comparisons="ofdm", max_frames=200, **SMALL)
    assert sweep.doppler == (0,)
    assert simulate(sweep, workers=1).rows[0]["ser"] == pytest.approx(0.75 / 32, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "content"),
    [
        ("--profile", np.array([[0, 0], [1e-6, -3]])),
        ("--paths", np.array([[0, 0, 1], [0.7e-6, -900, 0.5j]])),
        ("--response", np.array([1, 0.5j])),
        ("--snapshot-rate 1e4 --response-rate 5e6 --response", gaussian(np.random.default_rng(0), 3000, 2)),
    ],
)
def test_results_load_without_the_file_and_a_changed_file_never_resumes(flags, content, capsys):
    command = f"{SER} {flags} own.npy --out run".split()
    np.save("own.npy", content)
    assert main(command) == 0
    stored = Path("run.json").read_text()
    assert main(command) == 0
    content = content.copy()
    content.flat[-1] *= 1.01
    np.save("own.npy", content)
    assert main(command) == 2
    assert "Choose another output" in (error := capsys.readouterr().err) and len(error) < 800

    Path("own.npy").unlink()
    Results.load("run.json").save("again.json")
    assert Path("again.json").read_text() == Path("run.json").read_text() == stored
    assert json.loads(stored)["rows"][0]["symbol_errors"] > 0
    (line,) = csv.DictReader(Path("run.csv").read_text().splitlines())
    kind = flags.split("--")[-1]
    assert line[kind].startswith(f"own {kind} (hash ")


def test_a_sweep_needs_its_file_only_once_but_a_fingerprint_is_no_channel():
    np.save("own.npy", gaussian(np.random.default_rng(0), 3000, 2))
    response = ImpulseResponse("own.npy", snapshot_rate=1e3)
    sweep = Sweep(5, response=response, detectors="ep", max_frames=100, **SMALL)
    Path("own.npy").unlink()
    assert simulate(sweep, "run.json", workers=2).rows == simulate(sweep, workers=1).rows
    with pytest.raises(ValueError, match="give its file again"):
        simulate(Results.load("run.json").sweep, workers=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--profile EVB", "one of A, B, C, D, E, EPA"),
        ("--profile EVA --delay-spread 1e-7", "only for the profiles A to E"),
        ("--profile ETU --cp-length 16", "cp_length must be at least 25"),
        ("--paths still.csv --doppler 100", "none of the paths moves"),
        ("--paths missing.csv", "missing.csv"),
        ("--snapshot-rate 100", "need --response"),
    ],
)
def test_a_wrong_channel_is_refused_before_anything_is_written(flags, message, capsys):
    Path("still.csv").write_text("0,0,1\n")
    assert main(f"{SER} {flags}".split()) != 0
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["still.csv"]
