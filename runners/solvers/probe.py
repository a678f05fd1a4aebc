"""Tiny problems with known answers, to see what a solver can really do."""

from __future__ import annotations

import math

import pyomo.environ as pyo

from perishopt.runners.solvers.base import Deadline, Solver

PROBE_SECONDS = 10.0


def probe(solver: Solver, integers: bool, seconds: float = PROBE_SECONDS) -> str | None:
    """None if the solver gets the probe right, else what went wrong."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.Integers if integers else pyo.Reals, bounds=(0, 3), initialize=3)
    model.y = pyo.Var(bounds=(0, 3), initialize=0)
    model.link = pyo.Constraint(expr=model.y >= model.x)
    model.objective = pyo.Objective(expr=2 * model.x - pyo.exp(model.y), sense=pyo.maximize)
    outcome = solver.load(model, {}, Deadline(seconds))()
    if not outcome.has_point:
        return outcome.detail or f"it {outcome.stop.value}"
    expected = 1 if integers else math.log(2)
    if not abs(model.x.value - expected) < 0.02:
        return "it ignores integer variables" if integers else "it gave a wrong answer"
    return None
