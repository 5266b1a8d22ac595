"""Argument checks whose errors name the parameter."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

T = TypeVar("T")

MAX_ANTENNAS = 4


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, numbers.Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or value < low or (high is not None and value > high):
        wanted = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {wanted}, not {value!r}")
    return int(value)


def antenna_count(antennas: Any) -> int:
    return integer("antennas", antennas, 1, MAX_ANTENNAS)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, if it is finite and from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        wanted = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {wanted}, not {float(value):g}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a float, if it is finite and above zero."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return float(value)


def choice(name: str, value: T, options: Collection[T]) -> T:
    """Return the one of `options` that equals `value`."""
    for option in options if np.isscalar(value) else ():
        if value == option:
            return option
    raise ValueError(f"{name} must be one of {', '.join(map(str, options))}, not {value!r}")


def complex_array(name: str, value: ArrayLike, last: int | None = None) -> NDArray[Any]:
    """Return `value` as a complex array of its own precision, with a last axis of length `last` if given."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, not of {array.dtype}")
    if array.ndim == 0 or (last is not None and array.shape[-1] != last):
        raise ValueError(f"{name} must have shape (..., {last or 'samples'}), not {array.shape}")
    single = array.dtype in (np.complex64, np.float32)
    return array.astype(np.complex64 if single else np.complex128, copy=False)


def kernel_array(array: ArrayLike) -> NDArray[np.complex64]:
    """Return `array` as the kernels take it: aligned, contiguous complex64. Too large a value becomes Inf."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(array, np.complex64, ["C", "A"])
