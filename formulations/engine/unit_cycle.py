"""A cycle at a demand rate of 1, for a model whose graph shows that it earns d(s) (s A - B) - K.

The best price then has a closed form.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, NamedTuple

from perishopt.formulations.engine.graph.atoms import Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, is_zero
from perishopt.formulations.engine.graph.substitution import factored
from perishopt.formulations.engine.regime import Regime
from perishopt.formulations.fields.table import V
from perishopt.formulations.fields.values import Value


class UnitCycle(NamedTuple, Generic[V]):
    """Money is valued at the start of the cycle."""

    takings: V
    """A."""
    costs: V
    """B."""
    stock: V
    """Just after the delivery."""
    order: V


def margin(rate: Value, price: Value, takings: Value, costs: Value) -> Value:
    """What a cycle earns before its ordering cost."""
    return rate * (price * takings - costs)


def unit_cycle_of(graph: Graph, regimes: Sequence[Regime]) -> UnitCycle[Term] | None:
    """None if the model has another form, or has regimes or constraints of its own."""
    regime, price = regimes[0], graph.variable("price")
    if len(regimes) > 1 or regime.rules or regime.changes or regime.has_own_demand:
        return None
    if not isinstance(regime.rate, Node):
        return None
    per_sale, rest = factored(sum(regime.flows.values()), regime.rate)
    takings, gains = factored(per_sale, price)
    stock, more_stock = factored(regime.quantities["peak_stock"], regime.rate)
    order, more_order = factored(regime.quantities["order_quantity"], regime.rate)
    cycle = UnitCycle(takings, -gains, stock, order)
    atoms = atoms_below(map(graph.atom_of, [*cycle, regime.duration]))
    if price.atom in atoms or not (is_zero(more_stock) and is_zero(more_order)):
        return None
    return cycle if _is_field(-rest, "order_cost") else None


def _is_field(term: Term, name: str) -> bool:
    if not isinstance(term, Node) or term.atom.op is not Op.INPUT or term.scale != 1:
        return False
    return term.graph.inputs[int(term.atom.constant)].name == name
