"""From the users' symbols to samples, and back. Every transform is unitary and keeps its input's precision.

A grid is stored as vec(X): index m + M·n holds delay bin (or subcarrier) m of Doppler bin (or OFDM symbol) n.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from .._checks import complex_array
from .config import Config, check_config

_TIME, _DELAY = -2, -1


def superpose(config: Config, symbols: Sequence[ArrayLike]) -> NDArray[Any]:
    """Add the users' unit-energy symbols, each (..., M·N), at their powers."""
    if len(symbols) != check_config(config).users:
        raise ValueError(f"symbols must hold one array for each of {config.users} users, not {len(symbols)}")
    layers = [complex_array("symbols", layer, config.symbols_per_frame) for layer in symbols]
    if len({layer.shape for layer in layers}) > 1:
        raise ValueError(f"symbols must have one shape for all users, not {[x.shape for x in layers]}")
    first, *rest = (math.sqrt(share) * layer for share, layer in zip(config.power, layers, strict=True))
    return sum(rest, first)


def isfft(config: Config, x: ArrayLike) -> NDArray[Any]:
    """Delay-Doppler grid (..., M·N) to time-frequency grid (..., M·N): F_M·X·F_Nᴴ."""
    delay_time = fft.ifft(_grid(config, "x", x), axis=_TIME, norm="ortho")
    return _flat(fft.fft(delay_time, axis=_DELAY, norm="ortho"))


def sfft(config: Config, grid: ArrayLike) -> NDArray[Any]:
    """Time-frequency grid (..., M·N) to delay-Doppler grid (..., M·N): the inverse of `isfft`."""
    delay_time = fft.ifft(_grid(config, "grid", grid), axis=_DELAY, norm="ortho")
    return _flat(fft.fft(delay_time, axis=_TIME, norm="ortho"))


def ofdm_modulate(config: Config, grid: ArrayLike) -> NDArray[Any]:
    """Time-frequency grid (..., M·N) to samples (..., N·(M+cp))."""
    return _add_prefix(config, fft.ifft(_grid(config, "grid", grid), axis=_DELAY, norm="ortho"))


def ofdm_demodulate(config: Config, r: ArrayLike) -> NDArray[Any]:
    """Samples (..., N·(M+cp)) to time-frequency grid (..., M·N)."""
    return _flat(fft.fft(remove_prefix(config, r), axis=_DELAY, norm="ortho"))


def modulate(config: Config, x: ArrayLike) -> NDArray[Any]:
    """Delay-Doppler grid (..., M·N) to samples (..., N·(M+cp)).

    This is `isfft` followed by `ofdm_modulate`, whose M-point transforms cancel.
    """
    return _add_prefix(config, fft.ifft(_grid(config, "x", x), axis=_TIME, norm="ortho"))


def demodulate(config: Config, r: ArrayLike) -> NDArray[Any]:
    """Samples (..., N·(M+cp)) to delay-Doppler grid (..., M·N), without equalisation."""
    return _flat(fft.fft(remove_prefix(config, r), axis=_TIME, norm="ortho"))


def remove_prefix(config: Config, r: ArrayLike) -> NDArray[Any]:
    """Samples (..., N·(M+cp)) to the delay-time grid (..., N, M)."""
    r = complex_array("r", r, check_config(config).samples_per_frame)
    symbol_length = config.delay_bins + config.cp_length
    return r.reshape(*r.shape[:-1], config.doppler_bins, symbol_length)[..., config.cp_length :]


def _add_prefix(config: Config, delay_time: NDArray[Any]) -> NDArray[Any]:
    prefix = delay_time[..., config.delay_bins - config.cp_length :]
    return _flat(np.concatenate([prefix, delay_time], axis=_DELAY))


def _grid(config: Config, name: str, values: ArrayLike) -> NDArray[Any]:
    array = complex_array(name, values, check_config(config).symbols_per_frame)
    return array.reshape(*array.shape[:-1], config.doppler_bins, config.delay_bins)


def _flat(grid: NDArray[Any]) -> NDArray[Any]:
    return grid.reshape(*grid.shape[:-2], grid.shape[-2] * grid.shape[-1])
