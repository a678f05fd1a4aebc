"""Polish a schedule with SciPy's SLSQP, which needs only numbers."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.fields.values import Array
from perishopt.formulations.plans.season.numeric import NumericModel
from perishopt.formulations.plans.season.plan import Schedule, Season
from perishopt.runners.solvers.base import Outcome, Stop

NAME = "slsqp"
MOST_CYCLES = 300
"""Its matrices are dense, and beyond this a single step could outlast the time limit."""


class _OutOfTimeError(Exception):
    pass


def polish(season: Season, start: Schedule, deadline: Deadline) -> tuple[Outcome, Schedule]:
    from scipy.optimize import minimize

    if len(start.length) > MOST_CYCLES:
        return Outcome(Stop.LIMIT, detail=f"it polishes at most {MOST_CYCLES} cycles"), start
    model = NumericModel(season, start)
    reached = [model.start]

    @lru_cache(maxsize=1)
    def evaluated(x: bytes) -> list[tuple[Array, Array]]:
        return model.evaluate(np.frombuffer(x))

    def part(which: int, order: int) -> Any:
        return lambda x: evaluated(x.tobytes())[which][order]

    def keep(x: Array) -> None:
        reached.append(x.copy())
        if deadline.passed:
            raise _OutOfTimeError

    constraints: Any = [
        {"type": kind, "fun": part(which, 0), "jac": part(which, 1)}
        for which, kind in ((1, "eq"), (2, "ineq"))
    ]
    try:
        found = minimize(
            lambda x: part(0, 0)(x)[0],
            model.start,
            jac=lambda x: part(0, 1)(x)[0],
            method="SLSQP",
            bounds=model.bounds,
            constraints=constraints,
            callback=keep,
            options={"ftol": 1e-10, "maxiter": 300},
        )
    except _OutOfTimeError:
        return Outcome(Stop.LIMIT, True, "out of time"), model.schedule(reached[-1])
    stop = Stop.CONVERGED if found.success else Stop.FAILED
    has_point = bool(np.isfinite(found.x).all())
    return Outcome(stop, has_point, found.message, found.nit), model.schedule(found.x)
