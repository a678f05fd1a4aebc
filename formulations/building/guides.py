"""What is known of an item before a method runs: where to look, and where to start."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.local_search.climbing import Peak
from perishopt.formulations.engine.program import Program, Smooth
from perishopt.formulations.fields.values import Array, Value


class Incumbent(Protocol):
    """The best policy that a method has found so far."""

    peak: Peak | None

    @property
    def to_beat(self) -> float: ...

    def leaves_out_a_part(self) -> None: ...


class Subproblem(NamedTuple):
    piece: Smooth
    window: Window
    """With a horizon, it holds one number of cycles."""
    start: Array


class Span(NamedTuple):
    """A range of cycles that is narrow enough for one MINLP."""

    window: Window
    starts: dict[str, Array]
    """By what a log calls them, the best first."""


class Guide(ABC):
    """There is one for each prover. A cold start asks it only for the ends of the ranges."""

    def __init__(self, program: Program, cycle_range: tuple[int, int]) -> None:
        self.program, self.cycle_range = program, cycle_range
        self.box = program.with_cycles(*cycle_range)
        """All that is allowed."""
        self.best: Peak | None = None
        """The prover's, once it has run."""

    @cached_property
    @abstractmethod
    def window(self) -> Window:
        """All that is worth a look."""

    @abstractmethod
    def handed_out(self, prune: bool) -> Window:
        """For a model that a user may change. It may be empty."""

    def with_these_cycles(self, prune: bool) -> Window:
        """Likewise, for the one number of cycles in the range, whether or not that can pay."""
        return self.handed_out(prune)

    @abstractmethod
    def start_in(self, smooth: Smooth, window: Window) -> Array | None:
        """A good point, though not as a rule the best. None if there seems to be none."""

    @abstractmethod
    def subproblems(
        self, incumbent: Incumbent, is_cold: bool, is_slow: bool
    ) -> Iterator[Subproblem]:
        """The NLPs that could beat the incumbent. `is_slow` says that each costs much."""

    @abstractmethod
    def spans(self, incumbent: Incumbent, is_cold: bool) -> Iterator[Span]:
        """Likewise, the MINLPs."""

    def bound_at(self, cycles: Value) -> Value:
        """No policy with exactly this many cycles earns more."""
        return np.full(np.shape(cycles), math.inf)

    def bound_from(self, cycles: float) -> float:
        """Nor does one with this many or more."""
        return math.inf

    @cached_property
    def pieces(self) -> list[Smooth]:
        """Those of all numbers of cycles, so that one model of each can serve several."""
        return list(self.program.pieces(self.program.box))

    @property
    def counts(self) -> tuple[float, float]:
        """The fewest and the most cycles in the window: with no horizon, in a unit of time."""
        span = float(self.program.given.span[0])
        ends = span / self.window.longest, span / self.window.shortest
        return (round(ends[0]), round(ends[1])) if self.program.counts_cycles else ends

    def with_counts(self, first: float, last: float) -> Window:
        span = float(self.program.given.span[0])
        return self.window.between(self.program, span / last, span / first)

    def ranges(self) -> list[Window]:
        """Each spans a small factor: few peaks for a local solver, and tight bounds for any."""
        (first, last), found = self.counts, []
        while True:
            if self.program.counts_cycles:
                found.append(self.with_counts(first, min(2 * first - 1, last)))
                first *= 2
            else:
                found.append(self.with_counts(first, min(3 * first, last)))
                first *= 3
            if first > last or (not self.program.counts_cycles and first > last * (1 - 1e-9)):
                return found

    def in_each_piece(self, window: Window, is_cold: bool) -> Iterator[Subproblem]:
        for piece in self.pieces:
            part = window.within(self.program, piece.box)
            if part.holds_a_policy(self.program):
                start = part.middle(self.program) if is_cold else self.start_in(piece, part)
                if start is not None:
                    yield Subproblem(piece, part, start)
