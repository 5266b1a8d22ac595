"""One user's receiver: checks the arguments and runs a native detector on many frames."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, integer, kernel_array, number
from .._kernels import native
from ..waveform.config import Config, check_channel_length, check_config
from ..waveform.qam import bits_per_symbol, constellation, labels_to_bits
from .methods import tuned_method

MAX_THREADS = 256


@dataclass(frozen=True, eq=False)
class Detection:
    """What one user's receiver found. Each array starts with the frame axes of `r`.

    labels:    (..., M·N) uint8, each decision's index in `constellation(qam)`.
    equalised: (..., M·N), the unbiased estimate of the superposed symbols that the last decisions came from.
    mse:       (...), the predicted mean of |equalised − x|²; infinite for a bad frame.
    rounds:    (...), how often the frame was equalised; 0 for a bad frame.
    """

    config: Config
    user: int
    labels: NDArray[np.uint8]
    equalised: NDArray[np.complex64]
    mse: NDArray[np.float32]
    rounds: NDArray[np.int32]

    @property
    def valid(self) -> NDArray[np.bool_]:
        """(...), False for a bad frame: one that is silent or holds NaN or Inf. Its other outputs are 0."""
        return np.asarray(self.rounds > 0)

    @functools.cached_property
    def symbols(self) -> NDArray[np.complex64]:
        """(..., M·N), the user's unit-energy QAM points."""
        symbols = constellation(self._qam).take(self.labels)
        symbols[~self.valid] = 0
        return symbols

    @functools.cached_property
    def bits(self) -> NDArray[np.uint8]:
        """(..., M·N·log2(qam)), each 0 or 1."""
        return labels_to_bits(self.labels, self._qam)

    @functools.cached_property
    def llr(self) -> NDArray[np.float32]:
        """log P(1)/P(0) of each bit, shaped as `bits`. Positive means 1, as gr-fec's decoders expect."""
        size = self.config.symbols_per_frame
        llr = np.empty((self.mse.size, size * bits_per_symbol(self._qam)), np.float32)
        equalised = self.equalised.reshape(-1, size)
        native.log_likelihood_ratios(self.config, self.user, equalised, self.mse.ravel(), self.rounds.ravel(), llr)
        return llr.reshape(*self.mse.shape, llr.shape[-1])

    @property
    def _qam(self) -> int:
        return self.config.qam[self.user - 1]


def detect(
    config: Config,
    r: ArrayLike,
    taps: ArrayLike,
    noise_variance: ArrayLike,
    user: int = 1,
    detector: str = "rz",
    *,
    threads: int = 1,
    max_rounds: int | None = None,
    max_steps: int | None = None,
    tolerance: float | None = None,
) -> Detection:
    """Detect one user's symbols, given the channel.

    r:              (..., N·(M+cp)), the received frames.
    taps:           (..., N·(M+cp), L), with r[n] = Σ_l taps[n, l]·s[n−l] + noise and L ≤ cp+1.
    noise_variance: one value, or one per frame. It may be 0.
    user:           from 1, the strongest.
    detector:       one of `DETECTORS`.
    threads:        how many frames to work on at once. The result does not depend on it.
    max_rounds:     the paper's K. MMSE-SIC always takes one round per user.
    max_steps:      the paper's U, the most LSQR steps in a round.
    tolerance:      the paper's ε. `rz-paper` and `rz-naive` stop LSQR at ‖y − Gx‖ ≤ ε for a channel of unit
                    gain; the others when its own error is this share of the MMSE error power.
    """
    user = integer("user", user, 1, check_config(config).users)
    method = tuned_method(detector, max_rounds, max_steps, tolerance)
    threads = integer("threads", threads, 1, MAX_THREADS)
    r = complex_array("r", r, config.samples_per_frame)
    taps = check_taps(config, r, taps)
    axes, size = r.shape[:-1], config.symbols_per_frame
    noise = _noise_per_frame(noise_variance, axes)

    frames = len(noise)
    labels, equalised = np.empty((frames, size), np.uint8), np.empty((frames, size), np.complex64)
    mse, rounds = np.empty(frames, np.float32), np.empty(frames, np.int32)
    inputs = (
        kernel_array(r).reshape(frames, r.shape[-1]),
        kernel_array(taps).reshape(frames, *taps.shape[-2:]),
    )
    native.detect(config, user, method, threads, *inputs, noise, labels, equalised, mse, rounds)
    grids = labels.reshape(*axes, size), equalised.reshape(*axes, size)
    return Detection(config, user, *grids, mse.reshape(axes), rounds.reshape(axes))


def check_taps(config: Config, r: NDArray[Any], taps: ArrayLike) -> NDArray[Any]:
    """Return `taps` as a complex array, if they go with `r` and fit the prefix."""
    taps = complex_array("taps", taps)
    if taps.shape[:-1] != r.shape or taps.shape[-1] == 0:
        raise ValueError(f"taps must have the shape of r, {r.shape}, and then an axis of taps, not {taps.shape}")
    check_channel_length(config, taps.shape[-1])
    return taps


def _noise_per_frame(noise_variance: Any, axes: tuple[int, ...]) -> NDArray[np.float64]:
    noise = np.asarray(noise_variance)
    if noise.dtype.kind not in "iuf" or noise.shape not in ((), (1,), axes):
        raise ValueError(
            f"noise_variance must be one real number or have shape {axes}, not {noise.dtype} of {noise.shape}"
        )
    if noise.ndim == 0:
        number("noise_variance", noise.item(), 0)
    elif (noise < 0).any():
        raise ValueError("noise_variance must not be negative")
    return np.full(axes or 1, noise, float).ravel()
