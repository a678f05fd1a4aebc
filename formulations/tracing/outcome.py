"""What policies of an item with variants earn and move, and how they stand to its conditions."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.economics import limits
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.graph.nodes import Term
from perishopt.formulations.graph.tape import Tape
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.tracing.program import Program
from perishopt.formulations.variants.combination import QUANTITIES


class TracedOutcome:
    """With the attributes of `problem.Outcome`, for numbers and arrays."""

    def __init__(self, given: Items, policy: Policy[Value]) -> None:
        self._program = program = Program(given, is_free=True)
        cycle, path = program.cycle, program.cycle.path
        price = np.nan_to_num(policy.price) if program.must_stock else policy.price
        values = policy.named() | {"price": price}
        values |= {name: np.nan for name in cycle.decisions if name not in values}
        self._shape = np.broadcast(*values.values()).shape
        self._points, standing = program.in_best_regimes(program.points(values))
        self.decisions = {
            name: np.broadcast_to(values[name], self._shape) for name in cycle.decisions
        }
        self.profit = standing.profit.reshape(self._shape)[()]
        short = path.shortage(0.0)
        self.quantities = self._at(
            {
                "order_quantity": cycle.quantities["order_quantity"],
                "peak_stock": cycle.quantities["peak_stock"],
                "spoiled_units": cycle.quantities["spoiled"],
                "backlogged_units": short.backlog,
                "lost_units": short.lost,
                **{name: term for name, term in cycle.quantities.items() if name not in QUANTITIES},
            }
        )
        self.lost_units = self.quantities.pop("lost_units")
        weight = program.worth / cycle.duration
        self.flows = self._at({name: weight * flow for name, flow in cycle.flows.items()})
        self.credit_period = self._at({"": cycle.item.credit_period})[""]
        self.slacks = {} if program.must_stock else {"price_step": limits.step_slack(given, price)}
        for name, (low, high, step) in cycle.decisions.items():
            value = self.decisions[name]
            off = abs((value - low) / step - np.rint((value - low) / step)) if step else 0.0
            room = np.minimum(value - low, high - value) / (high - low or 1.0)
            self.slacks[f"the range of {name}"] = np.minimum(
                np.where(room < 0, room, 1.0), 1 - 1e9 * off
            )
        for condition, slack in zip(program.whole.conditions, standing.slacks.T, strict=True):
            so_far = self.slacks.get(condition.name, np.inf)
            self.slacks[condition.name] = np.minimum(so_far, slack.reshape(self._shape))

    @property
    def broken(self) -> dict[str, Value]:
        return {name: ~(left >= -limits.FEASIBLE) for name, left in self.slacks.items()}

    @property
    def regime(self) -> str:
        """Of the first policy."""
        return self._program.regime_at(self._points[0])

    def levels(self, times: Array, in_stock: bool) -> dict[str, Array]:
        """For one policy: the stock in each store before the stock-out, or the backlog after it."""
        program, path = self._program, self._program.cycle.path
        terms = path.stores(program.time) if in_stock else {"Backlog": -path.backlog(program.time)}
        points = np.repeat(self._points[:1], len(times), axis=0)
        points[:, int(program.time.atom.constant)] = times
        return dict(zip(terms, Tape(program.graph, list(terms.values())).at(points).T, strict=True))

    def _at(self, terms: dict[str, Term]) -> dict[str, Value]:
        found = Tape(self._program.graph, list(terms.values())).at(self._points)
        return {name: found[:, k].reshape(self._shape)[()] for k, name in enumerate(terms)}
