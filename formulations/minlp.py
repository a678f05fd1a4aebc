"""The MINLP: an integer number of cycles and a disjunction between the two credit cases.

Its formulas are those of `cycle`, in scaled variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from perishopt.formulations.building.blocks import new_model, require_own_cycle
from perishopt.formulations.building.handed_out import guide_for, hand_out
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.region import MAX_CYCLES
from perishopt.formulations.items.item import Item, with_variants
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant


def build_minlp(
    item: Item,
    min_cycles: int = 1,
    max_cycles: int = MAX_CYCLES,
    *,
    prune: bool = True,
    variants: Sequence[Variant] | None = None,
) -> Model:
    """An unsolved Pyomo.GDP model of `item` over every N in the range that can make a profit.

    It has the integer variable `cycles` and the same named expressions as `build_nlp`. It is not
    convex, so a local solver's answer depends on the start. With an open horizon T is continuous,
    and the range of N does not apply.

    If you will change the objective, `prune=False` keeps the policies that lose money by the item's
    own cash flows. With `variants` each own decision is an expression too, their regimes are a
    disjunction, and pruning keeps the cycles within a factor of 8 of the good ones.
    """
    item = with_variants(item, variants)
    require_own_cycle(item)
    program = Problem(item).program(shows_flows=True)
    guide = guide_for(program, (min_cycles, max_cycles))
    window = guide.handed_out(prune)
    start = None if window.is_empty else guide.start_in(program.whole, window)
    if start is None:
        raise InputError(
            f"item {item.name!r} has no policy that meets its limits and can pay: if you will add"
            " income to the model, build it with prune=False"
        )
    model = new_model(program, program.with_equations, window, start)
    model.covers = f"{window.describe(program)}, case 1 or 2"
    rebuild = partial(build_minlp, item, min_cycles, max_cycles, prune=prune)
    return hand_out(model, item, program, window, rebuild)
