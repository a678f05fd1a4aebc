"""Second-order evidence at an optimum: the Hessian, and the multipliers of binding limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.engine.optimality.conditions import Finding
from perishopt.formulations.engine.optimality.evidence import Evidence, evidence_at
from perishopt.formulations.errors import InputError
from perishopt.formulations.items.item import Item
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import as_catalogue
from perishopt.runners.outputs.columns import Result
from perishopt.runners.outputs.wording import goal
from perishopt.runners.solve.planner import refuse_suppliers, solve
from perishopt.runners.studies.solved import as_solved, policy_of

COLUMNS = ("name", "objective", "verdict", "quantity", "of", "by", "value", "message")

_VERDICTS = {
    Finding.STRICT: ("strict local {peak}", "The gradient vanishes and the Hessian is {definite}."),
    Finding.INCONCLUSIVE: (
        "inconclusive",
        "The gradient vanishes, but the Hessian is not {definite}: second derivatives cannot tell.",
    ),
    Finding.SADDLE: (
        "not a local {peak}",
        "The gradient vanishes, but an eigenvalue has the wrong sign: a better policy lies nearby.",
    ),
    Finding.NOT_STATIONARY: (
        "not stationary",
        "The gradient does not vanish, so a better policy lies nearby: try the default method.",
    ),
    Finding.NOT_SMOOTH: ("inconclusive", "The {objective} has no finite derivatives here."),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class SecondOrder:
    """Local evidence for one policy; docs/second-order.md explains each field."""

    name: str
    objective: str
    """What the derivatives are of: profit or cost."""
    verdict: str
    message: str
    free: tuple[str, ...] = ()
    """The decisions that can still move once the binding limits are kept."""
    held: dict[str, float | str] = field(default_factory=dict)
    """Whole numbers and the regime, which have no derivatives."""
    gradient: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    hessian: pd.DataFrame = field(default_factory=pd.DataFrame)
    eigenvalues: tuple[float, ...] = ()
    minors: tuple[float, ...] = ()
    """The leading principal ones, in the order of `free`."""
    multipliers: dict[str, float] = field(default_factory=dict)
    """The profit gained, or cost saved, per unit by which each binding limit alone is relaxed."""
    kinks: dict[str, float] = field(default_factory=dict)
    """For each side of a kink that the policy lies on, the loss per unit of a step into it."""

    def to_frame(self) -> pd.DataFrame:
        """One row for the verdict, and then one for each number."""
        rows = [("verdict", "", "", np.nan, self.message), *((*r, "") for r in self._numbers())]
        about = self.name, self.objective, self.verdict
        return pd.DataFrame([(*about, *row) for row in rows], columns=COLUMNS)

    def _numbers(self) -> Iterator[tuple[str, str, str, float]]:
        yield from (("held", n, "", v) for n, v in self.held.items() if not isinstance(v, str))
        yield from (("gradient", name, "", self.gradient[name]) for name in self.free)
        yield from (("hessian", a, b, self.hessian.at[a, b]) for a in self.free for b in self.free)
        for quantity, values in (("eigenvalue", self.eigenvalues), ("minor", self.minors)):
            yield from ((quantity, str(k), "", value) for k, value in enumerate(values, 1))
        for quantity, named in (("multiplier", self.multipliers), ("kink", self.kinks)):
            yield from ((quantity, name, "", value) for name, value in named.items())


def second_order(
    item: Item, result: Result | None = None, *, variants: Sequence[Variant] | None = None
) -> SecondOrder:
    """Check that a result is a local optimum, and say what each binding limit costs.

    Without a `result` the item is solved first. `variants` are those that `solve` was given.
    The derivatives are exact, and in the item's own units. Where limits bind, the Hessian is the
    Lagrangian's on their tangent space: the other decisions follow the free ones along the limits.
    """
    if not isinstance(item, Item) or not isinstance(result, Result | None):
        raise InputError("second_order takes one Item and its Result: call it for each item")
    if item.delivery_cost:
        refuse_suppliers(catalogue := as_catalogue(item, variants=variants))
        catalogue.faults.raise_any()
    result = result or solve(item, variants=variants)
    if not result.cycle_length:
        return without_policy(result)
    item = as_solved(item, result, variants, "second_order")
    found = evidence_at(Problem(item), policy_of(result, item))
    objective, sign = goal(result)
    words = {
        "objective": objective.lower(),
        "peak": "maximum" if sign > 0 else "minimum",
        "definite": f"{'negative' if sign > 0 else 'positive'} definite",
    }
    verdict, reason = (text.format(**words) for text in _VERDICTS[found.finding])
    if not found.continuous:
        verdict, reason = "nothing to vary", "No decision is continuous, so there is no Hessian."
    elif found.finding is Finding.STRICT and not found.free:
        reason = "No decision is left free, so no Hessian is needed: every allowed step loses."
    hessian = sign * found.hessian + 0.0
    return SecondOrder(
        name=result.name,
        objective=words["objective"],
        verdict=verdict,
        message=" ".join([reason, *_remarks(found, result)]),
        free=tuple(found.free),
        held=found.held,
        gradient=pd.Series(sign * found.gradient + 0.0, found.free, float),
        hessian=pd.DataFrame(hessian, found.free, found.free),
        eigenvalues=tuple(np.linalg.eigvalsh(hessian).tolist()),
        minors=tuple(float(np.linalg.det(hessian[:k, :k])) for k in range(1, len(hessian) + 1)),
        multipliers=found.multipliers,
        kinks=found.kinks,
    )


def without_policy(result: Result) -> SecondOrder:
    reason = f": {result.message}" if result.message else ""
    message = f"There is no policy to examine, since the item is {result.status}{reason}."
    objective = goal(result)[0].lower() if result.profit else ""
    return SecondOrder(name=result.name, objective=objective, verdict="no policy", message=message)


def _remarks(found: Evidence, result: Result) -> Iterator[str]:
    if found.held:
        held = ", ".join(f"{name} = {_shown(value)}" for name, value in found.held.items())
        yield f"Held, as not continuous: {held}."
    following = [name for name in found.continuous if name not in found.free]
    if following and found.finding is not Finding.NOT_SMOOTH:
        cause = "the binding limits" if found.multipliers else "the kink"
        yield f"Set by {cause}: {', '.join(following)}."
    if found.side:
        side = f" The Hessian is one-sided, for {' and '.join(found.side)}." * bool(found.free)
        yield f"The policy lies on a kink, and each side was examined.{side}"
    if found.are_dependent:
        yield "The binding limits are dependent: each multiplier is for relaxing that one alone."
    named = filter(None, result.binding_limits.split(", "))
    whole = [name for name in named if name not in found.multipliers]
    if whole and found.finding is not Finding.NOT_STATIONARY:
        how = "binds only through a whole number" if found.held else "only bars a distant policy"
        yield f"No multiplier for what {how} ({', '.join(whole)}): change it and solve again."


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str) else f"{value:.10g}"
