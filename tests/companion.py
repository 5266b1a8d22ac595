"""Uses GNU Radio Companion's compiler as a user would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def environment(home):
    """One without a display or the user's settings, in which Companion finds the checkout's blocks."""
    private = {"HOME": str(home), "XDG_RUNTIME_DIR": str(home), "XDG_CONFIG_HOME": str(home)}
    return {**os.environ, **private, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "QT_QPA_PLATFORM": "offscreen"}


def compile_examples(names, folder):
    """Compile examples/NAME.grc to folder/NAME.py with grcc."""
    sources = [ROOT / "examples" / f"{name}.grc" for name in names]
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *sources]
    result = subprocess.run(command, env=environment(folder), capture_output=True, text=True, timeout=300)
    assert all((folder / f"{name}.py").exists() for name in names), result.stdout + result.stderr
