"""Gray-mapped square QAM of unit energy.

A symbol's label is its bits read as a number, first bit highest. The first half of the bits chooses the
in-phase level and the second half the quadrature level, each Gray-coded from the most negative level up.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import choice, complex_array

QAM_ORDERS = (4, 16, 64)


def bits_per_symbol(qam: int) -> int:
    return choice("qam", qam, QAM_ORDERS).bit_length() - 1


def half_spacing(qam: int) -> float:
    """The paper's d: half the distance between neighbouring points."""
    return math.sqrt(1.5 / (qam - 1))


def levels(qam: int) -> NDArray[np.float64]:
    """The values that one dimension takes, in rising order."""
    side = math.isqrt(qam)
    return half_spacing(qam) * np.arange(1.0 - side, side, 2.0)


@functools.cache
def levels_by_label(qam: int) -> NDArray[np.float32]:
    """The value of one dimension for each label of its bits. It must not be written to."""
    rank = np.arange(math.isqrt(qam))
    return levels(qam)[np.argsort(rank ^ (rank >> 1))].astype(np.float32)


@functools.cache
def _points(qam: int) -> NDArray[np.complex64]:
    by_code = levels_by_label(qam)
    return (by_code[:, None] + 1j * by_code).ravel().astype(np.complex64)


def constellation(qam: int) -> NDArray[np.complex64]:
    """Return the points of 4-, 16- or 64-QAM, indexed by label."""
    return _points(choice("qam", qam, QAM_ORDERS)).copy()


def nearest_labels(symbols: NDArray[np.complexfloating], qam: int) -> NDArray[np.uint8]:
    """Return the label of the point nearest to each symbol."""
    boundaries = levels(qam)[:-1] + half_spacing(qam)
    i, q = (np.searchsorted(boundaries, part).astype(np.uint8) for part in (symbols.real, symbols.imag))
    return ((i ^ (i >> 1)) << (bits_per_symbol(qam) // 2) | (q ^ (q >> 1))).astype(np.uint8)


def labels_to_bits(labels: NDArray[np.uint8], qam: int) -> NDArray[np.uint8]:
    """Unpack labels (..., n) into bits (..., n·log2(qam))."""
    width = bits_per_symbol(qam)
    # Copies of a label nine bits apart put each of its bits, first bit first, at one place in a byte of its own.
    word = np.dtype(f"<u{1 << (width - 1).bit_length()}")
    copies, ones = (word.type(sum(1 << step * byte for byte in range(width))) for step in (9, 8))
    spread = labels.astype(word, order="C")
    spread *= copies
    spread >>= word.type(width - 1)
    spread &= ones
    return spread[..., None].view(np.uint8)[..., :width].reshape(*labels.shape[:-1], labels.shape[-1] * width)


def map_bits(bits: ArrayLike, qam: int) -> NDArray[np.complex64]:
    """Map bits (..., n·log2(qam)), each 0 or 1, to symbols (..., n)."""
    width = bits_per_symbol(qam)
    array = np.asarray(bits)
    if array.ndim == 0 or array.shape[-1] % width:
        raise ValueError(f"bits must have a multiple of {width} along the last axis, not shape {array.shape}")
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise ValueError("bits must be 0 or 1")
    return map_checked_bits(array.astype(np.uint8, copy=False), qam)


def map_checked_bits(
    bits: NDArray[np.uint8], qam: int, out: NDArray[np.complex64] | None = None
) -> NDArray[np.complex64]:
    width = bits_per_symbol(qam)
    labels = bits[..., ::width]
    for position in range(1, width):
        labels = labels + labels + bits[..., position::width]
    return _points(1 << width).take(labels, out=out, mode="wrap")  # the default mode would fill a copy of `out`


def demap_symbols(symbols: ArrayLike, qam: int) -> NDArray[np.uint8]:
    """Return the bits (..., n·log2(qam)) of the points nearest to `symbols` (..., n)."""
    array = complex_array("symbols", symbols)
    if not np.isfinite(array).all():
        raise ValueError("symbols must be finite")
    return labels_to_bits(nearest_labels(array, choice("qam", qam, QAM_ORDERS)), qam)
