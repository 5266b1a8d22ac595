"""Loads the C++ kernels that suit this CPU. OTFSNOMA_SIMD=portable forces the plain build.

Nothing is loaded before its first use, so that `otfsnoma doctor` runs when the extension is broken.

native:    the kernels.
AVAILABLE: the instruction sets that this CPU runs, fastest last.
SIMD:      the instruction set in use.
"""

from __future__ import annotations

import functools
import importlib
import os
import sys
from types import ModuleType
from typing import Any

from .._checks import choice


def load(simd: str) -> ModuleType:
    """Import the kernels built for one instruction set."""
    try:
        return importlib.import_module(f"{__name__}.{simd}")
    except ImportError as error:
        raise ImportError(
            f"the otfsnoma C++ extension does not load in {sys.executable} ({error}). "
            "Build it for this Python: run `scripts/setup` or `pip install .` in the source folder."
        ) from error


def _available() -> tuple[str, ...]:
    return ("portable", "avx2") if load("portable").cpu_has_avx2() else ("portable",)


@functools.cache
def _simd() -> str:
    available = _available()
    simd = choice("OTFSNOMA_SIMD", os.environ.get("OTFSNOMA_SIMD") or available[-1], available)
    load(simd)
    return simd


def __getattr__(name: str) -> Any:
    if name == "AVAILABLE":
        return _available()
    if name == "SIMD":
        return _simd()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


class _Native:
    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = kernel = getattr(load(_simd()), name)
        return kernel


native: Any = _Native()
