"""When scripts/setup asks for sudo. The package tools are mocks, and the script ends before its venv."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from companion import ROOT

NOBODY = 65534
MOCKS = {
    "dpkg-query": '[[ " $MISSING " == *" ${!#} "* ]] || echo installed',
    "sudo": 'echo "sudo $*" >>"$CALLS"',
    "cksum": "exit 9",
}


@pytest.fixture
def checkout():
    with tempfile.TemporaryDirectory(prefix="a checkout ") as name:  # tmp_path is closed to other users
        folder = Path(name)
        folder.chmod(0o777)
        shutil.copytree(ROOT / "scripts", folder / "scripts")
        (folder / "pyproject.toml").touch()
        for command, body in MOCKS.items():
            (folder / command).write_text(f"#!/usr/bin/env bash\n{body}\n")
            (folder / command).chmod(0o755)
        yield folder


@pytest.mark.parametrize(
    ("missing", "installed"), [("", None), ("gnuradio", None), ("cmake pybind11-dev", "pybind11-dev cmake")]
)
def test_sudo_is_used_only_for_what_is_missing(checkout, missing, installed):
    calls = checkout / "calls"
    env = {"PATH": f"{checkout}:{os.environ['PATH']}", "MISSING": missing, "CALLS": str(calls), "HOME": "/"}
    user = NOBODY if os.geteuid() == 0 else None
    result = subprocess.run([checkout / "scripts" / "run", "demo"], env=env, user=user, cwd="/", timeout=120)
    assert result.returncode == 9
    if installed:
        assert calls.read_text().endswith(f"--no-install-recommends {installed}\n")
    else:
        assert not calls.exists()
