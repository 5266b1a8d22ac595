"""The one table of the built-in detectors. The kernels and the plots take what they need from it."""

from __future__ import annotations

from types import MappingProxyType
from typing import NamedTuple

from .._checks import choice, integer, number

MAX_ROUNDS = 1000
MAX_STEPS = 10_000


class Method(NamedTuple):
    """A detector as methods.h builds it.

    family:  "zones", "sic" or "ep".
    tracked: the damping follows the power that is not yet cancelled.
    plain:   LSQR runs as in the paper, with no preconditioner.
    naive:   the zones shrink linearly.
    style:   its curve's colour (from Okabe and Ito), and a marker that tells it apart in grey too.
    """

    family: str
    max_rounds: int
    max_steps: int
    tolerance: float
    style: tuple[str, str]
    tracked: bool = False
    plain: bool = False
    naive: bool = False


METHODS = MappingProxyType(
    {
        "rz": Method("zones", 10, 60, 0.01, ("#0072B2", "o-"), tracked=True),
        "rz-paper": Method("zones", 10, 15, 0.01, ("#56B4E9", "s-"), plain=True),
        "rz-naive": Method("zones", 10, 15, 0.01, ("#CC79A7", "x-"), plain=True, naive=True),
        "mmse-sic": Method("sic", 4, 60, 1e-4, ("#D55E00", "^-")),
        "mmse-sic-matched": Method("sic", 4, 60, 1e-4, ("#E69F00", "v--"), tracked=True),
        "ep": Method("ep", 16, 60, 0.003, ("#009E73", "D-"), tracked=True),
    }
)
DETECTORS = tuple(METHODS)


def tuned_method(
    detector: str, max_rounds: int | None = None, max_steps: int | None = None, tolerance: float | None = None
) -> Method:
    """A detector's entry, with the limits that are given in place of its own."""
    method = METHODS[choice("detector", detector, DETECTORS)]
    return method._replace(
        max_rounds=method.max_rounds if max_rounds is None else integer("max_rounds", max_rounds, 1, MAX_ROUNDS),
        max_steps=method.max_steps if max_steps is None else integer("max_steps", max_steps, 1, MAX_STEPS),
        tolerance=method.tolerance if tolerance is None else number("tolerance", tolerance, 0, 1e6),
    )
