"""What to tell a user whose item has no best policy, or no proof."""

from __future__ import annotations

import math

import numpy as np

from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.general_prover.search import Finding, search
from perishopt.formulations.engine.local_search.climbing import Peak
from perishopt.formulations.engine.local_search.multistart import Multistart, Way
from perishopt.formulations.engine.program import Program
from perishopt.formulations.errors import InputError
from perishopt.runners.solve.options import SolveOptions

FAR_OUT = "this policy may be far out"

_LIMITS = {
    "max_cycle_length": "far longer cycles",
    "min_cycle_length": "far shorter cycles",
    "max_price": "far higher prices",
}
_ROOM = 10.0  # a limit that is tried lies this factor away from the best policy
_BOXES_FOR_A_TRIAL = 20_000


def ends_in_words(program: Program, far: Peak, way: Way, is_proven: bool) -> str:
    values = program.values(far.point)
    is_stocked = values["stockout_time"] > values["cycle_length"] / 100 or far.profit > 1e50
    if way is not Way.LONGER:
        remedy = "min_cycle_length" if way is Way.SHORTER else "max_price"
    elif is_stocked:
        remedy = "horizon, shelf_life, max_stock or max_cycle_length"
    else:
        remedy = "horizon or max_cycle_length"
        if program.must_stock:
            remedy += ", or a lost_sale_cost and a backorder_cost that make it worth keeping stock"
    gain = "cost less" if program.must_stock else "earn more"
    if is_proven:
        return f"ever {way.value} {gain}, so none is the best: give a {remedy}"
    return f"{way.value} seem to {gain}, so {FAR_OUT}: give a {remedy}"


def why_open(
    multistart: Multistart, found: Finding, options: SolveOptions, deadline: Deadline
) -> str:
    """It names a limit as the remedy only after the proof has closed with it."""
    if deadline.passed:
        return f"{deadline.message} before the proof was complete"
    if limits := _limits_that_close(multistart, found, options, deadline):
        causes = " and ".join(_LIMITS[name] for name in limits)
        names, values = " and a ".join(limits), " and ".join(f"{x:g}" for x in limits.values())
        return f"{causes} could not be ruled out: a {names} would allow a proof, such as {values}"
    if found.open_ends:
        limits_needed = {
            "max_price" if end == "price" else "max_cycle_length" for end in found.open_ends
        }
        causes = " and ".join(_LIMITS[name] for name in sorted(limits_needed))
        names = " and a ".join(sorted(limits_needed))
        return f"{causes} could not be ruled out: a proof needs a {names}, and may need more boxes"
    if found.boxes >= options.boxes:
        return f"the proof stopped after {found.boxes:,} boxes: --max-boxes allows more"
    return "rounding, or a point at which the model has no value, leaves the proof open"


def _limits_that_close(
    multistart: Multistart, found: Finding, options: SolveOptions, deadline: Deadline
) -> dict[str, float]:
    """Those, of which none is spare, with which the proof closes. Empty if there are none."""
    program, best = multistart.program, found.best or multistart.best
    values = program.values(best.point if best else multistart.samples[0])
    least, most = map(program.values, program.box.T)
    length, limits = float(values["cycle_length"]), {}
    if most["cycle_length"] > _ROOM**2 * length:
        limits["max_cycle_length"] = _ROOM * length
    if least["cycle_length"] < length / _ROOM**2 and not options.cycles:
        limits["min_cycle_length"] = length / _ROOM
    if most["price"] == math.inf:
        limits["max_price"] = _ROOM * float(values["price"])
    limits = {name: float(f"{value:.1g}") for name, value in limits.items()}

    def closes(tried: dict[str, float]) -> bool:
        try:
            limited = program.problem.replace(**tried).program(compiled=True)
        except InputError:
            return False
        within = Multistart(limited, limited.with_cycles(*options.cycle_range))
        start = Peak(best.profit, limited.points(values)[0]) if best else None
        boxes = np.minimum(options.boxes, _BOXES_FOR_A_TRIAL)
        every_count = limited.with_cycles(options.cycle_range[0], options.cycles or math.inf)
        return search(within, start, boxes, every_count, deadline).is_closed

    if not (limits and closes(limits)):
        return {}
    for name in list(limits):
        others = {other: value for other, value in limits.items() if other != name}
        if others and closes(others):
            limits = others
    return limits
