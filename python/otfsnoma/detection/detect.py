"""One user's receiver: checks the arguments and runs a detector on many frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, integer, kernel_array, number
from .._kernels import native
from ..waveform.config import Config, check_config
from ..waveform.qam import bits_per_symbol
from .channel_matrix import check_taps
from .methods import Method, tuned_method
from .own import Function, check_detector, run_own
from .result import Detection, arrays_of

MAX_THREADS = 256

_Priors = list[NDArray[np.float32] | None]


def detect(
    config: Config,
    r: ArrayLike,
    taps: ArrayLike,
    noise_variance: ArrayLike,
    user: int = 1,
    detector: str | Function = "rz",
    *,
    threads: int = 1,
    max_rounds: int | None = None,
    max_steps: int | None = None,
    tolerance: float | None = None,
    priors: Sequence[ArrayLike | None] | None = None,
) -> Detection:
    """Detect one user's symbols, given the channel.

    r:              (..., samples_per_frame), the received frames.
    taps:           (..., samples_per_frame, L), with r[n] = Σ_l taps[n, l]·s[n−l] + noise and L ≤ cp+1;
                    or (L,) for a channel that does not change.
    noise_variance: one value, or one per frame. It may be 0.
    user:           from 1, the strongest.
    detector:       one of `DETECTORS`, or your own function(config, r, taps, noise_variance, user), itself or
                    as "module:function". The next four arguments do not reach a function.
    threads:        how many frames to work on at once. The result does not depend on it.
    max_rounds:     the paper's K. MMSE-SIC always takes one round per user.
    max_steps:      the paper's U, the most LSQR steps in a round.
    tolerance:      the paper's ε. `rz-paper` and `rz-naive` stop LSQR at ‖y − Gx‖ ≤ ε for a channel of unit
                    gain; the others when its own error is this share of the MMSE error power.
    priors:         for each user None, or log P(1)/P(0) of its bits, (..., M·N·log2(qam)); ±inf is a known bit.
                    Their mean symbols are cancelled before equalising, and `Detection.llr` is then extrinsic.
    """
    user = integer("user", user, 1, check_config(config).users)
    chosen = check_detector(detector)
    method = tuned_method(chosen if isinstance(chosen, str) else "rz", max_rounds, max_steps, tolerance)
    threads = integer("threads", threads, 1, MAX_THREADS)
    r = complex_array("r", r, config.samples_per_frame)
    taps = check_taps(config, r.shape, taps)
    axes = r.shape[:-1]
    noise, known = _noise_per_frame(noise_variance, axes), _priors_per_frame(config, priors, axes)

    r, taps = r.reshape(len(noise), r.shape[-1]), taps.reshape(len(noise), *taps.shape[-2:])
    if isinstance(chosen, str):
        found = _run_native(method, threads, config, r, taps, noise, user, known)
    else:
        found = run_own(chosen, config, r, taps, noise, user, known)
    if len(axes) == 1:
        return found
    shaped = {name: array.reshape((*axes, *array.shape[1:])) for name, array in arrays_of(found).items()}
    return Detection(config, user, **shaped)


def _run_native(
    method: Method,
    threads: int,
    config: Config,
    r: NDArray[Any],
    taps: NDArray[Any],
    noise: NDArray[np.float64],
    user: int,
    priors: _Priors,
) -> Detection:
    frames, size = len(r), config.symbols_per_frame
    labels, equalised = np.empty((frames, size), np.uint8), np.empty((frames, size), np.complex64)
    mse, rounds = np.empty(frames, np.float32), np.empty(frames, np.int32)
    extrinsic = np.empty((frames, size * bits_per_symbol(config.qam[user - 1]) if priors else 0), np.float32)
    inputs = kernel_array(r), kernel_array(taps if taps.strides[0] else taps[:1]), noise, priors
    native.detect(config, user, method, threads, *inputs, labels, equalised, mse, rounds, extrinsic)
    return Detection(config, user, labels, equalised, mse, rounds, extrinsic if priors else None)


def _priors_per_frame(config: Config, priors: Any, axes: tuple[int, ...]) -> _Priors:
    """An entry for each user, or none at all if nothing is known."""
    if priors is None:
        return []
    listed = isinstance(priors, Sequence) or (isinstance(priors, np.ndarray) and priors.ndim > 0)
    if not listed or len(priors) != config.users:
        given = f"{len(priors)} entries" if listed else f"a {type(priors).__name__}"
        raise ValueError(f"priors must list an array or None for each of the {config.users} users, not {given}")
    checked = [None if llr is None else _user_priors(config, user, llr, axes) for user, llr in enumerate(priors, 1)]
    return checked if any(llr is not None for llr in checked) else []


def _user_priors(config: Config, user: int, values: Any, axes: tuple[int, ...]) -> NDArray[np.float32]:
    shape = (*axes, config.symbols_per_frame * bits_per_symbol(config.qam[user - 1]))
    wanted = f"priors of user {user} must be real log-likelihood ratios of shape {shape}"
    try:
        llr = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{wanted}: {error}") from None
    if llr.dtype.kind not in "if" or llr.shape not in (shape, shape[-1:]):
        raise ValueError(f"{wanted}, not {llr.dtype} of {llr.shape}")
    if np.isnan(llr).any():
        raise ValueError(f"priors of user {user} must not be NaN; 0 means that nothing is known")
    with np.errstate(over="ignore"):
        return np.require(np.broadcast_to(llr, shape), np.float32, ["C", "A"]).reshape(-1, shape[-1])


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
