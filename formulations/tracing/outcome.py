"""What policies of an item with variants earn and move, and how they stand to its conditions."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from perishopt.formulations.economics import limits
from perishopt.formulations.engine.graph.nodes import Term
from perishopt.formulations.engine.graph.tape import Tape
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.tracing.assembly import Assembly
from perishopt.formulations.tracing.program import Program
from perishopt.formulations.variants.combination import QUANTITIES


class TracedOutcome:
    """With the attributes of `problem.Outcome`, for numbers and arrays."""

    def __init__(self, given: Items, policy: Policy[Value]) -> None:
        self._program = program = Program(given, is_free=True)
        price = np.nan_to_num(policy.price) if program.must_stock else policy.price
        values = policy.named() | {"price": price}
        self._shape = np.broadcast(*values.values()).shape
        points = program.points(values | self._undecided(values))
        self._points, standing = program.in_best_regimes(points)
        self.profit = standing.profit.reshape(self._shape)[()]
        self.quantities = self._at(_quantities, np.nan)
        self.lost_units = self.quantities.pop("lost_units")
        self.flows = self._at(lambda regime: _valued(program, regime), 0.0)
        self.credit_period = self._at(lambda regime: {"": regime.item.credit_period}, 0.0)[""]
        variable = program.graph.variable
        self.decisions = self._at(lambda regime: {n: variable(n) for n in regime.decisions}, np.nan)
        self.slacks = {} if program.must_stock else {"price_step": limits.step_slack(given, price)}
        for name, (low, high, step) in program.decisions.items():
            value = points[:, program.columns[name]].reshape(self._shape)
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
        return self._program.regime_at(self._points[0]).name

    def levels(self, times: Array, in_stock: bool) -> dict[str, Array]:
        """For one policy: the stock in each store before the stock-out, or the backlog after it."""
        program, path = self._program, self._program.regime_at(self._points[0]).path
        terms = path.stores(program.time) if in_stock else {"Backlog": -path.backlog(program.time)}
        points = np.repeat(self._points[:1], len(times), axis=0)
        points[:, int(program.time.atom.constant)] = times
        return dict(zip(terms, Tape(program.graph, list(terms.values())).at(points).T, strict=True))

    def _undecided(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """A decision that only some regimes have may be left empty: it then takes its least."""
        found = {}
        for name, decision in self._program.decisions.items():
            value = values.get(name, np.nan)
            is_needed = all(name in regime.decisions for regime in self._program.regimes)
            found[name] = value if is_needed else np.where(np.isnan(value), decision.low, value)
        return found

    def _at(self, terms: Callable[[Assembly], dict[str, Term]], absent: float) -> dict[str, Value]:
        """Each point's values in its own regime. `absent` is for those that only others have."""
        program = self._program
        by_regime = [terms(regime) for regime in program.regimes]
        found = {name: np.full(len(self._points), absent) for each in by_regime for name in each}
        for place, own in enumerate(by_regime):
            rows = self._points[:, program.counter] == place
            if own and rows.any():
                table = Tape(program.graph, list(own.values())).at(self._points[rows])
                for name, column in zip(own, table.T, strict=True):
                    found[name][rows] = column
        return {name: column.reshape(self._shape)[()] for name, column in found.items()}


def _quantities(regime: Assembly) -> dict[str, Term]:
    short, quantities = regime.path.shortage(0.0), regime.quantities
    return {
        "order_quantity": quantities["order_quantity"],
        "peak_stock": quantities["peak_stock"],
        "spoiled_units": quantities["spoiled"],
        "backlogged_units": short.backlog,
        "lost_units": short.lost,
        **{name: term for name, term in quantities.items() if name not in QUANTITIES},
    }


def _valued(program: Program, regime: Assembly) -> dict[str, Term]:
    weight = program.annuity(regime)
    return {name: weight * flow for name, flow in regime.flows.items()}
