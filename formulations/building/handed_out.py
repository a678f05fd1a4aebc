"""What the models that a user is given have in common."""

from __future__ import annotations

import math
from collections.abc import Callable

from perishopt.formulations.building.closed_form_guide import ClosedFormGuide
from perishopt.formulations.building.guides import Guide
from perishopt.formulations.building.multistart_guide import MultistartGuide
from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.program import Program
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.items.item import Item


def guide_for(program: Program, cycle_range: tuple[int, int]) -> Guide:
    kind = ClosedFormGuide if program.problem.is_known[0] else MultistartGuide
    return kind(program, cycle_range)


def hand_out(
    model: Model, item: Item, program: Program, window: Window, rebuild: Callable[[], Model]
) -> Model:
    """Notes on it what `solve_model` needs to tell a user's changes from the builder's."""
    model.item, model.rebuild = item, rebuild
    model.added_ends = _added_ends(model, program, window)
    return model


def _added_ends(model: Model, program: Program, window: Window) -> list[tuple[str, str, float]]:
    """The ends of the window that are no limits of the item: a name, a sign and a value."""
    allowed = Window.of(program, program.box)
    own, most = program.values(window.box[:, 1]), program.values(allowed.box[:, 1])
    ends = [("price", "<=", own["price"], most["price"])]
    if own["stockout_time"] < window.longest:
        ends.append(("stockout_time", "<=", own["stockout_time"], most["stockout_time"]))
    if not program.counts_cycles:
        ends.append(
            (
                "cycle_length",
                "<=",
                window.longest,
                min(allowed.longest, program.given.max_cycle_length[0]),
            )
        )
        ends.append(
            (
                "cycle_length",
                ">=",
                window.shortest,
                max(allowed.shortest, program.given.min_cycle_length[0]),
            )
        )
    elif not model.cycles.is_parameter_type():
        horizon = program.horizon
        ends.append(("cycles", ">=", horizon / window.longest, horizon / allowed.longest))
        most_cycles = horizon / allowed.shortest if allowed.shortest else math.inf
        ends.append(("cycles", "<=", horizon / window.shortest, most_cycles))
    return [(name, sign, float(end)) for name, sign, end, own in ends if not math.isclose(end, own)]
