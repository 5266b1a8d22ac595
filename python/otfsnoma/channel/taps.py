"""FIR taps: interpolating and applying them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, kernel_array
from .._kernels import native


def interpolate_taps(knots: NDArray[np.complex64], spacing: int, offset: int, out: NDArray[np.complex64]) -> None:
    """Fill `out` (samples, L) by cubic interpolation of `knots` (K, L), which are `spacing` samples apart.

    The first sample lies `offset` samples after knot 1, as each needs two knots on either side.
    """
    native.interpolate_taps(kernel_array(knots), spacing, offset, out)


def apply_taps(s: ArrayLike, taps: ArrayLike) -> NDArray[np.complex64]:
    """Return r[..., n] = Σ_l taps[..., n, l]·s[..., n−l], with silence before each row of `s`."""
    s, taps = complex_array("s", s), complex_array("taps", taps)
    if taps.shape[:-1] != s.shape or taps.shape[-1] == 0:
        raise ValueError(f"taps must have shape {(*s.shape, 'L')} to match s, not {taps.shape}")
    r = np.empty(s.shape, np.complex64)
    for row in np.ndindex(s.shape[:-1]):
        padded = np.pad(s[row], (taps.shape[-1] - 1, 0))
        native.apply_taps(kernel_array(padded), kernel_array(taps[row]), r[row])
    return r
