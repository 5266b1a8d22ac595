"""The CRC-32 of zlib and Ethernet, after the data."""

from __future__ import annotations

import zlib

CRC_BYTES = 4


def with_crc(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(CRC_BYTES, "big")


def without_crc(block: bytes) -> bytes | None:
    """The data of a block that ends in its CRC, or None if that is wrong."""
    data = block[:-CRC_BYTES]
    return data if with_crc(data) == block else None
