"""GNU Radio blocks for downlink OTFS-NOMA. The names in `__all__` are the public ones."""

import sys

try:
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"GNU Radio does not load in {sys.executable} ({error}). Install GNU Radio 3.10 "
        "(`sudo apt install gnuradio`) and use its Python, or a venv made from that with "
        "--system-site-packages. `otfsnoma doctor` checks this."
    ) from error

from otfsnoma import Config, ftpa

__all__ = [
    "Config",
    "ftpa",
]
