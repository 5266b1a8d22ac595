"""An own detector in a sweep: its curve's name, and how its function reaches the workers."""

from __future__ import annotations

import contextlib
import functools
import pickle
import secrets
import sys
import weakref
from collections.abc import Iterable
from typing import Any

from ..detection.methods import DETECTORS
from ..detection.own import Function, blamed_on, check_detector, is_users, name_of
from .comparisons import COMPARISONS
from .fingerprints import fingerprint_of

# A forked worker finds a function here, so it need not be one that pickles.
_LIVE: weakref.WeakValueDictionary[str, OwnDetector] = weakref.WeakValueDictionary()


class OwnDetector(str):
    """A curve's name that carries a function. One that comes from a result file has only the name."""

    _function: Function | None
    _key: str
    _packed: bytes | None

    def __new__(cls, name: str, function: Function | None = None) -> OwnDetector:
        self = super().__new__(cls, name)
        self._function, self._key, self._packed = function, secrets.token_hex(8), None
        _LIVE[self._key] = self
        return self

    @property
    def runnable(self) -> bool:
        return self._function is not None or self._packed is not None

    def fingerprint(self) -> str:
        """That of the function as it is now, which is also what workers get from here on."""
        self._function, self._packed = self.function(), None
        return fingerprint_of(self._function)

    def function(self) -> Function:
        if self._function is not None:
            return self._function
        with blamed_on(self, RuntimeError, "cannot be sent to a worker; install its module there. Loading it raised"):
            return _unpacked(self._packed)

    def named_function(self) -> Function:
        """The function, under this name."""
        named = functools.partial(self.function())
        vars(named)["__name__"] = str(self)
        return named

    def __deepcopy__(self, _: Any) -> OwnDetector:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self._packed is None and self._function is not None:
            self._packed = _packed(self._function)
        return _arrived, (str(self), self._key, self._packed)


def detector_names(detectors: Iterable[Any]) -> tuple[str, ...]:
    """The built-in detectors in the table's order and then the own ones, each once and under a name of its own."""
    built_in, own = set(), dict[str, OwnDetector]()
    for detector in detectors:
        checked = detector._function if isinstance(detector, OwnDetector) else check_detector(detector, "detectors")
        if isinstance(checked, str):
            built_in.add(checked)
        elif checked is None or all(checked is not other._function for other in own.values()):
            name = stem = str(detector) if isinstance(detector, str) else name_of(detector)
            number = 1
            while name in (*DETECTORS, *COMPARISONS, *own):
                name = f"{stem} {(number := number + 1)}"
            own[name] = detector if isinstance(detector, OwnDetector) and name == stem else OwnDetector(name, checked)
    return (*(name for name in DETECTORS if name in built_in), *own.values())


def _arrived(name: str, key: str, packed: bytes | None) -> OwnDetector:
    """Unpickling runs none of the function's code, so a Dask scheduler needs none of its libraries."""
    if (detector := _LIVE.get(key)) is None:
        detector = OwnDetector(name)
        detector._packed = packed
    return detector


def _packed(function: Function) -> bytes:
    """The function with the user's own modules, which a cluster lacks. What does not pickle becomes its error."""
    try:
        import cloudpickle  # it comes with Dask
    except ImportError:
        dumps, modules = pickle.dumps, []
    else:
        dumps, already = cloudpickle.dumps, cloudpickle.list_registry_pickle_by_value()
        files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in sys.modules.copy().items()}
        sources = (name for name, file in files.items() if str(file).endswith(".py") and is_users(str(file)))
        modules = [sys.modules[name] for name in sources if name not in already and sys.modules[name].__name__ == name]
    try:
        with contextlib.ExitStack() as stack:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return dumps(function)
    except Exception:
        try:
            return pickle.dumps(function)  # by name
        except Exception as error:
            return pickle.dumps(pickle.PicklingError(str(error)))


@functools.lru_cache(maxsize=8)
def _unpacked(packed: bytes) -> Function:
    function = pickle.loads(packed)
    if isinstance(function, Exception):
        raise function
    return function
