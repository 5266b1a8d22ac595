"""Keeps BLAS to one thread. Its others spin between calls, and on a busy machine they wait for each other."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _Limit:
    """The setting is the whole process's, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._inside, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._inside and (libraries := _libraries()):
                self._undo.enter_context(libraries.limit(limits=1))
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._undo.close()


one_blas_thread = _Limit()


@functools.cache
def _libraries() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # an install by CMake may lack it
        return None
    return ThreadpoolController().select(user_api="blas")
