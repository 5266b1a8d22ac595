import contextlib
import os
import subprocess
import sys
from types import SimpleNamespace

from companion import ROOT, environment
from flowgraphs import wait_until
from otfsnoma.cli import grc, main
from otfsnoma.cli._data import Folders

COMMAND = [sys.executable, "-u", "-m", "otfsnoma", "grc"]


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen(command, **options) as child:
        try:
            yield child
        finally:
            child.terminate()


def bare_environment(home):
    unset = ("GRC_BLOCKS_PATH", "DISPLAY", "WAYLAND_DISPLAY")
    return {name: value for name, value in environment(home).items() if name not in unset}


def test_the_examples_are_listed(capsys):
    assert main(["grc", "--list"]) == 0
    listed = dict(line.split(None, 1) for line in capsys.readouterr().out.splitlines())
    assert listed == {path.stem: str(path) for path in (ROOT / "examples").glob("*.grc")}


def test_an_unknown_flowgraph_is_refused(capsys):
    assert main(["grc", "dashbord"]) == 2
    assert "dashboard" in capsys.readouterr().err


def test_an_installed_example_is_opened_as_a_copy_that_keeps_changes(tmp_path, monkeypatch):
    def opened(name):
        assert main(["grc", str(name)]) == 0
        assert sys.argv[1:] == [str(copy)]
        return copy.read_text()

    (installed := tmp_path / "share" / "one.grc").parent.mkdir()
    copy = tmp_path / "otfsnoma-examples" / "one.grc"
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path)})
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.setattr(grc, "data_folders", lambda: Folders(ROOT / "grc", installed.parent))
    monkeypatch.setattr(grc, "load_gtk", lambda: True)
    monkeypatch.setitem(sys.modules, "gnuradio.grc.main", SimpleNamespace(main=lambda: 0))
    for release, name in (("first", "one"), ("second", installed)):
        installed.write_text(release)
        assert opened(name) == release
    copy.write_text("mine")
    assert opened("one") == opened(copy) == "mine"
    assert list(installed.parent.iterdir()) == [installed]


def test_without_a_display_it_says_so(tmp_path):
    result = subprocess.run(COMMAND, env=bare_environment(tmp_path), capture_output=True, text=True, timeout=120)
    assert result.returncode == 1
    assert "needs a display" in result.stderr


def test_companion_opens_the_dashboard_with_our_blocks(tmp_path):
    log = tmp_path / "log"
    server = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with started(server, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as xvfb, log.open("w") as output:
        env = {
            **bare_environment(tmp_path),
            "DISPLAY": f":{int(xvfb.stdout.readline())}",
            "NO_AT_BRIDGE": "1",
        }
        with started(COMMAND, env=env, cwd=tmp_path, stdout=output, stderr=output) as companion:
            wait_until(lambda: ">>> Done" in log.read_text() or companion.poll() is not None)
            assert companion.poll() is None, log.read_text()
    assert f"\t{ROOT / 'grc'}{os.linesep}" in log.read_text()
    assert f'Loading: "{tmp_path / "otfsnoma-examples" / "dashboard.grc"}"\n>>> Done' in log.read_text()
