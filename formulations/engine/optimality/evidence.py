"""A policy's surroundings: what can move, which limits bind, and the kinks that it lies on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Term
from perishopt.formulations.engine.integrals.fixed_rule import written_out
from perishopt.formulations.engine.optimality.conditions import Examined, Finding, examine
from perishopt.formulations.engine.optimality.derivatives import Derivatives, Jet
from perishopt.formulations.engine.program import TIMES
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.formulations.policy import Policy

if TYPE_CHECKING:
    from perishopt.formulations.problem.problem import Problem

_TOUCHING = 1e-6
_NEAR = 1e-4  # a search may stop this short of a limit, and still be within its tolerance
_NUDGE = 1e-5
_KINKS = {"credit_period": "M", "fresh_period": "td"}


class Evidence(NamedTuple):
    """All of it is about the profit, which for a least cost is the cost's negative."""

    finding: Finding
    continuous: list[str]
    free: list[str]
    held: dict[str, float | str]
    """The whole numbers, and the regime."""
    gradient: Array
    hessian: Array
    multipliers: dict[str, float]
    kinks: dict[str, float]
    """For each side of a kink that the limits allow, the profit lost per unit of a step into it."""
    side: list[str]
    """Those sides on which the gradient and the Hessian were taken."""
    are_dependent: bool


def evidence_at(problem: Problem, policy: Policy[float]) -> Evidence:
    """For one item."""
    with np.errstate(all="ignore"):
        return _Surroundings(problem, policy).evidence()


class _Side(NamedTuple):
    examined: Examined
    """Its multipliers are those of the binding limits, and then those of `kinks`."""
    kinks: list[str]


