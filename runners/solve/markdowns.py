"""What an item's markdowns gain over one price, and leaving out those that gain nothing."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from perishopt.formulations.engine.local_search.multistart import Multistart
from perishopt.formulations.fields.values import Array
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.markdowns import MARKDOWNS
from perishopt.runners.outputs.columns import Columns
from perishopt.runners.solve.options import SolveOptions

_NOTHING = 1e-8  # of the profit


class Markdowns:
    """Those of one item, beside the best policies that a search finds with fewer."""

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        self._problem, self._options = problem, options
        self._all = [each for each in MARKDOWNS if each in problem.items.active]
        self._with_one_price = math.nan

    def fewest(self, policy: Policy[Array]) -> Policy[Array]:
        """The policy, or one with fewer markdowns that earns as much."""
        if not (self._all and policy.stocked[0] and policy.cycle_length[0] > 0):
            return policy
        profit = float(self._problem.evaluate(policy).profit[0])
        for count in range(len(self._all)):
            program = self._problem.replace(markdowns=count).program(compiled=True)
            best = Multistart(program, program.with_cycles(*self._options.cycle_range)).best
            if not count:
                self._with_one_price = max(best.profit, 0.0) if best else 0.0
            is_as_good = best is not None and best.profit >= profit - _NOTHING * abs(profit)
            if best and is_as_good and self._may_replace:
                fewer = program.policy(best.point)
                for markdown in self._all[count:]:
                    fewer = replace(fewer, own=fewer.own | {markdown.after: 1, markdown.depth: 0})
                return fewer.each(lambda part: np.array([part]))
        return policy

    def add_to(self, columns: Columns) -> None:
        """The gain. A markdown that cuts nothing loses its time and its price."""
        if not self._all:
            return
        for markdown in self._all:
            is_none = (columns[markdown.depth] == 0) | (columns[markdown.after] == 1)
            for name in (markdown.time, markdown.price):
                columns[name] = np.where(is_none, np.nan, columns[name])
        gain = columns["profit"] - self._with_one_price
        columns["markdown_gain"] = np.where(abs(gain) <= _NOTHING * columns["profit"], 0.0, gain)

    @property
    def _may_replace(self) -> bool:
        """Not where the point is to show what a method finds."""
        return not (self._options.chosen.is_heuristic or self._options.keeps_own_answer)
