"""Whether the formulas of a user's variants have values where it matters."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.engine.local_search.sampling import survey
from perishopt.formulations.engine.program import Program
from perishopt.formulations.fields.values import Array
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.problem.structure import Returned
from perishopt.formulations.variants.interface.mistakes import NotFiniteError, mistake


def check_finite(problem: Problem) -> None:
    """Raises if one of them is no number at a policy of ordinary size."""
    program, (group,) = problem.program(), problem.groups
    if (program.box[:, 0] > program.box[:, 1]).any() or not any(group.structure.returned):
        return
    points = survey(program, program.with_cycles(1, 1e6))
    for place, returned in enumerate(group.structure.returned):
        own = points[points[:, program.counter] == place]
        if returned and len(own):
            terms = [each.term for each in returned]
            values = program.values(own)
            values["wait"] = values["cycle_length"] - values["stockout_time"]
            found = group.values_of(f"returned {place}", terms, values)
            _check(program, own, returned, [np.broadcast_to(each, len(own)) for each in found])


def _check(program: Program, points: Array, returned: list[Returned], found: list[Array]) -> None:
    standing, values = program.evaluator(points), program.values(points)
    lengths, (low, high) = values["cycle_length"], program.box.T
    finite = np.isfinite(standing.profit) & (standing.shortfall == 0)
    ordinary = lengths <= (lengths[finite][0] if finite.any() else np.quantile(lengths, 0.25))
    inside = ((points > low) & (points < high)) | (low == high)
    ordinary &= inside[:, program.lattice.steps == 0].all(axis=1)
    ordinary &= ~(standing.slacks < 0).any(axis=1)
    for (variant, method, name, _), column in zip(returned, found, strict=True):
        bad = ordinary & (np.isnan(column) | (np.isinf(column) & ~finite.any()))
        if bad.any():
            shown = (*program.decisions, "price", "cycle_length")
            where = ", ".join(
                f"{n} = {np.broadcast_to(values[n], len(bad))[bad][0]:.4g}" for n in shown
            )
            text = (
                f"{name} is not finite at {where}: keep logs, roots and divisors above 0, by the"
                " bounds of the decisions or by a constraint"
            )
            raise mistake(variant, method, name, text, NotFiniteError)
