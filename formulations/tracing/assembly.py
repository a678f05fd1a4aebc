"""One cycle of an item in one regime, from the cash flows and each variant's parts in turn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics import cashflows, limits
from perishopt.formulations.economics.exponentials import convolve
from perishopt.formulations.economics.paths import StockPath
from perishopt.formulations.economics.phases import Stocked
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, is_same, not_negative
from perishopt.formulations.errors import TooLargeError
from perishopt.formulations.fields.demand import FIXED
from perishopt.formulations.fields.table import SHORTAGE_FIELDS, Group
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.validation import field_rules, variant_rules
from perishopt.formulations.items.view import View, fields_read
from perishopt.formulations.tracing.conditions import Condition
from perishopt.formulations.tracing.hooks import Hooks, teach_pyomo
from perishopt.formulations.tracing.replaced import Replaced
from perishopt.formulations.variants.combination import QUANTITIES, RESERVED
from perishopt.formulations.variants.interface.base import Variant
from perishopt.formulations.variants.interface.mistakes import (
    MistakeError,
    NotFiniteError,
    blaming_users_code,
    did_you_mean,
    mistake,
)

MOST_REGIMES = 256

_FIXED_FIELDS = (
    *("horizon", "price_step", "current_price", "max_price_change"),
    *("space_per_unit", "season_decay", "delivery_cost"),
)
_TERMS = (
    *("price", "unit_cost", "order_cost", "holding_cost", "backorder_cost", "lost_sale_cost"),
    *("credit_period", "interest_charged", "interest_earned"),
)
_LATER = dict.fromkeys(QUANTITIES, "quantities") | {"path": "path", "flows": "revised_flows"}


class Decision(NamedTuple):
    low: float
    high: float
    step: float = 0.0
    """Between the values that it may take, if not all."""


class Assembly:
    """Users' variants are first for fields, which built-in ones then read, and last elsewhere."""

    def __init__(
        self,
        given: Items,
        graph: Graph,
        policy: Mapping[str, Term],
        options: Sequence[int] = (),
    ) -> None:
        """`options` picks a regime for each variant as it is met. Later ones take their first."""
        self.given, self.graph, self.item = given, graph, Replaced(given, {})
        self.known: dict[str, Any] = dict(policy)
        self.decisions: dict[str, Decision] = {}
        self.hooks: list[Hooks] = []
        self._options = options
        if given.variants or given.shapes:
            teach_pyomo()
        with blaming_users_code(), np.errstate(all="ignore"):
            self._replace_fields()
            self._find_demand_and_shapes()
            self.may_run_out = bool(self.item.allows_shortages)
            self.path = self._find_path(policy["cycle_length"] - policy["stockout_time"])
            self.quantities = self._find_quantities()
            self.conditions = list(self._limits())
            self.flows = self._find_flows()
            self.conditions += self._constraints()

    @property
    def name(self) -> str:
        """That of each variant's regime."""
        return ", ".join(hooks.regime for hooks in self.hooks if hooks.regime is not None)

    @property
    def chooses_price(self) -> bool:
        return not (self.given.minimises_cost[0] or self.item.columns.demand_kind[0] == FIXED)

    @property
    def has_quadrature(self) -> bool:
        return bool(self.item.is_shaped)

    def check_prices_end(self) -> None:
        if self.has_own_demand and self.chooses_price and not self.item.is_set("max_price"):
            text = "a demand of your own needs an end to the prices: give the item a max_price"
            raise mistake(self._with("demand")[-1].variant, "demand", "", text, NotFiniteError)

    def _view(self, hooks: Hooks | None = None) -> View:
        regime = hooks.regime if hooks else None
        return View(self.item, {"regime": regime, "shapes": self.item.shapes} | self.known, _LATER)

    def _with(self, part: str) -> list[Hooks]:
        found = [hooks for hooks in self.hooks if hooks.defines(part)]
        return sorted(found, key=lambda hooks: hooks.variant in self.given.variants.own)

    def _declare(self, variants: Iterable[Variant]) -> None:
        """Their decisions, and no others."""
        self.decisions, self.deciders = {}, dict[str, Variant]()
        for variant in variants:
            for name, bounds in variant.decisions.items():
                if owner := self.deciders.get(name):
                    other = type(variant).__name__
                    text = f"{name} clashes with the decision of {other}: rename it"
                    raise mistake(owner, "decisions", name, text)
                self.deciders[name] = variant
                self.decisions[name] = self._decision(variant, name, bounds)
                self.known[name] = self.graph.variable(name)

    def _decision(self, variant: Variant, name: str, bounds: Any) -> Decision:
        def refuse(text: str, kind: type[MistakeError] = MistakeError) -> MistakeError:
            return mistake(variant, "decisions", name, f"{name} {text}", kind)

        if isinstance(bounds, range) and bounds:
            return Decision(
                min(bounds[0], bounds[-1]), max(bounds[0], bounds[-1]), abs(bounds.step)
            )
        remedy = "give two finite bounds, such as (0, 1), or range(1, 9) for whole numbers"
        if not (isinstance(bounds, tuple | list) and len(bounds) == 2):
            raise refuse(f"has the bounds {bounds!r}: {remedy}")
        for end in (end for end in bounds if isinstance(end, str) and end not in self.item.fields):
            hint = did_you_mean(end, self.item.fields, "declare it in parameters")
            raise refuse(f"is bounded by {end!r}, which is no parameter: {hint}")
        item = Replaced(self.given, {}) if variant in self.given.variants.own else self.item
        low, high = ends = [item.column(e) if isinstance(e, str) else e for e in bounds]
        kind = NotFiniteError if any(isinstance(end, str) for end in bounds) else MistakeError
        if not all(isinstance(end, Real) and math.isfinite(end) for end in ends):
            raise refuse(f"has no bounds, with {low} and {high}: {remedy}", kind)
        if low > high:
            raise refuse(f"has the bounds {low:g} and {high:g}: put the lower one first", kind)
        return Decision(float(low), float(high))

    def _replace_fields(self) -> None:
        own = [variant for variant in self.given.active if variant in self.given.variants.own]
        self._declare(self.given.active)
        self._apply(own)
        if own:
            self._check_combination(own[-1])
        # A replaced field may have switched a built-in variant on, or off.
        built_in = [v for v in self.item.columns.active if v not in self.given.variants.own]
        self._declare([*own, *built_in])
        self._apply(built_in)

    def _apply(self, variants: list[Variant]) -> None:
        """Each takes its regime from the fields as they are now, and then they change them."""
        first = len(self.hooks)
        for place, variant in enumerate(variants, first):
            option = self._options[place] if place < len(self._options) else 0
            self.hooks.append(Hooks(variant, self._view(), option))
        for hooks in self.hooks[first:]:
            self._change(hooks, "fields")

    def _change(self, hooks: Hooks, part: str) -> None:
        def check(name: str) -> None:
            if reason := self._why_unchangeable(part, name):
                raise mistake(hooks.variant, part, name, reason)

        if not hooks.defines(part):
            return
        if part == "fields":
            self.known["demand"] = self._curve()
        changes = hooks.values(part, x := self._view(hooks), check)
        self.known["price"] = changes.pop("price", self.known["price"])
        fixed = {
            name: value
            for name, value in changes.items()
            if not (isinstance(value, Node) or is_same(value, self.item.column(name)))
        }
        for name, value in fixed.items():
            for breach in field_rules(self.given.replace(**{name: value}), self.item.fields[name]):
                if breach.rows[0]:
                    raise mistake(
                        hooks.variant, part, name, f"{name} {breach.explain(0)}", NotFiniteError
                    )
        # Twice a backorder_cost that was not given is still none, but a plain 0 allows shortages.
        stated = set(SHORTAGE_FIELDS) - fields_read(x) if part == "fields" else set()
        self.item = self.item.changed(changes, stated)

    def _why_unchangeable(self, part: str, name: str) -> str:
        if part == "terms":
            remedy = f"give {', '.join(_TERMS)}, or change it in fields"
            return "" if name in _TERMS else f"{name} is not a term: {remedy}"
        if (field := self.item.fields.get(name)) is None:
            spelt = self.given.variants.spellings.get(name)
            hint = did_you_mean(name, self.item.fields, "see the page of fields")
            return f"there is no field {name!r}: {f'write {spelt.name}' if spelt else hint}"
        if field.words or field.group is Group.DAILY or name in _FIXED_FIELDS:
            return f"{name} cannot be replaced: give it as a column, or with --set"
        if name in ("current_demand", "elasticity") and not self.given.is_from_today[0]:
            return f"{name} is not used where a and b are given: replace those, or the demand"
        return ""

    def _check_combination(self, last: Variant) -> None:
        for breach in variant_rules(self.item.columns, "faults"):
            if breach.rows[0]:
                text = f"with this variant, {breach.field} {breach.explain(0)}"
                raise mistake(last, "fields", "", text, NotFiniteError)

    def _curve(self) -> Term:
        return self.item.demand.rate(self.known["price"])

    def _find_demand_and_shapes(self) -> None:
        self.known["demand"] = self._curve()
        for hooks in self._with("demand"):
            self.known["demand"] = hooks.demand(self._view(hooks))
        self.rate = not_negative(self.known["demand"])
        self.has_own_demand = not is_same(self.known["demand"], self._curve())
        for hooks in self._with("shapes"):
            self.item = self.item.shaped(hooks.shapes(self._view(hooks), self.item.shapes))
            self._check_combination(hooks.variant)

    def _find_path(self, wait: Term) -> StockPath:
        path = self.known["path"] = StockPath(
            self.item, self.rate, self.known["stockout_time"], wait
        )
        for hooks in self._with("path"):
            path = self.known["path"] = hooks.variant.path(self._view(hooks))
            if not isinstance(path, StockPath):
                raise mistake(hooks.variant, "path", "return", "return a StockPath")
        return path

    def _find_quantities(self) -> dict[str, Term]:
        path, discount = self.path, self.item.net_discount_rate
        found = {
            "order_quantity": path.received(0.0) + path.late_purchases(0.0),
            "peak_stock": path.peak(),
            "stock_time": path.held(0.0, discount),
            "spoiled": path.spoiled(0.0),
            "discounted_order": path.received(discount) + path.late_purchases(discount),
            "discounted_time": convolve(self.known["cycle_length"], -discount, 0.0),
        }
        self.held, self.duration = found["stock_time"], found["discounted_time"]
        self.known |= found
        for hooks in self._with("quantities"):
            taken = {*RESERVED, *self.item.fields, *self.decisions} - found.keys()
            found |= hooks.values("quantities", self._view(hooks), _new(hooks, "quantities", taken))
            self.known |= found
        return found

    def _find_flows(self) -> dict[str, Term]:
        for hooks in self._with("terms"):
            self._change(hooks, "terms")
        item, path, t1 = self.item, self.path, self.known["stockout_time"]
        discount, credit = item.net_discount_rate, path.sooner(item.credit_period, t1)
        stocked = Stocked(
            sold=path.sales(t1, 0.0),
            sales=path.sales(t1, discount),
            banked=path.sales(credit, discount, timed=True),
            held=self.known["stock_time"],
            financed=self.held if is_same(credit, 0.0) else path.held(credit, discount),
            stock=self.known["peak_stock"],
        )
        short, late = path.shortage(discount), path.late_sales(discount)
        cycle = cashflows.valued(item, t1, stocked, short, late, self.known["discounted_order"])
        flows = cashflows.priced(item, cycle, 1.0, self.known["price"], 1.0).signed
        for hooks in self._with("flows"):
            flows |= hooks.values("flows", self._view(hooks), _new(hooks, "flows", set(flows)))
        for hooks in self._with("revised_flows"):
            self.known["flows"] = dict(flows)
            flows |= hooks.values("revised_flows", self._view(hooks), _among(hooks, flows))
        return flows

    def _limits(self) -> Iterator[Condition]:
        """The floor of the price is the unit cost as it was given."""
        length, top = self.known["cycle_length"], self.item.demand.top_price
        item = self.item.changed({"unit_cost": float(self.given.unit_cost[0])})
        values = {name: self.known[name] for name in limits.LIMITED if name in self.known}
        if self.given.minimises_cost[0]:
            del values["price"]
        found = limits.on(item, values)
        if self.has_own_demand or isinstance(top, Node):
            yield Condition.of("demand >= 0", 0.0, self.known["demand"])
            if self.chooses_price:
                found["s >= c"] = found["s >= c"]._replace(low=item.unit_cost)
                del found["s <= a/b"]
        for name, (low, _, high) in limits.on(item, {"in_stock_share": 0.0}).items():
            earliest, latest = (
                end * length if isinstance(end, Node) or math.isfinite(end) else end
                for end in (low, high)
            )
            found[name] = limits.Between(earliest, self.known["stockout_time"], latest)
        for name, (low, value, high) in found.items():
            if isinstance(low, Node) or low > 0:
                yield Condition.of(name, low, value)
            if isinstance(high, Node) or high < math.inf:
                yield Condition.of(name, value, high)

    def _constraints(self) -> Iterator[Condition]:
        taken = set(limits.LIMITS)
        for hooks in self._with("constraints"):
            found = list(hooks.conditions(self._view(hooks)))
            for condition in found:
                _new(hooks, "constraints", taken)(condition.name)
            taken |= {condition.name for condition in found}
            yield from found


