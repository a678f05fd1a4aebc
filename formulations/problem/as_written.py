"""An item's model as a paper would write it, for those who read it and not only solve it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.atoms import Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Node, Term, can_be_asked, magnitude
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields import limits
from perishopt.formulations.fields.demand import KINDS, Demand, Line
from perishopt.formulations.fields.table import Field, Group
from perishopt.formulations.items.columns import CURVE_FIELDS, Items
from perishopt.formulations.problem.assembly import Assembly
from perishopt.formulations.problem.limits import ChangedItem
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.problem.structure import Structure
from perishopt.formulations.problem.traced_item import TracedItem
from perishopt.formulations.variants.interface.rates import RATES

_R_AND_F = ("discount_rate", "inflation_rate")


class _PlainLine(Line):
    def rate(self, price: Any) -> Any:
        return self._a - self._b * price


class _WrittenItem(TracedItem):
    """A field that follows from others is a formula of those."""

    keeps_zeros = False

    @cached_property
    def demand(self) -> Demand:
        kind = KINDS[int(self._derived("demand_kind"))]
        return (_PlainLine if kind is Line else kind)(self.demand_intercept, self.price_sensitivity)

    def column(self, name: str) -> Any:
        field = self.fields[name]
        if self.keeps_zeros and (field.group is Group.PAPER or self.has(name)):
            return self._value_of(field)
        return super().column(name)

    def _value_of(self, field: Field) -> Any:
        name, given = field.name, self.graph.sample
        if name in self.values or field.like:
            return super()._value_of(field)
        if name in CURVE_FIELDS and given.is_from_today[0]:
            price, rate, elasticity = self.current_price, self.current_demand, self.elasticity
            curve = KINDS[int(given.demand_kind[0])]
            return curve.through(price, rate, magnitude(elasticity))[CURVE_FIELDS.index(name)]
        if name == "net_discount_rate" and any(given.has(each)[0] for each in _R_AND_F):
            return self.discount_rate - self.inflation_rate
        value = super()._value_of(field)
        return 0.0 if not self.keeps_zeros and isinstance(value, Node) and not value else value


def _has_rates(given: Items) -> bool:
    return any(given.defines(method)[0] for method in (*RATES, "shapes"))


class AsWritten:
    def __init__(self, given: Items, is_mutable: bool) -> None:
        """If it `is_mutable`, a field that is 0 stays in the formulas, so that it can be changed.

        Only where all integrals are the paper's, since each further rate deepens the others.
        """
        keeps_zeros = is_mutable and not (given.is_shaped[0] or _has_rates(given))
        self.given = given
        parts = Problem(given).program().parts  # which also tells a user's mistakes
        self.may_run_out = any(part.item.allows_shortages for part in parts)
        self.chooses_price = any(part.item.chooses_price for part in parts)
        settings = {"keeps_zeros": keeps_zeros, "has_wait": self.may_run_out}
        kind = type("WrittenItem", (_WrittenItem,), settings)
        try:
            self.structure = Structure(given, kind=kind)
        except (InputError, TypeError):  # a user's code that takes only plain numbers
            self.structure = Structure(given, is_pinned=True, kind=kind)
        self.graph, self.assemblies = self.structure.graph, self.structure.assemblies

    def fields_in(self, terms: list[Term]) -> list[str]:
        """Those that these formulas read, in the order of the table of fields."""
        atoms = atoms_below(map(self.graph.atom_of, terms))
        read = {self.graph.inputs[int(a.constant)].name for a in atoms if a.op is Op.INPUT}
        return [name for name in self.given.fields if name in read]

    def price_range(self, assembly: Assembly) -> tuple[Term, Term]:
        """The ends that the curve and the cost set, as far as no decision moves them."""
        given, top = assembly.given, assembly.top_price
        if not ChangedItem(assembly, self.given, {}, True).chooses_price:
            return given.current_price, given.current_price
        is_plain = can_be_asked(top) and not assembly.regime.has_own_demand
        return given.unit_cost, top if is_plain else math.inf

    def limits(self, assembly: Assembly) -> Iterator[Condition]:
        """Those that the item sets, and the end of a demand whose end moves."""
        item, regime, path = assembly.item, assembly.regime, assembly.path
        t1, length = path.stockout_time, path.stockout_time + path.wait
        values = {**regime.quantities, "stockout_time": t1, "cycle_length": length}
        values["in_stock_share"] = t1
        if self.chooses_price:
            values["price"] = self.graph.variable("price")
        names = [name for name in limits.LIMITS if item.is_set(name)]
        if self.may_run_out and not item.allows_shortages:
            yield Condition.of("no shortages", length, t1)
        for name, (low, value, high) in limits.on(item, values, names).items():
            unit = length if name == "min_in_stock_share" else 1.0
            if isinstance(low, Node) or low > 0:
                yield Condition.of(name, low * unit, value)
            if isinstance(high, Node) or high < math.inf:
                yield Condition.of(name, value, high * unit)
        if regime.has_own_demand or not can_be_asked(assembly.top_price):
            yield Condition.of("demand >= 0", 0.0, assembly.known["demand"])
