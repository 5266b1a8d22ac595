"""Keeps BLAS to one thread. Its others spin between calls, and on a busy machine they wait for each other."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_SETTING = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so only the first of several threads changes it, and that restores it."""
    with ExitStack() as stack:
        if (libraries := _libraries()) is not None and _SETTING.acquire(blocking=False):
            stack.callback(_SETTING.release)
            stack.enter_context(libraries.limit(limits=1))
        yield


@functools.cache
def _libraries() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # an install by CMake may lack it
        return None
    return ThreadpoolController().select(user_api="blas")
