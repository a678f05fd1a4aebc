"""How to solve: the choices that apply to every item of a run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import ClassVar

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.region import MAX_CYCLES
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.choices import (
    DEFAULT_BOXES,
    DEFAULT_TIME_LIMIT,
    MOST_ITEMS_FOR_PYOMO,
    REFORMULATIONS,
)
from perishopt.runners.solve.method_table import METHODS, Method
from perishopt.runners.solvers.base import Options, Request
from perishopt.runners.solvers.workers.batches import Progress


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The keywords of `solve`, which explains them."""

    method: str = "auto"
    solver: str | Path | None = None
    solver_options: Options | None = None
    time_limit: float | None = None
    cycles: int | None = None
    max_cycles: int | None = None
    solver_log: str | Path | None = None
    cold_start: bool = False
    reformulation: str | None = None
    variants: Sequence[Variant] | None = None
    max_boxes: float | None = None
    seed: int = 0
    time_unit: str | None = None
    skip_invalid: bool = False
    executor: Executor | None = None
    progress: Progress | None = None
    keeps_own_answer: ClassVar[bool] = False
    """Whether a solver's answer stands even if the general prover finds a better one."""

    def __post_init__(self) -> None:
        if self.method not in ("auto", *METHODS):
            raise InputError(f"there is no method {self.method!r}: use auto, {', '.join(METHODS)}")
        for name, count in (("cycles", self.cycles), ("max_cycles", self.max_cycles)):
            if count is not None and not (isinstance(count, Integral) and 1 <= count <= MAX_CYCLES):
                raise InputError(f"{name} is {count}: use a whole number from 1 to {MAX_CYCLES:,}")
        if self.cycles and self.max_cycles and self.cycles > self.max_cycles:
            raise InputError("cycles is above max_cycles: give one of them")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"time_limit is {self.time_limit}: give seconds, above 0")
        if self.max_boxes is not None and not (
            isinstance(self.max_boxes, Real) and self.max_boxes >= 0
        ):
            raise InputError(
                f"max_boxes is {self.max_boxes!r}: give a count, or math.inf for no limit"
            )
        if not (isinstance(self.seed, Integral) and 0 <= self.seed < 2**32):
            raise InputError(f"seed is {self.seed!r}: use a whole number from 0 to {2**32 - 1:,}")
        if self.reformulation not in (None, *REFORMULATIONS):
            known = " or ".join(REFORMULATIONS)
            raise InputError(f"there is no reformulation {self.reformulation!r}: use {known}")
        if self.reformulation and not self.chosen.is_disjunctive:
            raise InputError("only the minlp method has a disjunction to reformulate: use it")
        if self.asks_for_solver and not self.chosen.solver:
            raise InputError(
                f"the {self.method} method uses no solver: leave out the solver, its options, log"
                " and start, or use the nlp or minlp method"
            )

    @property
    def chosen(self) -> Method:
        """For auto, the one that a few items get."""
        return METHODS.get(self.method) or METHODS["minlp" if self.reformulation else "nlp"]

    @property
    def asks_for_solver(self) -> bool:
        return bool(self.solver or self.solver_options or self.solver_log or self.cold_start)

    @property
    def solver_name(self) -> str:
        """A Path is always a path, even where its text would be a solver's name."""
        return str(self.solver.absolute() if isinstance(self.solver, Path) else self.solver)

    def deadline(self, items: int = 1) -> Deadline:
        """For all the work on some items. By default searches count boxes, and so repeat."""
        return NEVER if self.time_limit is None else Deadline(items * self.seconds)

    def request(self, deadline: Deadline = NEVER) -> Request:
        """For a method. Unless the item has a deadline already, its time starts now."""
        deadline = Deadline(self.seconds) if deadline is NEVER else deadline
        return Request(deadline, self.solver_options or {}, bool(self.solver_log), self.cold_start)

    @property
    def cycle_range(self) -> tuple[int, int]:
        return int(self.cycles or 1), int(self.cycles or self.max_cycles or MAX_CYCLES)

    @property
    def seconds(self) -> float:
        """The time limit for one item. Timers cannot count much beyond a million seconds."""
        return min(self.time_limit or DEFAULT_TIME_LIMIT, 1e6)

    @property
    def boxes(self) -> float:
        return DEFAULT_BOXES if self.max_boxes is None else self.max_boxes

    def settled(self, item_count: int) -> SolveOptions:
        """With the method and the solver's name decided, and fit to send to a worker."""
        in_bulk = item_count > MOST_ITEMS_FOR_PYOMO and self.method == "auto"
        in_bulk &= not (self.asks_for_solver or self.reformulation)
        method = METHODS["vectorized"] if in_bulk else self.chosen
        solver = self.solver or method.solver
        return replace(
            self, method=method.name, solver=solver, variants=None, executor=None, progress=None
        )


class Unaided(SolveOptions):
    """For a run that is to show what a method itself finds."""

    keeps_own_answer = True
