"""From a result back to its policy, and to the model that it came from."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.item import Item, as_columns, with_variants
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.outputs.columns import SUPPLIER_COLUMNS, Result

log = logging.getLogger("perishopt")

_PLOT = "the plot"


def policy_of(result: Result, item: Item | None = None) -> Policy[float]:
    if not result.cycle_length:
        raise InputError(f"item {result.name!r} has no policy to plot: it is {result.status}")
    names = as_columns(item).own_decisions if item else []
    own = {name: result.extras[name] for name in names if result.extras.get(name) is not None}
    return Policy(result.cycle_length, result.price or 0.0, result.stockout_time or 0.0, True, own)


def as_solved(
    item: Item, result: Result, variants: Sequence[Variant] | None, user: str = _PLOT
) -> Item:
    """The item with its variants. Another model than the result's would mislead the `user`."""
    remedy = f"give {user} the same item and variants=[...] as solve"
    item = with_variants(item, variants)
    outcome = Problem(item).evaluate(policy_of(result, item))
    has = {*outcome.decisions, *outcome.quantities, *(f"pv_{name}" for name in outcome.flows)}
    has |= {"regime"} if outcome.regime else set()
    has |= {"cost"} if as_columns(item).minimises_cost[0] else set()
    has |= {*SUPPLIER_COLUMNS, "supplier", "multiple", "pv_delivery", "markdown_gain"}
    added = result.extras | {"cost": result.cost}
    found = [name for name, value in added.items() if value not in (None, "")]
    if lacking := ", ".join(name for name in found if name not in has):
        raise InputError(f"the result has {lacking}, which item {item.name!r} lacks: {remedy}")
    if undecided := ", ".join(name for name in outcome.decisions if name not in found):
        raise InputError(f"item {item.name!r} has {undecided}, which the result lacks: {remedy}")
    own_profit = (result.profit or 0.0) - (added.get("pv_delivery") or 0.0)
    if not math.isclose(outcome.profit, own_profit, rel_tol=1e-6, abs_tol=1e-9):
        text = f"item {item.name!r} does not give the figures of this result: {remedy}"
        if item.is_varied or user != _PLOT:
            raise InputError(text)
        log.warning("%s", text)  # earlier releases drew a changed item, so that still works
    return item
