"""SigMF metadata: what we write, and the few fields that we read."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import integer, positive
from .._version import __version__

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
ARCHIVE_SUFFIX = ".sigmf"

#: The usual sample formats. Every other complex SigMF datatype is read too.
FORMATS = ("cf32", "ci16", "ci8", "cu8")

_EXTENSION = {"name": "otfsnoma", "version": "1.0.0", "optional": True}
_SYMBOL_RATE = "otfsnoma:symbol_rate"


@dataclass(frozen=True)
class Metadata:
    """`headers` lists (sample index, bytes to skip before that sample) for a non-conforming dataset."""

    datatype: str | None = None
    sample_rate: float | None = None
    symbol_rate: float | None = None
    channels: int = 1
    dataset: str | None = None
    headers: tuple[tuple[int, int], ...] = ()
    trailing_bytes: int = 0


def parse_metadata(text: bytes) -> Metadata:
    """Read metadata in any encoding, without holding it to the schema, as few recorders follow all of it."""
    document = _load_json(text)
    fields = document.get("global") if isinstance(document, dict) else None
    if not isinstance(fields, dict):
        raise ValueError('the metadata has no "global" object, so it is not SigMF')
    captures = document.get("captures")
    captures = [each for each in captures if isinstance(each, dict)] if isinstance(captures, list) else []
    return Metadata(
        datatype=_text(fields, "core:datatype"),
        sample_rate=_rate(fields, "core:sample_rate"),
        symbol_rate=_rate(fields, _SYMBOL_RATE),
        channels=max(1, _count(fields, "core:num_channels", 1024)),
        dataset=_text(fields, "core:dataset"),
        headers=tuple(
            sorted(
                (_count(capture, "core:sample_start"), _count(capture, "core:header_bytes"))
                for capture in captures
                if capture.get("core:header_bytes")
            )
        ),
        trailing_bytes=_count(fields, "core:trailing_bytes"),
    )


def format_metadata(sample_rate: float, symbol_rate: float, frequency: float | None) -> bytes:
    """The metadata of a cf32_le recording of the packet link."""
    recording = _sigmf().SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:sample_rate": sample_rate,
            "core:description": "OTFS-NOMA packet link",
            "core:recorder": f"gr-otfsnoma {__version__}",
            "core:extensions": [_EXTENSION],
            _SYMBOL_RATE: symbol_rate,
        }
    )
    recording.add_capture(0, {} if frequency is None else {"core:frequency": frequency})
    return f"{recording.dumps()}\n".encode()


def component_type(datatype: str) -> np.dtype[Any]:
    """The type of I and of Q. A datatype that states no byte order is little-endian."""
    parts = re.fullmatch(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?", datatype.strip().lower())
    if parts is None:
        raise ValueError(f"the format must be a SigMF datatype such as {', '.join(FORMATS)}, not {datatype!r}")
    if parts[1] == "r":
        raise ValueError(f"the format {datatype} holds real samples, but the receiver needs I and Q")
    return np.dtype(_sigmf().sigmffile.dtype_info(f"c{parts[2]}{parts[3] or '_le'}")["component_dtype"])


def _sigmf() -> Any:
    try:
        import sigmf
    except ImportError as error:
        raise ImportError(f"recordings need the sigmf library ({error}): run `pip install sigmf`") from None
    return sigmf


def _load_json(text: bytes) -> Any:
    try:
        try:
            return json.loads(text, strict=False)
        except UnicodeDecodeError:
            # A legacy code page garbles only descriptions, which we do not use.
            return json.loads(text.decode("latin-1"), strict=False)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the metadata is not JSON: {error}") from None


def _text(fields: dict[str, Any], key: str) -> str | None:
    value = fields.get(key)
    if not isinstance(value, str | None):
        raise ValueError(f"{key} must be text, not {value!r}")
    return value or None


def _number(fields: dict[str, Any], key: str) -> Any:
    """A field's value, or 0 if it is absent. Some recorders quote their numbers."""
    value = fields.get(key) or 0
    try:
        return float(value) if isinstance(value, str | int) and not isinstance(value, bool) else value
    except (ValueError, OverflowError):
        raise ValueError(f"{key} must be a number, not {value!r}") from None


def _rate(fields: dict[str, Any], key: str) -> float | None:
    value = _number(fields, key)
    return positive(key, value) if value else None


def _count(fields: dict[str, Any], key: str, high: int = 2**53) -> int:
    return integer(key, _number(fields, key), 0, high)
