"""What a file's name says about its samples."""

from __future__ import annotations

import re
from pathlib import Path

from .formats import sample_format
from .metadata import Metadata, stated_frequency

# Besides the formats' own names: GNU Radio's, Universal Radio Hacker's and the PortaPack's.
_EXTENSIONS = {
    "cfile": "cf32",
    "complex": "cf32",
    "complex32s": "ci16",
    "complex16s": "ci8",
    "complex16u": "cu8",
    "c16": "ci16",
    "c8": "ci8",
}
_GQRX = re.compile(r"gqrx_[0-9]{8}_[0-9]{6}_([0-9]+)_([0-9]+)_fc")
# As SDR++, SDR# and HDSDR name their WAV files.
_FREQUENCY = re.compile(r"_([0-9]+(?:\.[0-9]+)?)(|k|M)Hz(?=[_.])")
_UNITS = {"": 1, "k": 1e3, "M": 1e6}


def from_name(path: Path) -> Metadata:
    datatype = _datatype(path.suffix[1:].lower())
    if gqrx := _GQRX.search(path.name):
        return Metadata(datatype or "cf32", float(gqrx[2]) or None, stated_frequency(gqrx[1]))
    found = _FREQUENCY.findall(path.name) if path.suffix.lower() == ".wav" else []
    return Metadata(datatype, frequency=float(found[0][0]) * _UNITS[found[0][1]] if len(found) == 1 else None)


def _datatype(extension: str) -> str | None:
    try:
        return str(sample_format(_EXTENSIONS.get(extension, extension)))
    except ValueError:
        return None
