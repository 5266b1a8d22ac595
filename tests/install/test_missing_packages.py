"""An install by CMake has only GNU Radio, NumPy and SciPy for certain."""

import sys

from installs import User

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["sigmf", "rich", "matplotlib", "dask", "distributed", "PyQt5"]))
from _otfsnoma_command import main
sys.exit(main())
"""


def test_the_blocks_and_the_demo_need_no_more(tmp_path):
    output = User(tmp_path).run(sys.executable, "-c", WITHOUT_EXTRAS, "demo", "--in", __file__, "--in", __file__)
    assert "Throughput" in output


def test_a_scipy_built_for_another_numpy_names_the_fix(tmp_path):
    (tmp_path / "scipy.py").write_text("raise ValueError('numpy.dtype size changed')")
    output = User(tmp_path).run(sys.executable, "-c", WITHOUT_EXTRAS, "doctor", status=1)
    assert "numpy.dtype size changed" in output
    assert "pip uninstall numpy" in output


def test_recordings_need_no_more(tmp_path):
    user, command = User(tmp_path), (sys.executable, "-c", WITHOUT_EXTRAS)
    user.run(*command, "tx", "--in", __file__, "--out", "x.sigmf")
    assert "got is complete" in user.run(*command, "rx", "--user", "1", "--in", "x.sigmf", "--out", "got")


def test_a_command_that_needs_more_says_what_to_install(tmp_path):
    output = User(tmp_path).run(sys.executable, "-c", WITHOUT_EXTRAS, "ser", "--max-frames", "1", status=1)
    assert "sudo apt install python3-" in output
    assert "pip install" in output
