"""The part of a program in which a solver is to look."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.nodes import Node
from perishopt.formulations.engine.pieces import linear_parts
from perishopt.formulations.engine.program import TIMES, Program, Smooth
from perishopt.formulations.fields.region import SLACK
from perishopt.formulations.fields.values import Array

_OF_THE_SHARE = ("t1 <= T", "no shortages", "min_in_stock_share")


class Window(NamedTuple):
    box: Array
    shortest: float
    """Of the cycle, which need not be a variable of the program."""
    longest: float
    longest_stock: float = math.inf
    """A t1 beyond which no policy can pay, however long its cycle."""

    @staticmethod
    def of(
        program: Program, box: Array, shortest: float = 0.0, longest: float = math.inf
    ) -> Window:
        """The part of the box in which the cycle has these lengths."""
        box, columns = box.copy(), program.columns
        low, high = (float(program.values(end)["cycle_length"]) for end in box.T)
        shortest, longest = max(shortest, low), min(longest, high)
        if longest < shortest <= longest * (1 + SLACK):  # limits that meet may cross by rounding
            shortest = longest
        for name in columns.keys() & TIMES:
            box[columns[name], 1] = min(box[columns[name], 1], longest)
        if "cycle_length" in columns:
            box[columns["cycle_length"], 0] = shortest
        is_level = (box[:, 0] > box[:, 1]) & (box[:, 0] <= box[:, 1] * (1 + SLACK))
        box[is_level, 0] = box[is_level, 1]
        return Window(box, shortest, longest)

    @staticmethod
    def around(program: Program, box: Array, points: Array, reach: float) -> Window:
        """With the cycle, and any endless price, within a factor of those of the points."""
        values, box = program.values(points), box.copy()
        if "price" in program.columns and box[program.columns["price"], 1] == math.inf:
            top = np.where(box[:, 1] == math.inf, reach * values["price"].max(), box[:, 1])
            box[program.columns["price"], 1] = program.lattice.rounded(top, np.ceil)[
                program.columns["price"]
            ]
        shortest, longest = (
            values["cycle_length"].min() / reach,
            values["cycle_length"].max() * reach,
        )
        if program.counts_cycles:
            horizon = program.horizon
            shortest, longest = (
                horizon / math.ceil(horizon / shortest),
                horizon / max(horizon // longest, 1),
            )
        return Window.of(program, box, shortest, longest)

    @property
    def is_empty(self) -> bool:
        return bool((self.box[:, 0] > self.box[:, 1]).any() or self.shortest > self.longest)

    def within(self, program: Program, box: Array) -> Window:
        """The part of it that is in the box too."""
        ends = np.maximum(self.box[:, 0], box[:, 0]), np.minimum(self.box[:, 1], box[:, 1])
        part = Window.of(program, np.stack(ends, axis=1), self.shortest, self.longest)
        return part._replace(longest_stock=self.longest_stock)

    def between(self, program: Program, shortest: float, longest: float) -> Window:
        """The part of it in which the cycle has these lengths."""
        part = Window.of(
            program, self.box, max(self.shortest, shortest), min(self.longest, longest)
        )
        return part._replace(longest_stock=self.longest_stock)

    def for_other_counts(
        self, program: Program, piece: Smooth, shortest: float, longest: float
    ) -> Window:
        """From that of one number of cycles: the same choices, and the piece's times."""
        box, t1 = self.box.copy(), program.stockout_column
        for column in (program.columns["cycle_length"], t1):
            box[column] = piece.box[column]
        box[t1, 1] = min(box[t1, 1], self.longest_stock) if program.may_run_out else box[t1, 1]
        return Window.of(program, box, shortest, longest)

    def describe(self, program: Program) -> str:
        if not program.counts_cycles:
            until = f" to {self.longest:.4g}" if self.longest > self.shortest else ""
            return f"T = {self.shortest:.4g}{until}"
        first, last = (round(program.horizon / end) for end in (self.longest, self.shortest))
        return f"N = {first} to {last}" if last > first else f"N = {first}"

    def stockouts(self, program: Program, length: float) -> tuple[float, float]:
        """The range of t1 in a cycle of this length. It is empty if its ends cross."""
        low, high = self.box[program.stockout_column]
        earliest, latest = max(low, least_share(program) * length), min(high, length)
        return (min(earliest, latest) if earliest <= latest * (1 + SLACK) else earliest), latest

    def holds_a_policy(self, program: Program) -> bool:
        """As far as its bounds and the least share of time in stock tell."""
        if self.is_empty:
            return False
        low, high = self.box[program.stockout_column]
        return bool(max(low, least_share(program) * self.shortest) <= high * (1 + SLACK))

    def middle(self, program: Program) -> Array:
        """A start that knows nothing of the profit."""
        span = float(program.given.span[0])
        cycles = (span / self.longest + span / self.shortest) / 2
        length = span / (math.floor(cycles * (1 + SLACK)) if program.counts_cycles else cycles)
        values = program.values(self.box.mean(axis=1))
        values |= {
            "cycle_length": length,
            "stockout_time": sum(self.stockouts(program, length)) / 2,
        }
        return program.point(values).clip(self.box[:, 0], self.box[:, 1])


def least_share(program: Program) -> float:
    """Of each cycle with stock, in whichever regime asks least."""
    shares = (
        part.item.min_in_stock_share if part.item.allows_shortages else 1.0
        for part in program.parts
    )
    return min(0.0 if isinstance(share, Node) else share for share in shares)


def is_about_the_share(program: Program, condition: Condition) -> bool:
    """Whether it only says that t1 lies between `least_share` of the cycle and all of it."""
    if condition.name not in _OF_THE_SHARE or not linear_parts(condition.margin)[1]:
        return False
    shares = {
        1.0 if not p.item.allows_shortages else p.item.min_in_stock_share for p in program.parts
    }
    return condition.name == "t1 <= T" or len(shares) == 1
