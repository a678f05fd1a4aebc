"""An item as a mathematical program: variables in a box, a profit, and conditions.

A point is a row with a column for each variable of the graph.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from perishopt.formulations.economics.cashflows import worth
from perishopt.formulations.economics.limits import FEASIBLE
from perishopt.formulations.economics.phases import has_known_error
from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.graph import pieces
from perishopt.formulations.engine.graph.lattice import Lattice
from perishopt.formulations.engine.graph.nodes import Graph, Node, Op, Term, atoms_below, case
from perishopt.formulations.engine.graph.tape import Tape
from perishopt.formulations.errors import TooLargeError
from perishopt.formulations.fields.demand import FIXED
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.tracing.assembly import Assembly, Decision, in_every_regime
from perishopt.formulations.tracing.conditions import Condition, size_of, weakened
from perishopt.formulations.tracing.hooks import Hooks
from perishopt.formulations.variants.interface.mistakes import NotFiniteError

TIMES = ("cycle_length", "stockout_time", "wait")
MOST_PIECES = 2048

_NOT_DECISIONS = ("a target", "a surcharge", "a time", "a share")  # for the prover, and pictures


Restriction: TypeAlias = Callable[[Assembly], list[Condition]]
"""Further conditions, for each regime."""


class Smooth(NamedTuple):
    """A program, one of its regimes, or a piece of that in which nothing jumps or bends."""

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
        missed = np.nan_to_num(-self.slacks, nan=1.0).clip(max=1e100)
        total = np.where(missed > FEASIBLE, missed, 0.0).sum(axis=-1)
        return np.where(np.isfinite(self.profit), total, np.inf)


class Judge:
    """The profit and the slacks at points."""

    def __init__(self, graph: Graph, smooth: Smooth) -> None:
        self.conditions = conditions = smooth.conditions
        terms = [*(each.margin for each in conditions), *(each.size for each in conditions)]
        self.tape = Tape(graph, [smooth.earned, smooth.duration, *terms])
        self.equalities = np.array([each.is_equality for each in conditions], bool)

    def raw(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """The profits, what is earned, the margins and their sizes."""
        found, count = self.tape.at(points), len(self.conditions)
        with np.errstate(all="ignore"):
            profit = found[:, 0] / found[:, 1]
        return profit, found[:, 0], found[:, 2 : 2 + count], found[:, 2 + count :] + 1e-300

    def __call__(self, points: Array) -> Standing:
        profit, earned, margins, sizes = self.raw(points)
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
        deadline: Deadline = NEVER,
        restriction: Restriction = lambda _: [],
    ) -> None:
        """`given` holds one item. If `is_free`, points may break limits that fix a decision.

        With `by_length`, T is a variable even with no horizon, and need not divide the horizon.
        """
        self.by_length, self.deadline, self._restriction = by_length, deadline, restriction
        self.given, self.is_free, self._ignoring = given, is_free, ignoring
        self.graph, self.horizon = Graph(deadline), float(given.horizon[0])
        self.must_stock = bool(given.minimises_cost[0])
        self.may_run_out = is_free or bool(given.allows_shortages[0])
        self._has_price = is_free or not (self.must_stock or given.demand_kind[0] == FIXED)
        self.regimes = self._traced()
        may_run_out = any(regime.may_run_out for regime in self.regimes)
        has_price = any(regime.chooses_price for regime in self.regimes)
        if may_run_out > self.may_run_out or has_price > self._has_price:
            self.may_run_out |= may_run_out
            self._has_price |= has_price
            self.graph = Graph(deadline)
            self.regimes = self._traced()
        self.graph.deadline = NEVER
        for regime in self.regimes if "max_price" not in ignoring else ():
            regime.check_prices_end()
        self.target, self.surcharge, self.time, _ = map(self.graph.variable, _NOT_DECISIONS)
        self._counter = self.graph.variable("regime")
        self.columns = self.graph.columns
        self.counter = self.columns["regime"]
        """The column that holds the place of a point's regime."""
        self.decisions = _widest(regime.decisions for regime in self.regimes)
        self.lattice, box = self._space()
        self._parts = [self._part(k, regime, box) for k, regime in enumerate(self.regimes)]
        self.whole = self._whole()
        self.box = self.whole.box

    def like(self, given: Items, ignoring: Collection[str] = ()) -> Program:
        """For a question about an answer, which must not be lost if the time runs out now."""
        program = Program(given, ignoring)
        program.deadline = self.deadline
        return program

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.graph, self.whole)

    @property
    def can_be_proven(self) -> bool:
        return all(has_known_error(regime.item) for regime in self.regimes)

    @property
    def hooks(self) -> list[Hooks]:
        return [hooks for regime in self.regimes for hooks in regime.hooks]

    @property
    def own_conditions(self) -> list[str]:
        """The names of the variants' constraints."""
        return list(dict.fromkeys(name for hooks in self.hooks for name in hooks.constrains))

    def annuity(self, regime: Assembly) -> Term:
        """What 1 in every cycle counts as."""
        return self._worth(regime) / regime.duration

    def by_regime(self, term: Callable[[Assembly], Term]) -> Term:
        return case(self._counter, [term(regime) for regime in self.regimes])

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

    def pieces(self, box: Array, enclosed: bool = False) -> Iterator[Smooth]:
        """If `enclosed`, they hold the true integrals, and only a prover can use them."""
        count = 0
        for part in self._enclosed if enclosed else self._parts:
            overlap = np.stack(
                [np.maximum(box[:, 0], part.box[:, 0]), np.minimum(box[:, 1], part.box[:, 1])], 1
            )
            if (overlap[:, 0] > overlap[:, 1]).any():
                continue
            for smooth in self._pieces_of(part._replace(box=overlap)):
                if (count := count + 1) > MOST_PIECES:
                    raise TooLargeError(
                        f"its kinks and regimes cut it into over {MOST_PIECES:,} smooth pieces:"
                        " use fewer minima and maxima of different quantities"
                    )
                if smooth is not None:
                    yield smooth
                self.deadline.check()

    def _pieces_of(self, part: Smooth) -> Iterator[Smooth | None]:
        """None for one that turns out to be empty."""
        box, earned, duration, conditions, shown = part
        outputs = [earned, duration, *(each.margin for each in conditions), *shown.values()]
        whole = pieces.Piece(outputs, [], box)
        for terms, guards, within in pieces.pieces(self.graph, whole, self.deadline):
            earned, duration, *rest = terms
            margins, named = rest[: len(conditions)], rest[len(conditions) :]
            own = [each._replace(margin=m) for each, m in zip(conditions, margins, strict=True)]
            own += [Condition("", guard, 1.0) for guard in guards]
            own += self.equations([earned, duration, *margins, *guards])
            within = self.lattice.inside(pieces.narrowed(within, _margins(own)))
            kept = [each for each in own if not pieces.is_bound(each.margin)]
            if (
                (within[:, 0] > within[:, 1]).any()
                or any(map(_is_broken, own))
                or pieces.contradict([each.margin for each in kept], within, FEASIBLE / 2)
            ):
                yield None
                continue
            sized = [each._replace(size=size_of(each.margin) / 2) for each in kept]
            yield Smooth(within, earned, duration, sized, dict(zip(shown, named, strict=True)))

    def equations(self, terms: list[Term]) -> list[Condition]:
        """Those that define the roots in these terms."""
        roots = (atom for atom in atoms_below(map(self.graph.atom_of, terms)) if atom.op is Op.ROOT)
        residuals = (pieces.where_needed(self.graph, root, terms) for root in roots)
        return [Condition("", residual, size_of(residual), "==") for residual in residuals]

    @cached_property
    def with_equations(self) -> Smooth:
        """The whole for a solver, which finds the roots itself. Each binds only in its regimes."""
        found = [
            self.equations([earned, *(each.margin for each in conditions), *shown.values()])
            for _, earned, _, conditions, shown in self._parts
        ]
        return self.whole._replace(conditions=self.whole.conditions + self._merged(found))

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
        own = {name: values[name] for name in self.decisions}
        return Policy(values["cycle_length"], values["price"], values["stockout_time"], True, own)

    def regime_at(self, point: Array) -> Assembly:
        return self.regimes[round(float(point[self.counter]))]

    def in_best_regimes(self, points: Array) -> tuple[Array, Standing]:
        """Each point in the regime that earns most, of those whose conditions it meets best."""
        tried = np.repeat(points[None], len(self.regimes), axis=0)
        tried[..., self.counter] = np.arange(len(tried))[:, None]
        standing = self.judge(flat := tried.reshape(-1, points.shape[1]))
        keys = (key.reshape(len(tried), -1) for key in (-standing.profit, standing.shortfall))
        best = np.lexsort(tuple(keys), axis=0)[0] * len(points) + np.arange(len(points))
        return flat[best], Standing(*(part[best] for part in standing))

    def _traced(self) -> list[Assembly]:
        """With no horizon the two phases are the variables, since either may be endless."""
        variable = self.graph.variable
        if not self.may_run_out:
            length = t1 = variable("cycle_length")
        elif self.horizon < math.inf or self.by_length:
            length, t1 = variable("cycle_length"), variable("stockout_time")
        else:
            length = (t1 := variable("stockout_time")) + variable("wait")
        price = variable("price") if self._has_price else float(self.given.current_price[0])
        policy = {"cycle_length": length, "price": price, "stockout_time": t1}
        return in_every_regime(self.given, self.graph, policy)

    def _space(self) -> tuple[Lattice, Array]:
        """The variables that are not set here are the shares of roots."""
        box, steps = np.tile([0.0, 1.0], (len(self.columns), 1)), np.zeros(len(self.columns))
        ranges = dict.fromkeys(TIMES, (0.0, self.horizon, 0.0))
        ranges["cycle_length"] = (
            0.0,
            self.horizon,
            -self.horizon if self.horizon < math.inf and not self.by_length else 0.0,
        )
        ranges["price"] = 0.0, math.inf, self._price_step
        ranges |= dict.fromkeys(_NOT_DECISIONS, (0.0, 0.0, 0.0)) | self.decisions
        ranges["regime"] = 0.0, len(self.regimes) - 1.0, 1.0
        for name in ranges.keys() & self.columns.keys():
            *box[self.columns[name]], steps[self.columns[name]] = ranges[name]
        return Lattice(box[:, 0].copy(), steps), box

    @property
    def _price_step(self) -> float:
        steps = {regime.item.price_step for regime in self.regimes}
        if len(steps) > 1:
            raise NotFiniteError(
                "its price is fixed in some regimes and chosen in others, so it can have no"
                " price_step: leave that out, or solve the regimes as separate items"
            )
        return float(steps.pop())

    def _highest_price(self, regime: Assembly, box: Array) -> float:
        """A top that is a number is a limit like any other."""
        if regime.has_own_demand or not isinstance(top := regime.item.demand.top_price, Node):
            return math.inf
        return float(Tape(self.graph, [top]).over(box)[-1, 1])

    def _worth(self, regime: Assembly) -> Term:
        return 1.0 if self.horizon == math.inf else worth(regime.item)

    def _part(self, place: int, regime: Assembly, box: Array) -> Smooth:
        box = box.copy()
        box[self.counter] = place
        if "price" in self.columns:
            box[self.columns["price"], 1] = self._highest_price(regime, box)
        conditions = [each for each in regime.conditions if each.name not in self._ignoring]
        conditions += self._restriction(regime)
        for name, (low, high, _) in regime.decisions.items():
            if (low, high) != self.decisions[name][:2]:
                label, value = f"the range of {name}", self.graph.variable(name)
                conditions += [Condition.of(label, low, value), Condition.of(label, value, high)]
        conditions = [weakened(each, box, self.lattice) for each in conditions]
        box = self.lattice.inside(pieces.narrowed(box, _margins(conditions)))
        earned = self._worth(regime) * sum(regime.flows.values())
        if isinstance(regime.rate, Node):
            earned = self._factored(earned, regime, box)
        shown = {name: regime.quantities[name] for name in ("order_quantity", "peak_stock")}
        return Smooth(box, earned, regime.duration, conditions, shown)

    def _whole(self) -> Smooth:
        """All regimes as one: whatever differs between them is a case on the counter."""
        parts = self._parts
        boxes = np.array([part.box for part in parts])
        possible = (boxes[..., 0] <= boxes[..., 1]).all(axis=1)
        boxes = boxes[possible] if possible.any() else boxes[:1]
        return Smooth(
            np.stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)], axis=1),
            case(self._counter, [part.earned for part in parts]),
            case(self._counter, [part.duration for part in parts]),
            self._merged([part.conditions for part in parts]),
            {n: case(self._counter, [part.shown[n] for part in parts]) for n in parts[0].shown},
        )

    def _merged(self, by_regime: list[list[Condition]]) -> list[Condition]:
        """Each condition is met in the regimes that do not have it."""
        table: dict[tuple[str, str, int], dict[int, Condition]] = {}
        for regime, conditions in enumerate(by_regime):
            seen = Counter[str]()
            for each in conditions:
                table.setdefault((each.name, each.sign, seen[each.name]), {})[regime] = each
                seen[each.name] += 1
        merged = []
        for (name, sign, _), found in table.items():
            met = Condition(name, 0.0 if sign == "==" else 1.0, 1.0)
            options = [found.get(regime, met) for regime in range(len(by_regime))]
            margin = case(self._counter, [each.margin for each in options])
            size = case(self._counter, [each.size for each in options])
            merged.append(Condition(name, margin, size, sign))
        return merged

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
    def _enclosed(self) -> list[Smooth]:
        parts = self._parts
        if self.can_be_proven and any(regime.has_quadrature for regime in self.regimes):
            self.graph.encloses = True
            try:
                parts = [self._part(k, each, self.box) for k, each in enumerate(self._traced())]
            finally:
                self.graph.encloses = False
        return [part._replace(shown={}) for part in parts]


def _widest(by_regime: Iterable[Mapping[str, Decision]]) -> dict[str, Decision]:
    found: dict[str, Decision] = {}
    for decisions in by_regime:
        for name, (low, high, step) in decisions.items():
            so_far = found.get(name, Decision(low, high))
            found[name] = Decision(min(low, so_far.low), max(high, so_far.high), step)
    return found


def _margins(conditions: list[Condition]) -> list[Term]:
    return [each.margin for each in conditions] + [-c.margin for c in conditions if c.is_equality]


def _is_broken(condition: Condition) -> bool:
    if isinstance(margin := condition.margin, Node):
        return False
    size = 0.0 if isinstance(condition.size, Node) else condition.size
    return bool((abs(margin) if condition.is_equality else -margin) > FEASIBLE * size)
