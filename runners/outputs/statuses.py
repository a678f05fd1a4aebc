"""The statuses, and the one table that decides them for every planner."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Texts: TypeAlias = NDArray[np.object_]

PROVEN = 1e-6
"""`optimal` means that a valid upper bound is this close to the profit, relatively."""


class Status(StrEnum):
    """Each equals its text, as a table of results has it."""

    OPTIMAL = auto()
    LOCALLY_OPTIMAL = auto()
    FEASIBLE = auto()
    UNPROFITABLE = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    INVALID = auto()
    FAILED = auto()

    def __repr__(self) -> str:
        return repr(self.value)


ANSWERED = (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.FEASIBLE, Status.UNPROFITABLE)


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is known of an answer. Each may be one value, or an array with one for each item."""

    profit: Any = np.nan
    """Recomputed from the policy. NaN if none was found."""
    bound: Any = np.nan
    """Proven for all policies."""
    must_stock: Any = False
    """Whether a loss has to be accepted, since not stocking is no answer."""
    converged: Any = False
    """Whether a local solver ended normally, in a search that nothing cut short."""
    is_heuristic: Any = False
    notes: Any = ""
    """On an answer, or on why there is none."""
    unprofitable: Any = "no policy earns anything: do not stock"
    """What to say if the bound shows that."""
    # Each of these is a reason in words, or empty.
    fault: Any = ""
    endless: Any = ""
    conflict: Any = ""
    failure: Any = ""

    @property
    def is_proven(self) -> Any:
        return np.isclose(self.bound, self.profit, rtol=PROVEN, atol=0.0)

    @property
    def exceeds_bound(self) -> Any:
        return self.profit - self.bound > PROVEN * np.abs(self.bound)


_EXCEEDS = "the profit exceeds its own bound: please report this"

# The first row that holds gives the status and the message.
_TABLE: tuple[tuple[Status, Callable[[Facts], tuple[Any, Any]]], ...] = (
    (Status.INVALID, lambda f: (f.fault != "", f.fault)),
    (Status.UNBOUNDED, lambda f: (f.endless != "", f.endless)),
    (Status.INFEASIBLE, lambda f: (f.conflict != "", f.conflict)),
    (Status.FAILED, lambda f: (f.failure != "", f.failure)),
    (Status.FAILED, lambda f: (f.exceeds_bound, _EXCEEDS)),
    (Status.UNPROFITABLE, lambda f: (np.where(f.must_stock, False, f.bound <= 0), f.unprofitable)),
    (Status.FAILED, lambda f: (np.isnan(f.profit), f.notes)),
    (Status.FEASIBLE, lambda f: (f.is_heuristic, f.notes)),
    (Status.OPTIMAL, lambda f: (f.is_proven, f.notes)),
    (Status.LOCALLY_OPTIMAL, lambda f: (f.converged, f.notes)),
    (Status.FEASIBLE, lambda f: (True, f.notes)),
)


def joined(first: Any, second: Any) -> Any:
    """Two notes, or two arrays of them, of which either may be empty."""
    between = np.array(["", "; "], object)[1 * ((first != "") & (second != ""))]
    return first + between + second


def verdict(facts: Facts) -> dict[str, Any]:
    """The `status` and the `message`, as plain text or arrays of it."""
    holds, messages = zip(*(rule(facts) for _, rule in _TABLE), strict=True)
    first = np.argmax(np.broadcast_arrays(*holds), axis=0)
    statuses = np.array([status.value for status, _ in _TABLE], object)
    texts = [np.asarray(text, object) for text in messages]
    return {"status": statuses[first], "message": np.choose(first, texts)}
