"""A researcher's own detector: finding the function, calling it, and checking what it returns."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib
import inspect
import math
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import kernel_array
from ..waveform.config import Config
from ..waveform.qam import nearest_labels
from .methods import DETECTORS
from .result import Detection, arrays_of, blank_detection

#: function(config, r, taps, noise_variance, user) returns the user's symbols or a Detection.
Function = Callable[..., Any]

_ARGUMENTS = "config", "r", "taps", "noise_variance", "user"
_NOT_USERS = f"{Path(__file__).parents[1]}{os.sep}", f"{Path(inspect.__file__).parent}{os.sep}"


def check_detector(detector: Any, parameter: str = "detector") -> str | Function:
    """Return a built-in detector's name, or the function that `detector` is or names as "module:function"."""
    if isinstance(detector, str) and detector in DETECTORS:
        return str(detector)
    function = _imported(detector) if isinstance(detector, str) and ":" in detector else detector
    if not callable(function):
        raise ValueError(
            f"{parameter} must be one of {', '.join(DETECTORS)}, a function or 'module:function', not {detector!r}"
        )
    if not _takes(function):
        raise ValueError(f"detector {name_of(function)} must take ({', '.join(_ARGUMENTS)})")
    return function


def name_of(function: Function) -> str:
    """What errors and curves call a function."""
    if isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        settings = [
            f"{key}={value}" for key, value in function.keywords.items() if isinstance(value, str | float | int)
        ]
        return name_of(function.func) + (f"({', '.join(settings)})" if settings else "")
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def run_own(
    function: Function,
    config: Config,
    r: NDArray[Any],
    taps: NDArray[Any],
    noise: NDArray[np.float64],
    user: int,
    priors: list[NDArray[np.float32] | None],
) -> Detection:
    """Detect frames (frames, samples). The function gets copies of the good ones, one noise variance at a time."""
    name, found = name_of(function), blank_detection(config, user, len(r))
    if priors and not _takes(function, priors=priors):
        raise ValueError(f"detector {name} cannot use priors: it has no argument of that name")
    r, taps = kernel_array(r), kernel_array(taps)
    good = np.isfinite(noise) & _usable(r, 1) & _usable(taps, (1, 2))
    for variance in np.unique(noise[good]):
        chosen = good & (noise == variance)
        options = {"priors": [None if llr is None else llr[chosen] for llr in priors]} if priors else {}
        with blamed_on(name, RuntimeError):
            answer = function(config, r[chosen], taps[chosen], float(variance), user, **options)
        part = _as_detection(name, answer, config, user, int(chosen.sum()))
        if part.extrinsic is not None and found.extrinsic is None:
            found = dataclasses.replace(found, extrinsic=np.zeros((len(r), part.llr.shape[-1]), np.float32))
        for field, array in arrays_of(found).items():
            array[chosen] = part.llr if field == "extrinsic" else getattr(part, field)
    return found


@contextlib.contextmanager
def blamed_on(name: str, kind: type[Exception], what: str = "raised") -> Iterator[None]:
    """Turn whatever the block raises into an error that names the detector, and the line of its own code."""
    try:
        yield
    except (Exception, SystemExit) as error:
        places = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
        where = f" ({places[-1].filename}, line {places[-1].lineno})" if places else ""
        raise kind(f"detector {name} {what} {type(error).__name__}: {error}{where}") from error


def is_users(file: str) -> bool:
    """Whether a source file belongs to none of Python, an installed library and otfsnoma."""
    if file.startswith(("<frozen", *_NOT_USERS)):
        return False
    return "site-packages" not in file and "dist-packages" not in file


def _imported(name: str) -> Function:
    """The function "module:function" or "file.py:function". The current folder is searched first."""
    source, _, attribute = name.rpartition(":")
    file = Path(source).resolve() if source.endswith(".py") else None
    folder, module = (str(file.parent), file.stem) if file else (str(Path.cwd()), source)
    if file and not file.is_file():
        raise ValueError(f"detector {name}: there is no file {source}")
    if folder not in sys.path:
        sys.path.append(folder)  # for what the function imports when it runs
    sys.path.insert(0, folder)
    try:
        importlib.invalidate_caches()
        with blamed_on(name, ValueError), contextlib.redirect_stdout(sys.stderr):
            loaded = importlib.import_module(module)
    finally:
        sys.path.remove(folder)
    origin = getattr(loaded, "__file__", None)
    if file and Path(origin or "").resolve() != file:
        raise ValueError(f"detector {name}: another module is called {module}, so rename the file")
    function: Any = loaded
    for part in attribute.split("."):
        function = getattr(function, part, None)
    if not callable(function):
        raise ValueError(f"detector {name}: {origin or module} has no function {attribute!r}")
    return function


def _takes(function: Function, **options: Any) -> bool:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a compiled function need not tell
        return True
    try:
        signature.bind(*_ARGUMENTS, **options)
    except TypeError:
        return False
    return True


def _usable(values: NDArray[Any], axes: int | tuple[int, ...]) -> NDArray[np.bool_]:
    return np.isfinite(values).all(axis=axes) & values.any(axis=axes)


def _as_detection(name: str, answer: Any, config: Config, user: int, frames: int) -> Detection:
    shape, qam = (frames, config.symbols_per_frame), config.qam[user - 1]
    if isinstance(answer, Detection):
        return _checked(name, answer, blank_detection(config, user, frames))
    wanted = f"detector {name} must return a Detection or complex symbols of shape {shape}, a row for each frame"
    try:
        symbols = np.asarray(answer)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{wanted}, not a {type(answer).__name__}: {error}") from None
    if symbols.shape != shape or symbols.dtype.kind != "c":
        raise ValueError(f"{wanted}, not {'None' if answer is None else f'{symbols.dtype} of shape {symbols.shape}'}")
    if not np.isfinite(symbols).all():
        raise ValueError(f"detector {name} returned symbols that are NaN or infinite")
    equalised = kernel_array(math.sqrt(config.power[user - 1]) * symbols)
    unknown, rounds = np.full(frames, np.nan, np.float32), np.ones(frames, np.int32)
    return Detection(config, user, nearest_labels(symbols, qam), equalised, unknown, rounds)


def _checked(name: str, answer: Detection, blank: Detection) -> Detection:
    """A function's Detection, with the types and shapes of `blank`."""
    if (answer.user, answer.config.qam) != (blank.user, blank.config.qam):
        raise ValueError(
            f"detector {name} returned a Detection for user {answer.user} of qam={answer.config.qam}, "
            f"not user {blank.user} of qam={blank.config.qam}"
        )
    arrays = {}
    for field, given in arrays_of(answer).items():
        like = blank.bits.astype(np.float32) if field == "extrinsic" else getattr(blank, field)
        if np.shape(given) != like.shape:
            raise ValueError(f"detector {name} returned {field} of shape {np.shape(given)}, not {like.shape}")
        if field == "labels" and not np.isin(given, range(blank.config.qam[blank.user - 1])).all():
            raise ValueError(f"detector {name} returned labels that are not indices of the user's constellation")
        arrays[field] = np.ascontiguousarray(given, like.dtype)
    return Detection(blank.config, blank.user, **arrays)
