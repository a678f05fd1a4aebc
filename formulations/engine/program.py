"""An item as a mathematical program: variables in a box, a profit, and conditions.

A point is a row with a column for each variable of the graph.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from perishopt.formulations.engine import pieces
from perishopt.formulations.engine.conditions import Condition, size_of, weakened
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, case
from perishopt.formulations.engine.graph.substitution import factored
from perishopt.formulations.engine.lattice import Lattice
from perishopt.formulations.engine.regime import Regime
from perishopt.formulations.engine.tape import EXACT, Tape
from perishopt.formulations.errors import TooLargeError
from perishopt.formulations.fields.limits import FEASIBLE
from perishopt.formulations.fields.values import Array
from perishopt.formulations.policy import Policy

if TYPE_CHECKING:
    from perishopt.formulations.problem.limits import ChangedItem
    from perishopt.formulations.problem.problem import Problem

TIMES = ("cycle_length", "stockout_time", "wait")
MOST_PIECES = 2048

_NOT_DECISIONS = ("a target", "a surcharge", "a time")  # for the prover


class Part(NamedTuple):
    """One regime, with the item's numbers in it."""

    graph: Graph
    regime: Regime
    item: ChangedItem
    conditions: list[Condition]
    stockout_time: Term
    cycle_length: Term


Restriction: TypeAlias = Callable[[Part], list[Condition]]
"""Further conditions, for each regime."""
Charge: TypeAlias = Callable[[Part], Term]
"""What is taken off the profit, in each regime."""


class Range(NamedTuple):
    """Of a decision of a variant."""

    low: float
    high: float
    step: float


class Smooth(NamedTuple):
    """A program, one of its regimes, or a piece of that in which nothing jumps or bends."""

    box: Array
    earned: Term
    """In one cycle."""
    duration: Term
    """The profit is `earned` over this."""
    conditions: list[Condition]
    shown: dict[str, Term]
    """What a model names: two quantities, the kinks min(M, t1) and min(td, t1), and any flows."""
    is_whole: bool = False
    """Whether it is a whole program, in which a solver has to choose the sides of the kinks."""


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


class Evaluator:
    """The profit and the slacks at points."""

    def __init__(self, program: Program, smooth: Smooth) -> None:
        self.conditions = conditions = smooth.conditions
        terms = [*(each.margin for each in conditions), *(each.size for each in conditions)]
        self.tape = program.tape([smooth.earned, smooth.duration, *terms])
        self.equalities = np.array([each.is_equality for each in conditions], bool)

    def raw(self, points: Array, tolerance: float = EXACT) -> tuple[Array, Array, Array, Array]:
        """The profits, what is earned, the margins and their sizes."""
        found, count = self.tape.at(points, tolerance=tolerance), len(self.conditions)
        with np.errstate(all="ignore"):
            profit = found[:, 0] / found[:, 1]
        return profit, found[:, 0], found[:, 2 : 2 + count], found[:, 2 + count :] + 1e-300

    def __call__(self, points: Array, tolerance: float = EXACT) -> Standing:
        profit, earned, margins, sizes = self.raw(points, tolerance)
        with np.errstate(all="ignore"):
            return Standing(
                profit, earned, np.where(self.equalities, -abs(margins), margins) / sizes
            )