def _new(hooks: Hooks, part: str, taken: set[str]) -> Callable[[str], None]:
    def check(name: str) -> None:
        if name in taken:
            text = f"{name} clashes with a name that is in use: rename it"
            if part == "flows":
                text += ", or change that one in revised_flows"
            raise mistake(hooks.variant, part, name, text)

    return check


def _among(hooks: Hooks, flows: dict[str, Term]) -> Callable[[str], None]:
    def check(name: str) -> None:
        if name not in flows:
            hint = did_you_mean(name, flows, "a new one belongs in flows")
            raise mistake(
                hooks.variant, "revised_flows", name, f"there is no flow {name!r}: {hint}"
            )

    return check


def in_every_regime(given: Items, graph: Graph, policy: Mapping[str, Term]) -> list[Assembly]:
    """A regime is a whole item, so each combination of the variants' regimes is traced anew."""
    found = [Assembly(given, graph, policy)]
    while True:
        hooks = found[-1].hooks
        counts = [len(each.regimes) or 1 for each in hooks]
        if max(math.prod(counts), len(found)) > MOST_REGIMES:
            fullest = max(hooks, key=lambda each: len(each.regimes)).variant
            raise TooLargeError(
                f"its variants have over {MOST_REGIMES} combinations of regimes, the most of them"
                f" from {type(fullest).__name__}: merge some, or solve them as separate items"
            )
        unfinished = [k for k, count in enumerate(counts) if hooks[k].option + 1 < count]
        if not unfinished:
            return found
        *options, last = (each.option for each in hooks[: unfinished[-1] + 1])
        graph.deadline.check()
        found.append(Assembly(given, graph, policy, [*options, last + 1]))
