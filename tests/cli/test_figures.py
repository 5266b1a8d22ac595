import json
from pathlib import Path

import pytest

from otfsnoma import DETECTORS
from otfsnoma.cli import figures, main
from otfsnoma.experiments import Results, draw_figures, mse_error, tally

STORED = Path(__file__).with_name("mse-error-v1.json")


def test_seven_figures_survive_ctrl_c_and_other_parameters(tmp_path, monkeypatch, capsys):
    command = ["figures", "--frames", "3", "--out", str(tmp_path), "--json"]

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(tally.ErrorTally, "add", interrupt)
        assert main(command) == 130
    assert "resume" in capsys.readouterr().err
    first = (tmp_path / "mse-error.json").read_text()
    assert json.loads(first)["complete"]

    monkeypatch.setattr(mse_error._Tally, "task", None)  # finished, so not to be run again
    assert main(command) == 0
    paths = list(map(Path, json.loads(capsys.readouterr().out)["figures"]))
    assert (tmp_path / "mse-error.json").read_text() == first
    assert [path.read_bytes()[:4] for path in paths] == [b"\x89PNG"] * 7
    assert len(list(tmp_path.iterdir())) == 7 * 4
    runs = [Results.load(path.with_suffix(".json")) for path in paths[1:]]
    assert [(run.sweep.qam[0][0], *run.sweep.users, len(run.sweep.doppler)) for run in runs] == [
        (4, 1, 1), (4, 2, 1), (16, 1, 1), (16, 2, 1), (16, 1, 5), (16, 2, 5),
    ]  # fmt: skip
    assert {(row["curve"], row["frames"]) for run in runs for row in run.rows} == {
        (curve, 3) for curve in (*DETECTORS, "bound")
    }

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main([*command, "--preset", "paper-15khz"]) == 2
    assert "cp_length 16, not 4" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_modes_differ_in_frames_and_folder(monkeypatch):
    calls = []
    monkeypatch.setattr(figures, "draw_figures", lambda folder, frames, **_: calls.append((frames, folder)) or [])
    for flags in ([], ["--quick"], ["--full"]):
        assert main(["figures", *flags]) == 0
    assert [frames for frames, _ in calls] == [1000, 1000, 100_000]
    assert calls[0][1] == calls[1][1] != calls[2][1]


def test_the_approximate_mse_is_exact_at_rest_and_errs_more_with_speed():
    def errors(speed):
        point = mse_error._Tally("paper", speed, 30, seed=0)
        point.add(point.task(0)[0]())
        return point.row()["squared_error"], point.row()["relative_error"]

    still, slow, fast = map(errors, (0, 5, 50))
    assert max(still) < 1e-5
    # To first order the channel's change within a symbol is in proportion to the speed.
    assert fast[1] / slow[1] == pytest.approx(10, rel=0.3)
    assert fast[0] > 10 * slow[0]


def test_a_version_1_mse_file_opens(monkeypatch):
    stored = json.loads(STORED.read_text())
    monkeypatch.setattr(mse_error.storage, "__version__", stored["otfsnoma_version"])
    assert mse_error.MseErrors(2, 0, STORED).document()["rows"] == stored["rows"]


def test_bad_input_is_named_before_any_work(tmp_path):
    (tmp_path / "snr-4qam-user2.png").write_text("mine")
    with pytest.raises(ValueError, match=r"snr-4qam-user2\.png exists"):
        draw_figures(tmp_path)
    with pytest.raises(ValueError, match="frames must be"):
        draw_figures(tmp_path / "new", 0)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
