"""The disjunctions for min(M, t1) and min(td, t1), under the names that the manual gives them."""

from __future__ import annotations

from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from perishopt.formulations.engine.graph.nodes import Node
from perishopt.formulations.engine.program import Program
from perishopt.formulations.engine.translation.expressions import Model, Translation


class Side(NamedTuple):
    disjunct: str
    on_the_time: str
    on_the_minimum: str


class Kink(NamedTuple):
    """The names of its components."""

    field: str
    minimum: str
    bound: str
    disjunction: str
    later: Side
    sooner: Side


CREDIT = Kink(
    "credit_period",
    "covered",
    "credit_ends_first",
    "credit_case",
    Side("case_1", "stock_outlasts_credit", "all_credit_used"),
    Side("case_2", "credit_outlasts_stock", "no_stock_financed"),
)
FRESHNESS = Kink(
    "fresh_period",
    "fresh",
    "freshness_ends_first",
    "freshness",
    Side("spoils", "stock_outlasts_freshness", "all_freshness_used"),
    Side("sells_fresh", "freshness_outlasts_stock", "no_stock_spoils"),
)


def add_disjunctions(block: Model, program: Program, translated: Translation) -> None:
    """One whose time differs between the regimes is left to the translation, like any kink."""
    block.kinks = {}
    for kink in (CREDIT, FRESHNESS):
        limits = [getattr(part.item, kink.field) for part in program.parts]
        if any(isinstance(limit, Node) for limit in limits) or len(set(limits)) > 1:
            continue
        if limits[0] or kink is CREDIT:
            block.kinks[kink] = limits[0] / block.time_scale
            least, sides = _add_minimum(block, kink)
            minimum = program.whole.shown[kink.minimum]
            if isinstance(minimum, Node):
                translated.define(minimum.atom, block.time_scale * least, sides)


def _add_minimum(block: Model, kink: Kink) -> tuple[Model, list[Model]]:
    """The flows see only the minimum, so both disjuncts are linear. They come sooner one first."""
    stocked, limit = block.stocked, block.kinks[kink]
    least = pyo.Var(
        bounds=(min(limit, stocked.lb), min(limit, stocked.ub)), doc="in longest cycles"
    )
    block.add_component(kink.minimum, least)
    block.add_component(kink.bound, pyo.Constraint(expr=least <= stocked))
    if block.component("BigM") is None:
        block.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    # Each big-M is the most by which the variables' bounds let its constraint be broken.
    rules = {
        kink.later: [(stocked >= limit, limit - stocked.lb), (least >= limit, limit - least.lb)],
        kink.sooner: [
            (stocked <= limit, stocked.ub - limit),
            (least >= stocked, stocked.ub - least.lb),
        ],
    }
    for (name, *rows), pairs in rules.items():
        side = Disjunct()
        block.add_component(name, side)
        for row, (rule, most) in zip(rows, pairs, strict=True):
            side.add_component(row, pyo.Constraint(expr=rule))
            block.BigM[side.component(row)] = max(most, 0.0)
    later, sooner = (block.component(side.disjunct) for side in rules)
    block.add_component(kink.disjunction, Disjunction(expr=[later, sooner]))
    return least, [sooner, later]


def move(block: Model, stocked: float) -> None:
    for kink, limit in getattr(block, "kinks", {}).items():
        block.component(kink.minimum).set_value(min(limit, stocked), skip_validation=True)
        block.component(kink.later.disjunct).binary_indicator_var.set_value(int(limit <= stocked))
        block.component(kink.sooner.disjunct).binary_indicator_var.set_value(int(limit > stocked))