class Program:
    def __init__(
        self,
        problem: Problem,
        graph: Graph,
        parts: list[Part],
        by_length: bool,
        restriction: Restriction | None,
        charge: Charge | None,
        is_compiled: bool,
        shows_flows: bool = False,
    ) -> None:
        """With `by_length`, T is a variable even with no horizon, and need not divide the horizon.

        Unless it `is_compiled`, its points are evaluated without Numba where they can be.
        """
        self.problem, self.given, self.deadline = problem, problem.items, problem.deadline
        self.graph, self.parts, self.by_length = graph, parts, by_length
        self.is_compiled = is_compiled
        flows = (name for part in parts for name in part.regime.flows)
        self.shown_flows = list(dict.fromkeys(flows)) if shows_flows else []
        self.horizon = float(self.given.horizon[0])
        self.must_stock = bool(self.given.minimises_cost[0])
        self.target, self.surcharge, self.time = map(graph.variable, _NOT_DECISIONS)
        self._counter = graph.variable("regime")
        self.columns = graph.columns
        self.counter = self.columns["regime"]
        """The column that holds the place of a point's regime."""
        self.decisions = _widest(part.regime for part in parts)
        self.lattice, box = self._space()
        self._regimes = [
            self._smooth(place, part, box, restriction, charge) for place, part in enumerate(parts)
        ]
        self.whole = self._whole()
        self.box = self.whole.box

    def tape(self, terms: list[Term]) -> Tape:
        return Tape(self.graph, terms, self.is_compiled)

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self, self.whole)

    @cached_property
    def gross_flows(self) -> Tape:
        """Half of the sizes of all flows, as they count in the profit."""
        regimes = [part.regime for part in self.parts]
        sizes = [sum(map(nodes.magnitude, each.flows.values())) / each.duration for each in regimes]
        return self.tape([case(self._counter, sizes) / 2])

    @property
    def counts_cycles(self) -> bool:
        """Whether a whole number of them must fill a horizon."""
        return self.horizon < math.inf and not self.by_length

    @property
    def may_run_out(self) -> bool:
        return "stockout_time" in self.columns

    @property
    def stockout_column(self) -> int:
        return self.columns["stockout_time" if self.may_run_out else "cycle_length"]

    @property
    def can_be_proven(self) -> bool:
        """A table only approximates the function that it stands for."""
        return not self.graph.tables

    @property
    def own_conditions(self) -> list[str]:
        """The names of those that variants and rates bring."""
        return list(dict.fromkeys(c.name for part in self.parts for c in part.regime.conditions))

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

    def pieces(self, box: Array) -> Iterator[Smooth]:
        count = 0
        for part in self._regimes:
            overlap = np.stack(
                [np.maximum(box[:, 0], part.box[:, 0]), np.minimum(box[:, 1], part.box[:, 1])], 1
            )
            if (overlap[:, 0] > overlap[:, 1]).any():
                continue
            for smooth in self._pieces_of(part._replace(box=overlap)):
                count += 1
                if count > MOST_PIECES:
                    raise TooLargeError(
                        f"its kinks and regimes cut it into over {MOST_PIECES:,} smooth pieces:"
                        " use fewer minima and maxima of different quantities"
                    )
                if smooth is not None:
                    yield smooth
                self.deadline.check()

    def _pieces_of(self, part: Smooth) -> Iterator[Smooth | None]:
        """None for one that turns out to be empty."""
        box, earned, duration, conditions, shown, _ = part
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
            is_empty = (within[:, 0] > within[:, 1]).any() or any(map(_is_broken, own))
            if self.is_compiled and not is_empty:
                is_empty = pieces.contradict([each.margin for each in kept], within, FEASIBLE / 2)
            if is_empty:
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
            for _, earned, _, conditions, shown, _ in self._regimes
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

    def point(self, values: Mapping[str, Any]) -> Array:
        """Likewise, for one."""
        return self.points(values).reshape(-1)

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

    def credit_case(self, piece: Smooth) -> int:
        """1 if the credit ends while there is stock, M <= t1, and 2 if the stock runs out first."""
        return 2 if nodes.is_same(piece.shown["covered"], self.parts[0].stockout_time) else 1

    def describe(self, piece: Smooth) -> str:
        """Such as "case 1, all fresh, from 400"."""
        if piece.is_whole:
            return "case 1 or 2"
        words = [f"case {self.credit_case(piece)}"]
        if nodes.is_same(piece.shown["fresh"], self.parts[0].stockout_time):
            words.append("all fresh")
        return ", ".join([*words, *self.part_at(piece.box[:, 0]).regime.names])

    def part_at(self, point: Array) -> Part:
        return self.parts[round(float(point[self.counter]))]

    def in_best_regimes(self, points: Array) -> tuple[Array, Standing]:
        """Each point in the regime that earns most, of those whose conditions it meets best."""
        tried = np.repeat(points[None], len(self.parts), axis=0)
        tried[..., self.counter] = np.arange(len(tried))[:, None]
        flat = tried.reshape(-1, points.shape[1])
        standing = self.evaluator(flat)
        keys = (key.reshape(len(tried), -1) for key in (-standing.profit, standing.shortfall))
        best = np.lexsort(tuple(keys), axis=0)[0] * len(points) + np.arange(len(points))
        return flat[best], Standing(*(part[best] for part in standing))

    def _space(self) -> tuple[Lattice, Array]:
        """The variables that are not set here are the shares of roots."""
        box, steps = np.tile([0.0, 1.0], (len(self.columns), 1)), np.zeros(len(self.columns))
        ranges = dict.fromkeys(TIMES, (0.0, self.horizon, 0.0))
        ranges["cycle_length"] = 0.0, self.horizon, -self.horizon if self.counts_cycles else 0.0
        ranges["price"] = 0.0, math.inf, self.parts[0].item.price_step
        ranges |= dict.fromkeys(_NOT_DECISIONS, (0.0, 0.0, 0.0)) | self.decisions
        ranges["regime"] = 0.0, len(self.parts) - 1.0, 1.0
        for name in ranges.keys() & self.columns.keys():
            *box[self.columns[name]], steps[self.columns[name]] = ranges[name]
        return Lattice(box[:, 0].copy(), steps), box

    def _highest_price(self, part: Part, box: Array) -> float:
        """A top that is a number is a limit like any other."""
        top = part.item.demand.top_price
        if part.regime.has_own_demand or not isinstance(top, Node):
            return math.inf
        tape = Tape(self.graph, [top])
        return float(tape.over(box)[tape.code.outputs[0], 1])

    def _smooth(
        self,
        place: int,
        part: Part,
        box: Array,
        restriction: Restriction | None,
        charge: Charge | None,
    ) -> Smooth:
        regime, box = part.regime, box.copy()
        box[self.counter] = place
        if "price" in self.columns:
            box[self.columns["price"], 1] = self._highest_price(part, box)
        conditions = part.conditions + (restriction(part) if restriction else [])
        for name, (low, high, *_) in regime.decisions.items():
            if (low, high) != self.decisions[name][:2]:
                label, value = f"the range of {name}", self.graph.variable(name)
                conditions += [Condition.of(label, low, value), Condition.of(label, value, high)]
        conditions = [weakened(each, box, self.lattice) for each in conditions]
        box = self.lattice.inside(pieces.narrowed(box, _margins(conditions)))
        earned = sum(regime.flows.values()) - (charge(part) * regime.duration if charge else 0.0)
        shown = {name: regime.quantities[name] for name in ("order_quantity", "peak_stock")}
        shown["covered"] = nodes.minimum(part.item.credit_period, part.stockout_time)
        shown["fresh"] = nodes.minimum(part.item.fresh_period, part.stockout_time)
        shown |= {f"flow {name}": regime.flows.get(name, 0.0) for name in self.shown_flows}
        return Smooth(box, self._factored(earned, regime, box), regime.duration, conditions, shown)

    def _whole(self) -> Smooth:
        """All regimes as one: whatever differs between them is a case on the counter."""
        parts = self._regimes
        boxes = np.array([part.box for part in parts])
        possible = (boxes[..., 0] <= boxes[..., 1]).all(axis=1)
        boxes = boxes[possible] if possible.any() else boxes[:1]
        return Smooth(
            np.stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)], axis=1),
            case(self._counter, [part.earned for part in parts]),
            case(self._counter, [part.duration for part in parts]),
            self._merged([part.conditions for part in parts]),
            {n: case(self._counter, [part.shown[n] for part in parts]) for n in parts[0].shown},
            is_whole=True,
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
            merged.append(Condition(name, margin, size, sign, all(c.is_smooth for c in options)))
        return merged

    def _factored(self, earned: Term, regime: Regime, box: Array) -> Term:
        """As d(s) (s A - B) + C, which keeps its sign as demand runs out."""
        rate = regime.rate
        if not isinstance(rate, Node):
            return earned
        per_sale, rest = factored(earned, rate, keeps_signs=True)
        if regime.has_own_demand or "price" not in self.columns:
            return rate * per_sale + rest
        price = self.graph.variable("price")
        takings, others = factored(per_sale, price, keeps_signs=True)
        if box[self.columns["price"], 1] < math.inf:
            return rate * (price * takings + others) + rest
        return _revenue(rate, price) * takings + rate * others + rest


