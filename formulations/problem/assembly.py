"""Tracing one regime: the cycle, with each variant's parts in turn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.nodes import (
    Node,
    Term,
    can_be_asked,
    is_same,
    not_negative,
)
from perishopt.formulations.engine.regime import Decision, Regime
from perishopt.formulations.errors import TooLargeError
from perishopt.formulations.fields.limits import LIMITS
from perishopt.formulations.fields.table import SHORTAGE_FIELDS, Group
from perishopt.formulations.fields.values import Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.validation import Breach, field_rules, variant_rules
from perishopt.formulations.items.view import View, fields_read
from perishopt.formulations.problem.hooks import Hooks
from perishopt.formulations.problem.rates import RateTracer, signs_of
from perishopt.formulations.problem.traced_item import Changes, TracedItem
from perishopt.formulations.variants.combination import QUANTITIES, RESERVED
from perishopt.formulations.variants.interface.base import Variant
from perishopt.formulations.variants.interface.mistakes import (
    MistakeError,
    NotFiniteError,
    blaming_users_code,
    did_you_mean,
    mistake,
)
from perishopt.formulations.variants.interface.path import StockPath, flows_of
from perishopt.formulations.variants.interface.rates import RATES

MOST_REGIMES = 256
POLICY = ("price", "stockout_time", "wait")
"""The variables that every model is traced in. The wait is T - t1."""

_FIXED_FIELDS = (
    *("horizon", "price_step", "current_price", "max_price_change"),
    *("space_per_unit", "season_decay", "delivery_cost", "markdowns"),
)
_TERMS = (
    *("price", "unit_cost", "order_cost", "holding_cost", "backorder_cost", "lost_sale_cost"),
    *("credit_period", "interest_charged", "interest_earned"),
)
_LATER = dict.fromkeys(QUANTITIES, "quantities") | {"path": "path", "flows": "revised_flows"}


class Assembly:
    """Users' variants are first for fields, which built-in ones then read, and last elsewhere."""

    def __init__(self, given: TracedItem, options: Sequence[int] = ()) -> None:
        """`options` picks a regime for each variant as it is met. Later ones take their first."""
        self.graph, self.given, self.item = given.graph, given, given
        self.hooks: list[Hooks] = []
        self.decisions: dict[str, Decision] = {}
        self._variants, self._options = given.sample.variants, options
        price, t1, waits = (self.graph.variable(name, is_nonnegative=True) for name in POLICY)
        wait = waits if given.has_wait else 0.0
        self.known: dict[str, Any] = {"price": price, "stockout_time": t1}
        self.known["cycle_length"] = t1 + wait
        with blaming_users_code(), np.errstate(all="ignore"):
            self._replace_fields()
            rate = self._find_demand()
            has_own_demand = not is_same(self.known["demand"], self._curve())
            self.top_price: Term = self.item.demand.top_price
            self._find_shapes()
            self.path = self._find_path(self._with_rates(StockPath(self.item, rate, t1, wait)))
            duration = self.path.discounted_time(t1 + wait)
            quantities = self._find_quantities(duration)
            flows = self._find_flows()
            rules, signs = tuple(self._rules()), tuple(signs_of(self.path))
            if not self.item.is_open_ended:
                duration /= self.path.discounted_time(self.item.horizon)
        self.regime = Regime(
            names=tuple(hooks.regime for hooks in self.hooks if hooks.regime is not None),
            changes=self.item.values,
            price=self.known["price"],
            rate=rate,
            flows=flows,
            duration=duration,
            quantities=quantities,
            decisions=self.decisions,
            rules=rules,
            signs=signs,
            has_own_demand=has_own_demand,
        )

    def _view(
        self,
        hooks: Hooks | None = None,
        item: TracedItem | None = None,
        replaced: Mapping[str, Any] | None = None,
    ) -> View:
        item, regime = item or self.item, hooks.regime if hooks else None
        known = {"regime": regime, "shapes": item.shapes, **self.known, **(replaced or {})}
        return View(item, known, _LATER)

    def _with(self, part: str) -> list[Hooks]:
        found = [hooks for hooks in self.hooks if hooks.defines(part)]
        return sorted(found, key=lambda hooks: hooks.variant in self._variants.own)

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
                own = self.decisions[name] = self._decision(variant, name, bounds)
                self.known[name] = self.graph.variable(name, is_nonnegative=bool(own.low >= 0))

    def _decision(self, variant: Variant, name: str, bounds: Any) -> Decision:
        def refuse(text: str, kind: type[MistakeError] = MistakeError) -> MistakeError:
            return mistake(variant, "decisions", name, f"{name} {text}", kind)

        if isinstance(bounds, range) and bounds:
            first, last = sorted([float(bounds[0]), float(bounds[-1])])
            return Decision(first, last, abs(bounds.step))
        remedy = "give two finite bounds, such as (0, 1), or range(1, 9) for whole numbers"
        if not (isinstance(bounds, tuple | list) and len(bounds) == 2):
            raise refuse(f"has the bounds {bounds!r}: {remedy}")
        for end in (end for end in bounds if isinstance(end, str) and end not in self.item.fields):
            hint = did_you_mean(end, self.item.fields, "declare it in parameters")
            raise refuse(f"is bounded by {end!r}, which is no parameter: {hint}")
        item = self.given if variant in self._variants.own else self.item
        low, high = ends = [item.column(e) if isinstance(e, str) else e for e in bounds]
        low_field, high_field = (end if isinstance(end, str) else "" for end in bounds)
        kind = NotFiniteError if low_field or high_field else MistakeError
        if not all(map(_is_finite_number, ends)):
            raise refuse(f"has no bounds, with {low} and {high}: {remedy}", kind)
        if low > high:
            raise refuse(f"has the bounds {low:g} and {high:g}: put the lower one first", kind)
        low, high = (end if isinstance(end, Node) else float(end) for end in ends)
        return Decision(low, high, bounded_by=(low_field, high_field))

    def _active(self, variants: Iterable[Variant]) -> list[Variant]:
        """Those that the fields, as they are now, switch on."""
        variants = tuple(variants)

        def code(items: Items) -> Any:
            rows = (items.active.get(variant, False) for variant in variants)
            return sum((2.0**place * on for place, on in enumerate(rows)), np.zeros(len(items)))

        self.item.ask(("active", variants), code)
        return [variant for variant in variants if variant in self.item.sample.active]

    def _replace_fields(self) -> None:
        own = self._active(self._variants.own)
        self._declare([*own, *self._active(self._variants.built_in)])
        self._apply(own)
        if own:
            self._check_combination(own[-1])
        # A replaced field may have switched a built-in variant on, or off.
        built_in = self._active(self._variants.built_in)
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
        x = self._view(hooks)
        changes = hooks.values(part, x, check)
        self.known["price"] = changes.pop("price", self.known["price"])
        for name, value in changes.items():
            if can_be_asked(value) and not is_same(value, self.item.column(name)):
                self._check_range(hooks.variant, part, name, value)
        # Twice a backorder_cost that was not given is still none, but a plain 0 allows shortages.
        stated = set(SHORTAGE_FIELDS) - fields_read(x) if part == "fields" else set()
        self.item = self.item.changed(changes, stated)

    def _check_range(self, variant: Variant, part: str, name: str, value: Term) -> None:
        changes, field = Changes(self.graph, {name: value}, None), self.item.fields[name]
        breach = _first_breach(self.given, lambda x: field_rules(changes.applied_to(x), field))
        if breach:
            raise mistake(variant, part, name, f"{name} {breach.explain(0)}", NotFiniteError)

    def _why_unchangeable(self, part: str, name: str) -> str:
        if part == "terms":
            remedy = f"give {', '.join(_TERMS)}, or change it in fields"
            return "" if name in _TERMS else f"{name} is not a term: {remedy}"
        if (field := self.item.fields.get(name)) is None:
            spelt = self._variants.spellings.get(name)
            hint = did_you_mean(name, self.item.fields, "see the page of fields")
            return f"there is no field {name!r}: {f'write {spelt.name}' if spelt else hint}"
        if field.words or field.group is Group.DAILY or name in _FIXED_FIELDS:
            return f"{name} cannot be replaced: give it as a column, or with --set"
        if name in ("current_demand", "elasticity") and not self.given.ask(
            "is from today", lambda items: items.is_from_today
        ):
            return f"{name} is not used where a and b are given: replace those, or the demand"
        return ""

    def _check_combination(self, last: Variant) -> None:
        breach = _first_breach(self.item, lambda items: variant_rules(items, "faults"))
        if breach:
            text = f"with this variant, {breach.field} {breach.explain(0)}"
            raise mistake(last, "fields", "", text, NotFiniteError)

    def _curve(self) -> Term:
        rate: Term = self.item.demand.rate(self.known["price"])
        return rate

    def _find_demand(self) -> Term:
        self.known["demand"] = self._curve()
        for hooks in self._with("demand"):
            self.known["demand"] = hooks.demand(self._view(hooks))
        return not_negative(self.known["demand"])

    def _with_rates(self, plain: StockPath) -> StockPath:
        hooks, item = {method: self._with(method) for method in RATES}, self.item
        hooks["waiting_share"].sort(key=lambda each: each.variant in self._variants.built_in)
        known = dict(self.known)  # as it is now, although some rates are run later

        def view(own: Hooks, item: TracedItem, replaced: Mapping[str, Any]) -> View:
            return self._view(own, item, {**known, **replaced})

        def curve(price: Term) -> Term:
            rate: Term = item.demand.rate(price)
            for own in self._with("demand"):
                rate = own.variant.demand(view(own, item, {"price": price, "demand": rate}))
            return rate

        return replace(plain, rates=RateTracer(plain, known["price"], hooks, view, curve).rates())

    def _find_shapes(self) -> None:
        for hooks in self._with("shapes"):
            self.item = self.item.shaped(hooks.shapes(self._view(hooks), self.item.shapes))
            self._check_combination(hooks.variant)

    def _find_path(self, path: StockPath) -> StockPath:
        self.known["path"] = path
        for hooks in self._with("path"):
            path = self.known["path"] = hooks.variant.path(self._view(hooks))
            if not isinstance(path, StockPath):
                raise mistake(hooks.variant, "path", "return", "return a StockPath")
            if any(path.rates) and any(map(path._overrides, ("held", "sales", "shortage"))):
                text = "its totals would ignore the rates: override stock_at and backlog_at instead"
                raise mistake(hooks.variant, "path", "return", text)
        return path

    def _find_quantities(self, duration: Term) -> dict[str, Term]:
        """Returns those that a result shows."""
        path, discount = self.path, self.item.net_discount_rate
        found = {
            "order_quantity": path.received(0.0) + path.late_purchases(0.0),
            "peak_stock": path.peak(),
            "stock_time": path.held(0.0, discount),
            "spoiled": path.spoiled(0.0),
            "discounted_order": path.received(discount) + path.late_purchases(discount),
            "discounted_time": duration,
        }
        self.known |= found
        for hooks in self._with("quantities"):
            taken = {*RESERVED, *self.item.fields, *self.decisions} - found.keys()
            found |= hooks.values("quantities", self._view(hooks), _new(hooks, "quantities", taken))
            self.known |= found
        backlog, _, lost = path.shortage(0.0)
        return {
            "order_quantity": found["order_quantity"],
            "peak_stock": found["peak_stock"],
            "spoiled_units": found["spoiled"],
            "backlogged_units": backlog,
            "lost_units": lost,
            **{name: term for name, term in found.items() if name not in QUANTITIES},
        }

    def _find_flows(self) -> dict[str, Term]:
        for hooks in self._with("terms"):
            self._change(hooks, "terms")
        price, order, held = (self.known[n] for n in ("price", "discounted_order", "stock_time"))
        flows = flows_of(self.path, price, self.item, order, held).signed
        for hooks in self._with("flows"):
            flows |= hooks.values("flows", self._view(hooks), _new(hooks, "flows", set(flows)))
        for hooks in self._with("revised_flows"):
            self.known["flows"] = dict(flows)
            flows |= hooks.values("revised_flows", self._view(hooks), _among(hooks, flows))
        return flows

    def _rules(self) -> Iterator[Condition]:
        taken = set(LIMITS)
        for hooks in self._with("constraints"):
            found = list(hooks.rules(self._view(hooks)))
            for rule in found:
                _new(hooks, "constraints", taken)(rule.name)
            taken |= {rule.name for rule in found}
            yield from found


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, Node):
        return can_be_asked(value)
    return isinstance(value, Real) and math.isfinite(value)


def _first_breach(item: TracedItem, rules: Callable[[Items], Iterable[Breach]]) -> Breach | None:
    """The sample's. An item that breaks a rule does not share the graph of one that does not."""

    def breaks_any(items: Items) -> Mask:
        rows = [np.zeros(len(items), bool), *(breach.rows for breach in rules(items))]
        return np.asarray(np.any(rows, axis=0))

    if not item.ask(rules, breaks_any):
        return None
    return next(breach for breach in rules(item.sample) if breach.rows[0])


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


def in_every_regime(given: TracedItem) -> list[Assembly]:
    """A regime is a whole item, so each combination of the variants' regimes is traced anew."""
    found = [Assembly(given)]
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
        given.graph.deadline.check()
        found.append(Assembly(given, [*options, last + 1]))
