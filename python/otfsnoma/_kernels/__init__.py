"""Loads the C++ kernels that suit this CPU. OTFSNOMA_SIMD=portable forces the plain build."""

from __future__ import annotations

import importlib
import os
import sys
from types import ModuleType

from .._checks import choice


def load(simd: str) -> ModuleType:
    """Import the kernels built for one instruction set."""
    try:
        return importlib.import_module(f"{__name__}.{simd}")
    except ImportError as error:
        raise ImportError(
            f"the otfsnoma C++ extension does not load in {sys.executable} ({error}). "
            "Build it for this Python: run `scripts/run doctor` or `pip install .` in the source folder."
        ) from error


#: The instruction sets that this CPU runs, fastest last.
AVAILABLE = ("portable", "avx2") if load("portable").cpu_has_avx2() else ("portable",)
#: The instruction set in use.
SIMD = choice("OTFSNOMA_SIMD", os.environ.get("OTFSNOMA_SIMD") or AVAILABLE[-1], AVAILABLE)
native = load(SIMD)