def _revenue(rate: Node, price: Node) -> Term:
    """Price times rate, in a form that can be bounded as the price rises without end."""
    graph = price.graph
    for factor in atoms_below([rate.atom]):
        if factor.op is Op.POWER and factor.args[0] is price.atom:
            with_price = price ** (factor.constant + 1)
        elif factor.op is Op.EXP:
            slope, offset = factored(graph.term_of(factor.args[0]), price)
            if not nodes.is_zero(offset):
                continue
            with_price = nodes.convolution(graph, price, [slope, slope])
        else:
            continue
        size, rest = factored(graph.term_of(rate.atom.args[0]), Node(graph, factor))
        if nodes.is_zero(rest):
            return rate.scale * size * with_price
    return price * rate


def _widest(regimes: Iterable[Regime]) -> dict[str, Range]:
    found: dict[str, Range] = {}
    for regime in regimes:
        for name, own in regime.decisions.items():
            low, high = float(own.low), float(own.high)
            so_far = found.get(name, Range(low, high, own.step))
            found[name] = Range(min(low, so_far.low), max(high, so_far.high), own.step)
    return found


def _margins(conditions: list[Condition]) -> list[Term]:
    return [each.margin for each in conditions] + [-c.margin for c in conditions if c.is_equality]


def _is_broken(condition: Condition) -> bool:
    if isinstance(margin := condition.margin, Node):
        return False
    size = 0.0 if isinstance(condition.size, Node) else condition.size
    return bool((abs(margin) if condition.is_equality else -margin) > FEASIBLE * size)
