"""What a prover has to say about a block of items, whichever method then solves them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.statuses import Texts
from perishopt.runners.solve.options import SolveOptions

if TYPE_CHECKING:
    from perishopt.formulations.building.guides import Guide


@dataclass
class Certificate:
    """An entry for each item."""

    policy: Policy[Array]
    """The best that the prover found, within the range of N that was asked for."""
    profit: Array
    """Of that policy: 0 if it is not to stock, and NaN if there is none."""
    bound: Array
    """Over every N, unless the user fixed N. NaN if there is none."""
    needs_a_method: Mask
    is_cut_short: Mask
    """Whether a cap, or an end that was not reached, is what leaves room for better."""
    note: Texts
    """Why the bound is not closer, with what would help."""
    conflict: Texts
    """The limits that no policy meets together."""
    endless: Texts
    """Why there is no best policy, where that is proven."""
    failure: Texts
    """Why the best policy lies beyond what perishopt can plan."""

    @staticmethod
    def of(policy: Policy[Array], profit: Array, bound: Array) -> Certificate:
        """With nothing further to say."""
        size = len(profit)
        texts = np.full((4, size), "", object)
        return Certificate(policy, profit, bound, np.ones(size, bool), np.zeros(size, bool), *texts)


class Prover(ABC):
    certificate: Certificate
    finds_peaks = False
    """Whether its policy is the top of a climb, which may stand in for a solver's worse one."""

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        self.problem, self.options = problem, options

    @abstractmethod
    def guide(self, row: int) -> Guide:
        """For a method that is to solve this item."""

    @abstractmethod
    def consider(self, policy: Policy[Array], profit: Array) -> None:
        """Brings the certificate up to date with what a method found."""

    @abstractmethod
    def binding_limits(self, policy: Policy[Array]) -> dict[str, Mask]: ...

    @abstractmethod
    def best_at_todays_price(self) -> Array:
        """The most that each item earns if only its ordering changes. NaN with no current_price."""


def cap_note(options: SolveOptions) -> str:
    last = options.cycle_range[1]
    cap = f"max_cycles = {last}" if options.max_cycles else f"the limit of {last:,} cycles"
    return f"{cap} cut the search short: more cycles may earn more"
