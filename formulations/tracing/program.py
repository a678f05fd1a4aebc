"""An item as a mathematical program: variables in a box, a profit, and conditions.

A point is a row with a column for each variable of the graph.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import worth
from perishopt.formulations.economics.limits import FEASIBLE
from perishopt.formulations.economics.phases import has_known_error, has_shaped_stock
from perishopt.formulations.fields.demand import FIXED
from perishopt.formulations.fields.values import Array
from perishopt.formulations.graph import pieces
from perishopt.formulations.graph.lattice import Lattice
from perishopt.formulations.graph.nodes import Graph, Node, Op, Term, atoms_below
from perishopt.formulations.graph.tape import Tape
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.tracing.assembly import Assembly
from perishopt.formulations.tracing.hooks import Condition, size_of

TIMES = ("cycle_length", "stockout_time", "wait")
_NOT_DECISIONS = ("a target", "a surcharge", "a time")  # for the prover, and for pictures


class Smooth(NamedTuple):
    """One regime of a program: a piece in which nothing jumps or bends."""

    box: Array
    earned: Term
    duration: Term
    """The profit is `earned` over this."""
    conditions: list[Condition]
    shown: dict[str, Term]
    """Quantities that a model names."""


class Standing(NamedTuple):
    profit: Array
    earned: Array
    """Before it is divided by the duration."""
    slacks: Array
    """For each condition, the relative room that is left. Negative breaks it."""

    @property
    def shortfall(self) -> Array:
        """0 where the point is a policy."""
        missed = np.nan_to_num(-self.slacks, nan=1.0)
        total = np.where(missed > FEASIBLE, missed, 0.0).sum(axis=-1)
        return np.where(np.isfinite(self.profit), total, np.inf)


class Judge:
    """The profit and the slacks at points."""

    def __init__(self, graph: Graph, smooth: Smooth) -> None:
        self.conditions = conditions = smooth.conditions
        terms = [*(each.margin for each in conditions), *(each.size for each in conditions)]
        self.tape = Tape(graph, [smooth.earned, smooth.duration, *terms])
        self.equalities = np.array([each.is_equality for each in conditions], bool)

    def raw(self, points: Array, solve: bool) -> tuple[Array, Array, Array, Array]:
        """The profits, what is earned, the margins and their sizes."""
        found, count = self.tape.at(points, solve), len(self.conditions)
        with np.errstate(all="ignore"):
            profit = found[:, 0] / found[:, 1]
        return profit, found[:, 0], found[:, 2 : 2 + count], found[:, 2 + count :] + 1e-300

    def __call__(self, points: Array, solve: bool = True) -> Standing:
        profit, earned, margins, sizes = self.raw(points, solve)
        with np.errstate(all="ignore"):
            return Standing(
                profit, earned, np.where(self.equalities, -abs(margins), margins) / sizes
            )


class Program:
    def __init__(
        self,
        given: Items,
        ignoring: Collection[str] = (),
        is_free: bool = False,
        by_length: bool = False,
    ) -> None:
        """`given` holds one item. If `is_free`, points may break limits that fix a decision.

        With `by_length`, T is a variable even with no horizon, and need not divide the horizon.
        """
        self.by_length = by_length
        self.given, self.is_free, self._ignoring = given, is_free, ignoring
        self.graph, self.horizon = Graph(), float(given.horizon[0])
        self.must_stock = bool(given.minimises_cost[0])
        self.may_run_out = is_free or bool(given.allows_shortages[0])
        self.cycle = self._assembled()
        if self.cycle.item.allows_shortages and not self.may_run_out:
            self.may_run_out, self.graph = True, Graph()
            self.cycle = self._assembled()
        if "max_price" not in ignoring:
            self.cycle.check_prices_end()
        self.target, self.surcharge, self.time = map(self.graph.variable, _NOT_DECISIONS)
        self.columns = self.graph.columns
        self.counters = [int(hooks.counter.atom.constant) for hooks in self.cycle.hooks]
        self.lattice, box = self._space()
        self.whole = self._whole(self.cycle, box)
        self.box = self.whole.box

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.graph, self.whole)

    @cached_property
    def worth(self) -> Term:
        return 1.0 if self.horizon == math.inf else worth(self.cycle.item)

    @property
    def can_be_proven(self) -> bool:
        return has_known_error(self.cycle.item)

    @property
    def own_conditions(self) -> list[str]:
        """The names of the variants' constraints."""
        return list(dict.fromkeys(name for hooks in self.cycle.hooks for name in hooks.constrains))

    def merit(self, profit: Array, earned: Array) -> Array:
        """What a search raises. A loss counts by the cycle, or endless ones would look best."""
        return profit if self.must_stock else np.where(profit > 0, profit, earned)

    def with_cycles(self, first: float, last: float) -> Array:
        """The box for this range of N."""
        box = self.box.copy()
        if self.horizon < math.inf:
            low, high = box[column := self.columns["cycle_length"]]
            box[column] = max(low, self.horizon / last), min(high, self.horizon / first)
        return self.lattice.inside(box)

    def regimes(self, box: Array, enclosed: bool = False) -> Iterator[Smooth]:
        """If `enclosed`, they hold the true integrals, and only a prover can use them."""
        _, earned, duration, conditions, shown = self._enclosed if enclosed else self.whole
        shown, count = {} if enclosed else shown, len(conditions)
        outputs = [earned, duration, *(each.margin for each in conditions), *shown.values()]
        whole = pieces.Piece(outputs, [], box)
        for (earned, duration, *rest), guards, part in pieces.pieces(
            self.graph, whole, self.counters
        ):
            margins, named = rest[:count], dict(zip(shown, rest[count:], strict=True))
            own = [each._replace(margin=m) for each, m in zip(conditions, margins, strict=True)]
            own += [Condition("", guard, 1.0) for guard in guards]
            below = atoms_below(map(self.graph.atom_of, (earned, duration, *margins, *guards)))
            roots = (self.graph.term_of(atom.args[1]) for atom in below if atom.op is Op.ROOT)
            own += [Condition("", residual, 1.0, is_equality=True) for residual in roots]
            part = self.lattice.inside(pieces.narrowed(part, _margins(own)))
            if (part[:, 0] <= part[:, 1]).all() and not any(map(_is_broken, own)):
                kept = [each for each in own if not pieces.is_bound(each.margin)]
                sized = [each._replace(size=size_of(each.margin) / 2) for each in kept]
                yield Smooth(part, earned, duration, sized, named)

    def points(self, values: Mapping[str, Any]) -> Array:
        """A table of them, from the decisions' values by name. `wait` follows from the rest."""
        values = {**values, "wait": values["cycle_length"] - values["stockout_time"]}
        size = np.broadcast(*values.values()).shape
        points = np.zeros((math.prod(size), len(self.columns)))
        for name in values.keys() & self.columns.keys():
            points[:, self.columns[name]] = np.broadcast_to(values[name], size).ravel()
        return points

    def values(self, point: Array) -> dict[str, Any]:
        """The inverse of `points`. It takes a table too."""
        found = {name: point[..., column] for name, column in self.columns.items()}
        length = (
            found["stockout_time"] + found["wait"] if "wait" in found else found["cycle_length"]
        )
        price = found["price"] if "price" in found else self.given.current_price[0]
        t1 = np.minimum(found.get("stockout_time", length), length)
        return found | {"cycle_length": length, "price": price, "stockout_time": t1}

    def policy(self, point: Array) -> Policy[float]:
        values = {name: float(value) for name, value in self.values(point).items()}
        own = {name: values[name] for name in self.cycle.decisions}
        return Policy(values["cycle_length"], values["price"], values["stockout_time"], True, own)

    def regime_at(self, point: Array) -> str:
        """The names of the variants' own regimes."""
        pairs = zip(self.cycle.hooks, self.counters, strict=True)
        return ", ".join(hooks.regimes[round(point[k])] for hooks, k in pairs if hooks.regimes)

    def in_best_regimes(self, points: Array) -> tuple[Array, Standing]:
        """Each point in the regimes that earn most, of those whose conditions it meets best."""
        counts = [len(hooks.regimes) or 1 for hooks in self.cycle.hooks]
        tried = np.repeat(points[None], math.prod(counts), axis=0)
        tried[..., self.counters] = np.array(list(np.ndindex(*counts)))[:, None]
        standing = self.judge(flat := tried.reshape(-1, points.shape[1]))
        keys = (key.reshape(len(tried), -1) for key in (-standing.profit, standing.shortfall))
        best = np.lexsort(tuple(keys), axis=0)[0] * len(points) + np.arange(len(points))
        return flat[best], Standing(*(part[best] for part in standing))

    def _assembled(self) -> Assembly:
        """With no horizon the two phases are the variables, since either may be endless."""
        variable = self.graph.variable
        if not self.may_run_out:
            length = t1 = variable("cycle_length")
        elif self.horizon < math.inf or self.by_length:
            length, t1 = variable("cycle_length"), variable("stockout_time")
        else:
            length = (t1 := variable("stockout_time")) + variable("wait")
        is_fixed = self.must_stock or self.given.demand_kind[0] == FIXED
        price = (
            float(self.given.current_price[0])
            if is_fixed and not self.is_free
            else variable("price")
        )
        return Assembly(self.given, self.graph, length, price, t1, length - t1)

    def _space(self) -> tuple[Lattice, Array]:
        """The variables that are not set here are the shares of roots."""
        box, steps = np.tile([0.0, 1.0], (len(self.columns), 1)), np.zeros(len(self.columns))
        ranges = dict.fromkeys(TIMES, (0.0, self.horizon, 0.0))
        ranges["cycle_length"] = (
            0.0,
            self.horizon,
            -self.horizon if self.horizon < math.inf and not self.by_length else 0.0,
        )
        ranges["price"] = 0.0, self._highest_price, float(self.given.price_step[0])
        ranges |= dict.fromkeys(_NOT_DECISIONS, (0.0, 0.0, 0.0)) | self.cycle.decisions
        for name in ranges.keys() & self.columns.keys():
            *box[self.columns[name]], steps[self.columns[name]] = ranges[name]
        for name in (name for name in self.columns if name.startswith("regime ")):
            box[self.columns[name]] = 0.0
        for hooks, column in zip(self.cycle.hooks, self.counters, strict=True):
            box[column, 1], steps[column] = max(len(hooks.regimes) - 1, 0), 1.0
        return Lattice(box[:, 0].copy(), steps), box

    @property
    def _highest_price(self) -> float:
        """A top that is a number is a limit like any other."""
        if self.cycle.has_own_demand or not isinstance(
            top := self.cycle.item.demand.top_price, Node
        ):
            return math.inf
        box = np.tile([0.0, math.inf], (len(self.columns), 1))
        for name, decision in self.cycle.decisions.items():
            box[self.columns[name]] = decision[:2]
        return float(Tape(self.graph, [top]).over(box)[-1, 1])

    def _whole(self, cycle: Assembly, box: Array) -> Smooth:
        conditions = [each for each in cycle.conditions if each.name not in self._ignoring]
        box = self.lattice.inside(pieces.narrowed(box, _margins(conditions)))
        earned = self.worth * sum(cycle.flows.values())
        if isinstance(cycle.rate, Node):
            earned = self._factored(earned, cycle, box)
        shown = {name: cycle.quantities[name] for name in ("order_quantity", "peak_stock")}
        return Smooth(box, earned, cycle.duration, conditions, shown)

    def _factored(self, earned: Term, cycle: Assembly, box: Array) -> Term:
        """As d(s) (s A - B) + C, which keeps its sign as demand runs out."""
        per_sale, rest = pieces.factored(earned, cycle.rate)
        if (
            cycle.has_own_demand
            or "price" not in self.columns
            or box[self.columns["price"], 1] < math.inf
        ):
            return cycle.rate * per_sale + rest
        takings, others = pieces.factored(per_sale, price := self.graph.variable("price"))
        return cycle.item.demand.revenue(price) * takings + cycle.rate * others + rest

    @cached_property
    def _enclosed(self) -> Smooth:
        item = self.cycle.item
        if not (self.can_be_proven and (has_shaped_stock(item) or item.is_hyperbolic)):
            return self.whole
        self.graph.encloses = True
        try:
            return self._whole(self._assembled(), self.box)
        finally:
            self.graph.encloses = False


def _margins(conditions: list[Condition]) -> list[Term]:
    return [each.margin for each in conditions] + [-c.margin for c in conditions if c.is_equality]


def _is_broken(condition: Condition) -> bool:
    if isinstance(margin := condition.margin, Node):
        return False
    size = 0.0 if isinstance(condition.size, Node) else condition.size
    return bool((abs(margin) if condition.is_equality else -margin) > FEASIBLE * size)
