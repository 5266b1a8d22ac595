"""Keeping a Python block alive for as long as a flowgraph holds it.

A flowgraph owns only the C++ half of a Python block, which calls into the Python half without owning it. So a
connected block is listed here, and struck off at a garbage collection once its C++ half has no other owner.
"""

from __future__ import annotations

import ctypes
import gc
import sys
from typing import Any

_WORD = ctypes.sizeof(ctypes.c_void_p)

_connected: set[StaysAlive] = set()


class StaysAlive:
    """A base class that stands before GNU Radio's. The block must not refer to a flowgraph that holds it."""

    _native: Any = None
    # What `_holders` gives while nothing but the block itself holds the C++ half.
    _own_holders = 0

    def to_basic_block(self) -> Any:
        """The C++ half, which GNU Radio asks for whenever the block is connected."""
        if self._native is None:
            # A hierarchical block keeps its C++ half in `_impl`, and any other in `gateway`.
            self._native = (vars(self).get("_impl") or vars(self)["gateway"]).to_basic_block()
            self._own_holders = self._holders()
            _release_unused()
        native = self._native
        _connected.add(self)
        return native

    def _holders(self) -> int:
        """Python's references count too: they bridge the time from `to_basic_block` to the connection."""
        return sys.getrefcount(self._native) + (_use_count(self._native) or 0)

    def _in_use(self) -> bool:
        return _use_count(self._native) is None or self._holders() > self._own_holders


def _use_count(native: Any) -> int | None:
    """The count of the `std::shared_ptr` in a pybind11 object, which no binding gives. None if it is not found.

    The object starts with the C++ address, then the shared pointer: that address again and its control block,
    in which the count follows one pointer.
    """
    address, again, control = (ctypes.c_size_t * 3).from_address(id(native) + object.__basicsize__)
    found = address == again and control and sys.byteorder == "little"
    return ctypes.c_int32.from_address(control + _WORD).value if found else None


def _release_unused() -> None:
    for block in list(_connected):
        _connected.discard(block)  # first, since another thread may connect it at any moment
        if block._in_use():
            _connected.add(block)


def _on_collection(phase: str, details: dict[str, int]) -> None:
    if details["generation"] == 2 and not sys.is_finalizing():
        _release_unused()


gc.callbacks.append(_on_collection)
