"""Packets as PDUs, and the messages by which a flowgraph of message blocks ends."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

#: A block that finishes posts a message to this port of each block that its messages go to.
SYSTEM_PORT = pmt.intern("system")

_VECTORS = {"u": pmt.init_u8vector, "f": pmt.init_f32vector, "c": pmt.init_c32vector}


def to_pdu(data: bytes | NDArray[Any], metadata: Mapping[str, Any]) -> Any:
    """A PDU of bytes, or of an array's real or complex numbers."""
    return pmt.cons(to_dict(metadata), _vector(np.frombuffer(data, np.uint8) if isinstance(data, bytes) else data))


def _vector(values: NDArray[Any]) -> Any:
    return _VECTORS[values.dtype.kind](values.size, values.ravel().tolist())


def is_pdu(message: Any) -> bool:
    """Whether `from_pdu` takes it."""
    return bool(pmt.is_u8vector(_data(message)))


def from_pdu(message: Any) -> bytes:
    """The bytes of a PDU, or of a bare byte vector."""
    if not is_pdu(message):
        raise ValueError(f"a packet must be a PDU of bytes, not {pmt.write_string(message):.60}")
    vector = _data(message)
    serial: bytes = pmt.serialize_str(vector)  # a header and the bytes, at a tenth of the cost of a list
    return serial[len(serial) - pmt.length(vector) :]


def _data(message: Any) -> Any:
    return pmt.cdr(message) if pmt.is_pair(message) else message


def to_dict(values: Mapping[str, Any]) -> Any:
    """A PMT dictionary without the entries that are None."""
    entries = pmt.make_dict()
    for key, value in values.items():
        if value is not None:
            entries = pmt.dict_add(
                entries, pmt.intern(key), (_vector if isinstance(value, np.ndarray) else pmt.to_pmt)(value)
            )
    return entries


def drain(block: Any, port: Any, handler: Callable[[Any], object]) -> None:
    """Handle what is still queued on `port`: a sender's end may be seen before its last messages."""
    for _ in range(block.nmsgs(port)):
        if not block.empty_p(port):
            handler(block.delete_head_nowait(port))


def discard(block: Any, port: Any) -> int:
    """Empty `port` as fast as Python can, and return how many messages it held."""
    total = 0
    while waiting := block.nmsgs(port):
        collections.deque(map(block.delete_head_nowait, itertools.repeat(port, waiting)), maxlen=0)
        total += waiting
    return total
