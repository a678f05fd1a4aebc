"""What can be told of a model's present point without a solver."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from perishopt.runners.solvers.base import Outcome, Stop

_VIOLATION = 1e-6


def without_solver(model: Any) -> Outcome | None:
    """The outcome if the bounds leave one point or none, which many solvers take for an error."""
    variables = [x for x in model.component_data_objects(pyo.Var) if not x.fixed]
    bounds = [x.bounds for x in variables]  # each may be a formula, which is slow to work out
    if any(low is not None and high is not None and low > high for low, high in bounds):
        log = "A variable's bounds cross, so the solver was not called."
        return Outcome(Stop.INFEASIBLE, bound=-math.inf, log=log)
    if any(low is None or low != high for low, high in bounds):
        return None
    set_values(variables, [low for low, _ in bounds])
    log = "Every variable is fixed, so the solver was not called."
    if broken_constraints(model):
        return Outcome(Stop.INFEASIBLE, bound=-math.inf, log=log)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    return Outcome(Stop.CONVERGED, True, bound=pyo.value(objective), log=log)


def mend_twins(model: Any) -> None:
    """Couenne drops a variable that must equal another, and then reports a stale value for it."""
    for row in broken_constraints(model):
        terms = generate_standard_repn(row.body)
        pair, weights = terms.linear_vars, terms.linear_coefs
        if row.equality and terms.is_linear() and len(pair) == 2 and sum(weights) == row.lb == 0:
            faults = {}
            for value in [variable.value for variable in pair]:
                set_values(pair, [value] * 2)
                faults[value] = len(broken_constraints(model))
            set_values(pair, [min(faults, key=faults.__getitem__)] * 2)


def set_values(variables: Any, values: Any) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def wants_duals(model: Any) -> bool:
    suffix = model.component("dual")
    return isinstance(suffix, pyo.Suffix) and bool(suffix.import_enabled())


def set_duals(model: Any, duals: Iterable[tuple[Any, float | None]]) -> None:
    """By constraint: what the objective gains for each unit by which its right side rises."""
    if wants_duals(model):
        model.dual.update((row, x) for row, x in duals if x is not None and math.isfinite(x))


def broken_constraints(model: Any) -> list[Any]:
    def is_broken(row: Any) -> bool:
        try:
            value = pyo.value(row.body, exception=False)
        except ArithmeticError:
            return True
        return value is not None and (
            (row.has_lb() and value < row.lb - _VIOLATION * max(abs(row.lb), 1))
            or (row.has_ub() and value > row.ub + _VIOLATION * max(abs(row.ub), 1))
        )

    return list(filter(is_broken, model.component_data_objects(pyo.Constraint, active=True)))
