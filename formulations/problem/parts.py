"""What one item's program is made of: the regimes of its structure, with its numbers and limits."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term
from perishopt.formulations.engine.program import Part
from perishopt.formulations.engine.regime import Regime
from perishopt.formulations.items.columns import Items
from perishopt.formulations.problem.binding import Binding
from perishopt.formulations.problem.limits import ChangedItem
from perishopt.formulations.problem.structure import Structure
from perishopt.formulations.variants.interface.mistakes import NotFiniteError, mistake


def parts_of(
    structure: Structure, given: Items, ignoring: Collection[str], by_length: bool
) -> tuple[Graph, list[Part]]:
    """`given` holds the item."""
    graph = Graph()
    outlines = [ChangedItem(assembly, given, {}, True) for assembly in structure.assemblies]
    policy = _policy(graph, outlines, by_length)
    t1, length = policy["stockout_time"], policy["cycle_length"]
    binding = Binding(structure, given, graph, {**policy, "wait": length - t1})
    parts = []
    for assembly, general in zip(structure.assemblies, structure.regimes, strict=True):
        regime = general.mapped(binding)
        item = ChangedItem(assembly, given, regime.changes, True)
        has_end = item.columns.is_set("max_price")[0] or "max_price" in ignoring
        if regime.has_own_demand and item.chooses_price and not has_end:
            owner = [hooks.variant for hooks in assembly.hooks if hooks.defines("demand")][-1]
            text = "a demand of your own needs an end to the prices: give the item a max_price"
            raise mistake(owner, "demand", "", text, NotFiniteError)
        for name, own in regime.decisions.items():  # also those that no formula reads
            graph.variable(name, is_nonnegative=bool(own.low >= 0))
        conditions = [*_limits(regime, item, policy), *regime.conditions]
        kept = [condition for condition in conditions if condition.name not in ignoring]
        parts.append(Part(graph, regime, item, kept, t1, length))
    steps = {part.item.price_step for part in parts}
    if len(steps) > 1:
        raise NotFiniteError(
            "its price is fixed in some regimes and chosen in others, so it can have no"
            " price_step: leave that out, or solve the regimes as separate items"
        )
    return graph, parts


def _policy(graph: Graph, items: list[ChangedItem], by_length: bool) -> dict[str, Term]:
    """With no horizon the two phases are the variables, since either may be endless."""

    def variable(name: str) -> Node:
        return graph.variable(name, is_nonnegative=True)

    length: Term
    if not any(item.allows_shortages for item in items):
        length = t1 = variable("cycle_length")
    elif by_length or not items[0].is_open_ended:
        length, t1 = variable("cycle_length"), variable("stockout_time")
    else:
        t1 = variable("stockout_time")
        length = t1 + variable("wait")
    has_price = any(item.chooses_price for item in items)
    price = variable("price") if has_price else items[0].current_price
    return {"cycle_length": length, "stockout_time": t1, "price": price}


def _limits(regime: Regime, item: ChangedItem, policy: Mapping[str, Term]) -> Iterator[Condition]:
    t1, length = policy["stockout_time"], policy["cycle_length"]
    values = {**policy, **regime.quantities, "price": regime.price, "in_stock_share": None}
    for name, (low, value, high) in item.limits(values, regime.rate).items():
        if name == "demand >= 0":  # the rate itself is taken to be so
            yield Condition.of(name, 0.0, _unpromised(value))
            continue
        unit = length if value is None else 1.0
        value = t1 if value is None else value
        if isinstance(low, Node) or low > 0:
            yield Condition.of(name, low * unit, value)
        if isinstance(high, Node) or high < math.inf:
            yield Condition.of(name, value, high * unit)


def _unpromised(rate: Term) -> Term:
    return rate.scale * rate.graph.term_of(rate.atom.args[0]) if isinstance(rate, Node) else rate
