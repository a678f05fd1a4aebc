"""What a solver is to the rest of perishopt."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, TypeAlias

from perishopt.formulations.engine.deadline import Deadline

OptionValue: TypeAlias = str | int | float
Options: TypeAlias = Mapping[str, OptionValue]

GRACE_SECONDS = 2.0
"""How long past its time limit a solver may run before it is killed."""


class Stop(Enum):
    """Why a solver stopped, which is kept apart from what it found."""

    CONVERGED = "converged"
    ROUGH = "met only its looser tolerance"
    FEASIBLE = "found a feasible point, and does not call it optimal"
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
    log: str = ""


KILLED = "it ran past the time limit and was killed"


@dataclass(frozen=True)
class Request:
    """What is asked of a solver, besides the model."""

    deadline: Deadline
    options: Options = field(default_factory=dict)
    logged: bool = False
    """The solver should tell all that it does."""
    cold: bool = False
    """The start is a plain point, so the solver should not take pains to stay near it."""


Session: TypeAlias = Callable[[], Outcome]
"""Solves the loaded model with its present parameters, bounds and start."""


@dataclass(frozen=True)
class Solver(ABC):
    name: str
    origin: str
    is_global: bool = False
    takes_disjunctions: bool = False

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def load(self, model: Any, request: Request) -> Session:
        """Prepare a model for any number of solves. Its structure must not change after this."""


def failure(reason: str, request: Request) -> Outcome:
    """Many solvers refuse an option without saying which."""
    if request.options and not any(key in reason for key in request.options):
        reason += f"; check the options {', '.join(request.options)}"
    return Outcome(Stop.FAILED, detail=reason)


def last_words(log: str, lines: int = 3) -> str:
    """The end of a solver's output, on one line."""
    said = [line.strip() for line in log.splitlines() if line.strip()]
    return " / ".join(said[-lines:])[-400:]