class _Surroundings:
    def __init__(self, problem: Problem, policy: Policy[float]) -> None:
        self.given, self.policy = problem.items, policy
        self.program = program = problem.program(by_length=True)
        self.point = program.in_best_regimes(program.points(policy.named()))[0][0]
        self.regime = program.part_at(self.point).regime
        self.held = dict(self._held())
        decisions = ("price", "stockout_time", "cycle_length", *self.regime.decisions)
        self.names = [name for name in decisions if name in program.columns]
        self.names = [n for n in self.names if n not in self.held and not self._is_set_by_n(n)]
        profit = program.whole.earned / program.whole.duration
        conditions = [each for each in program.whole.conditions if each.is_smooth]
        self.profit, *sides = written_out(
            program.graph,
            [profit, *(term for each in conditions for term in each[1:3])],
            self.point,
        )
        pairs = zip(conditions, sides[::2], sides[1::2], strict=True)
        self.conditions = [each._replace(margin=margin, size=size) for each, margin, size in pairs]
        self.conditions += self._bounds()
        atoms = atoms_below(map(self._atom, [self.profit, *(c.margin for c in self.conditions)]))
        roots = {int(atom.args[0].constant) for atom in atoms if atom.op is Op.ROOT}
        self.columns = [*(program.columns[name] for name in self.names), *sorted(roots)]
        self.sizes = np.array([*map(self._size, self.names), *[1.0] * len(roots)])
        self.binding = dict(self._binding())

    def evidence(self) -> Evidence:
        """On a kink every side must pass, and the worst is shown."""
        sides, count = list(self._sides({})), len(self.binding)
        shown = max(sides, key=lambda side: (side.examined.finding, -len(side.examined.free)))
        gains = np.fmax.reduce([side.examined.multipliers[:count] for side in sides])
        multipliers: dict[str, float] = {}
        for k, gain in zip(self.binding, gains, strict=True):
            if gain or self.binding[k]:
                name = self.conditions[k].name
                multipliers[name] = multipliers.get(name, 0.0) + float(gain * self._per_unit(k))
        kinks = {
            name: float(slope)
            for side in sides
            for name, slope in zip(side.kinks, side.examined.losses[count:], strict=True)
            if not math.isnan(slope)
        }
        finding, free, gradient, hessian, *_ = shown.examined
        return Evidence(
            finding=finding,
            continuous=self.names,
            free=[self.names[k] for k in free],
            held=self.held,
            gradient=gradient,
            hessian=hessian,
            multipliers=multipliers,
            kinks=kinks,
            side=shown.kinks,
            are_dependent=any(side.examined.are_dependent for side in sides),
        )

    def _atom(self, term: Term) -> Atom:
        return self.program.graph.atom_of(term)

    def _is_set_by_n(self, name: str) -> bool:
        return name == "cycle_length" and "cycles" in self.held

    def _held(self) -> Iterator[tuple[str, float | str]]:
        program, policy = self.program, self.policy
        if program.horizon < math.inf:
            yield "cycles", round(program.horizon / policy.cycle_length)
        if "price" in program.columns and self.given.price_step[0]:
            yield "price", policy.price
        yield from ((n, policy.own[n]) for n, own in self.regime.decisions.items() if own.step)
        if self.regime.name:
            yield "regime", self.regime.name

    def _size(self, name: str) -> float:
        if own := self.program.decisions.get(name):
            width = own.high - own.low
            return min(width, max(abs(self.policy.own[name]), 1e-3 * width)) or 1.0
        return self.policy.cycle_length if name in TIMES else self.policy.price or 1.0

    def _bounds(self) -> Iterator[Condition]:
        """The ends of the decisions' own ranges. One that a parameter gives has its name."""
        variable = self.program.graph.variable
        if "stockout_time" in self.names:
            yield Condition.of("t1 >= 0", 0.0, variable("stockout_time"))
        for name, (low, high, _, (first, last)) in self.regime.decisions.items():
            if name in self.names:
                yield Condition.of(first or f"{name} >= {low:g}", low, variable(name))
                yield Condition.of(last or f"{name} <= {high:g}", variable(name), high)

    def _reach(self, jet: Jet) -> float:
        """How near to 0 counts as 0. It is 0 for what only whole numbers can change."""
        return float(_TOUCHING * abs(jet.gradient) @ self.sizes)

    def _binding(self) -> Iterator[tuple[int, bool]]:
        """The conditions that are near, and whether each is touched."""
        at = Derivatives(self.point, self.columns)
        for k, (name, margin, size, sign, _) in enumerate(self.conditions):
            jet = at(self._atom(margin))
            room, reach = -abs(jet.value) if sign == "==" else jet.value, self._reach(jet)
            if room < -max(reach, _TOUCHING * at(self._atom(size)).value):
                raise InputError(f"the policy breaks {name}: give the result of this very item")
            if reach > 0 and room <= reach * _NEAR / _TOUCHING:
                yield k, room <= reach

    def _sides(self, chosen: dict[Atom, int]) -> Iterator[_Side]:
        at = Derivatives(self.point, self.columns, chosen)
        profit = at(self._atom(self.profit))
        limits = [at(self._atom(self.conditions[k].margin)) for k in self.binding]
        for selector, jet in at.selectors.items():
            if selector not in chosen and abs(jet.value) < self._reach(jet):
                for option in (1, 0):
                    yield from self._sides(chosen | {selector: option})
                return
        kinks = [self._kink(at(selector), option) for selector, option in chosen.items()]
        # A root that this side does not use stays where it is.
        units, count = np.eye(len(self.columns)), len(self.names)
        roots = [
            at.residuals.get(self.columns[k], Jet(0.0, units[k], 0 * units))
            for k in range(count, len(units))
        ]
        equalities = [self.conditions[k].is_equality for k in self.binding]
        equalities = [True] * len(roots) + equalities + [False] * len(kinks)
        # The price is the last to follow a limit, since papers keep it.
        order = sorted(range(count), key=lambda k: self.names[k] == "price")
        found = examine(
            profit,
            [*roots, *limits, *(guard for _, guard in kinks)],
            np.array(equalities, bool),
            self.sizes,
            order,
        )
        found = found._replace(
            multipliers=found.multipliers[len(roots) :], losses=found.losses[len(roots) :]
        )
        yield _Side(found, [name for name, _ in kinks])

    def _kink(self, selector: Jet, option: int) -> tuple[str, Jet]:
        """The name of one side, and what is at least 0 on it."""
        moving = np.flatnonzero(selector.gradient[: len(self.names)])
        names, factor = [self.names[k] for k in moving], 1.0 if option else -1.0
        label = f"{'above' if option else 'below'} the kink in {' and '.join(names) or 'the stock'}"
        if len(names) == 1:
            slope, value = selector.gradient[moving[0]], self.policy.named()[names[0]]
            sign, factor = ">=" if factor * slope > 0 else "<=", factor / abs(slope)
            label = f"{names[0]} {sign} {value:.6g}"
            for field, symbol in _KINKS.items() if names[0] in TIMES else ():
                if math.isclose(self.given.column(field)[0], value, rel_tol=10 * _TOUCHING):
                    label = f"t1 {sign} {symbol}"
        return label, Jet(*(factor * part for part in selector))

    def _per_unit(self, k: int) -> float:
        """The room that a unit of the limit's field gives: T, for a share of the cycle."""
        name, _, _, sign, _ = self.conditions[k]
        field, before = self.given.fields.get(name), self.program.whole.conditions
        if k >= len(before) or field is None or field.words:
            return 1.0
        value = float(self.given.column(name)[0])
        problem = self.program.problem.replace(**{name: value * (1 - _NUDGE)})
        nudged = problem.program(by_length=True)
        after = nudged.whole.conditions
        if not value or nudged.columns != self.program.columns or len(after) != len(before):
            return 1.0
        margins = (
            each.evaluator.raw(self.point[None].copy())[2] for each in (self.program, nudged)
        )
        change = np.subtract(*margins)[0, k]
        rate = change / (value * _NUDGE)
        return (rate if sign == "==" else abs(rate)) or 1.0
