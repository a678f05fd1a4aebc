"""What a solver is to the rest of perishopt."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

OptionValue: TypeAlias = str | int | float
Options: TypeAlias = Mapping[str, OptionValue]

GRACE_SECONDS = 2.0
"""How long past its time limit a solver may run before it is killed."""

IPOPT_DEFAULTS: Options = {
    "tol": 1e-10,  # objectives are scaled to about 1
    "bound_relax_factor": 0.0,  # a point outside its bounds is no policy
    # Starts are good, and the usual barrier and push from the bounds would undo them.
    "mu_init": 1e-7,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "print_level": 0,
    "sb": "yes",
}
# By default Bonmin skips any N that gains less than 1e-5.
BONMIN_DEFAULTS: Options = {"tol": 1e-9, "bound_relax_factor": 0.0, "bonmin.cutoff_decr": 1e-10}


class Stop(Enum):
    """Why a solver stopped, which is kept apart from what it found."""

    CONVERGED = "converged"
    ROUGH = "met only its looser tolerance"
    LIMIT = "stopped at a limit"
    INFEASIBLE = "found no feasible point"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    stop: Stop
    has_point: bool = False
    """Whether the model's variables now hold a point from the solver."""
    detail: str = ""
    iterations: int | None = None
    bound: float | None = None
    """A global solver's own bound on the objective."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 1e-3)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end


Session: TypeAlias = Callable[[], Outcome]
"""Solves the loaded model with its present parameters, bounds and start."""


@dataclass(frozen=True)
class Solver(ABC):
    name: str
    origin: str
    is_global: bool = False

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def load(self, model: Any, options: Options, deadline: Deadline) -> Session:
        """Prepare a model for any number of solves. Its structure must not change after this."""


def last_words(log: str, lines: int = 3) -> str:
    """The end of a solver's output, on one line."""
    said = [line.strip() for line in log.splitlines() if line.strip()]
    return " / ".join(said[-lines:])[-400:]
