"""Tiny problems with known answers, to see what a solver can really do."""

from __future__ import annotations

import math

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from perishopt.formulations.engine.deadline import Deadline
from perishopt.runners.solvers.base import Options, Request, Solver

PROBE_SECONDS = 10.0


def probe(solver: Solver, integers: bool, options: Options, seconds: float) -> str | None:
    """None if the solver gets the probe right, else what went wrong."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.Integers if integers else pyo.Reals, bounds=(0, 3), initialize=3)
    model.y = pyo.Var(bounds=(0, 3), initialize=0)
    model.link = pyo.Constraint(expr=model.y >= model.x)
    model.objective = pyo.Objective(expr=2 * model.x - pyo.exp(model.y), sense=pyo.maximize)
    if solver.takes_disjunctions:
        model.side = Disjunction(expr=[[model.y <= 2], [model.y >= 2]])
    deadline = Deadline(min(max(seconds, 1.0), PROBE_SECONDS))
    outcome = solver.load(model, Request(deadline, options, cold=True))()
    if not outcome.has_point:
        return outcome.detail or f"it {outcome.stop.value}"
    if abs(model.x.value - (1 if integers else math.log(2))) < 0.02:
        return None
    if integers and abs(model.x.value - math.log(2)) < 0.02:
        return "it ignores integer variables"
    return f"it gave a wrong answer ({outcome.detail})".removesuffix(" ()")
