"""How to solve: the choices that apply to every item of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path

from perishopt.formulations.economics.region import MAX_CYCLES
from perishopt.formulations.errors import InputError
from perishopt.runners.basics.choices import (
    DEFAULT_TIME_LIMIT,
    METHODS,
    MOST_ITEMS_FOR_PYOMO,
    REFORMULATIONS,
)
from perishopt.runners.solvers.base import Deadline, Options, Request

DEFAULT_SOLVERS = {"nlp": "ipopt", "minlp": "bonmin"}


@dataclass(frozen=True)
class SolveOptions:
    method: str = "auto"
    solver: str | Path | None = None
    solver_options: Options = field(default_factory=dict)
    time_limit: float | None = None
    cycles: int | None = None
    max_cycles: int | None = None
    solver_log: str | Path | None = None
    cold_start: bool = False
    reformulation: str | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"there is no method {self.method!r}: use {', '.join(METHODS)}")
        for name, count in (("cycles", self.cycles), ("max_cycles", self.max_cycles)):
            if count is not None and not (isinstance(count, Integral) and 1 <= count <= MAX_CYCLES):
                raise InputError(f"{name} is {count}: use a whole number from 1 to {MAX_CYCLES:,}")
        if self.cycles and self.max_cycles and self.cycles > self.max_cycles:
            raise InputError("cycles is above max_cycles: give one of them")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"time_limit is {self.time_limit}: give seconds, above 0")
        if self.reformulation not in (None, *REFORMULATIONS):
            known = " or ".join(REFORMULATIONS)
            raise InputError(f"there is no reformulation {self.reformulation!r}: use {known}")
        if self.reformulation and self.method not in ("auto", "minlp"):
            raise InputError("only the minlp method has a disjunction to reformulate: use it")
        if self.asks_for_solver and self.method not in ("auto", *DEFAULT_SOLVERS):
            raise InputError(
                f"the {self.method} method uses no solver: leave out the solver, its options, log"
                " and start, or use the nlp or minlp method"
            )

    @property
    def asks_for_solver(self) -> bool:
        return bool(self.solver or self.solver_options or self.solver_log or self.cold_start)

    @property
    def solver_name(self) -> str:
        """A Path is always a path, even where its text would be a solver's name."""
        return str(self.solver.absolute() if isinstance(self.solver, Path) else self.solver)

    def request(self) -> Request:
        """For one item, whose time starts now."""
        logged = bool(self.solver_log)
        return Request(Deadline(self.seconds), self.solver_options, logged, self.cold_start)

    @property
    def cycle_range(self) -> tuple[int, int]:
        return int(self.cycles or 1), int(self.cycles or self.max_cycles or MAX_CYCLES)

    @property
    def seconds(self) -> float:
        """The time limit for one item. Timers cannot count much beyond a million seconds."""
        return min(self.time_limit or DEFAULT_TIME_LIMIT, 1e6)

    def settled(self, item_count: int) -> SolveOptions:
        """With the method and the solver's name decided."""
        method = self.method
        if self.reformulation:
            method = "minlp"
        elif method == "auto":
            few = item_count <= MOST_ITEMS_FOR_PYOMO
            method = "nlp" if few or self.asks_for_solver else "vectorized"
        return replace(self, method=method, solver=self.solver or DEFAULT_SOLVERS.get(method))
