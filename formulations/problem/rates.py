"""Tracing the variants' functions of time. Each is run once, on a time that stands for all."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.nodes import Node, Term, either, is_same
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.recording import standing, time_between
from perishopt.formulations.engine.integrals.signs import (
    NoDerivativeError,
    derivative,
    never_negative,
)
from perishopt.formulations.items.view import View
from perishopt.formulations.problem.hooks import Hooks
from perishopt.formulations.problem.traced_item import TracedItem
from perishopt.formulations.variants.interface.path import StockPath
from perishopt.formulations.variants.interface.rates import Rates

Viewer: TypeAlias = Callable[[Hooks, TracedItem, Mapping[str, Any]], View]
"""It gives the `x` of these hooks, with that item, and with some names replaced."""


class RateTracer:
    def __init__(
        self,
        plain: StockPath,
        price: Term,
        hooks: Mapping[str, Sequence[Hooks]],
        view: Viewer,
        curve: Callable[[Term], Term],
    ) -> None:
        """`plain` is the path with no rates. `hooks` has those that give each method, in order.

        `curve` is d(s).
        """
        self._plain, self._price, self._hooks = plain, price, hooks
        self._view, self._curve = view, curve
        self._item: TracedItem = plain.item
        self._graph = self._item.graph
        self._length = plain.stockout_time + plain.wait

    def rates(self) -> Rates:
        has = {method: bool(hooks) for method, hooks in self._hooks.items()}
        return Rates(
            price=self._price_at if has["price_at"] else None,
            demand=self._recorded(self._demand) if has["demand_at"] or has["price_at"] else None,
            decay=self._recorded(self._decay) if has["decay_at"] else None,
            holding=self._holding_at if has["holding_at"] else None,
            waiting=self._recorded(self._waiting) if has["waiting_share"] else None,
        )

    def _recorded(self, rate: Callable[[Node], Term]) -> Callable[[Term], Term]:
        with time_between(self._graph, 0.0, self._length) as time:
            term = rate(time)

        def at(value: Term) -> Term:
            return Substitution(
                self._graph,
                {time.atom: value},
                only=lambda atom: time.atom in atom.times,
                integrate=standing,
            )(term)

        return at

    def _price_at(self, time: Term, first: Term) -> Term:
        return self._recorded(functools.partial(self._moving_price, first))(time)

    def _moving_price(self, price: Term, time: Node) -> Term:
        for hooks in self._hooks["price_at"]:
            price = hooks.rate("price_at", self._view(hooks, self._item, {"price": price}), time)
        return price

    def _demand(self, time: Node) -> Term:
        moving = self._moving_price(self._price, time)
        price = either(time - self._plain.stockout_time, moving, self._price)
        return self._demand_after(self._hooks["demand_at"], time, price)

    def _demand_after(self, hooks: Sequence[Hooks], time: Node, price: Term) -> Term:
        """The rate that these leave, at this price."""
        if not hooks:
            rate = self._plain.rate if is_same(price, self._price) else self._curve(price)
            return replace(self._plain, rate=rate).demand_at(time)
        so_far = functools.partial(self._demand_after, hooks[:-1], time)
        known = {"price": price, "demand": so_far(price), "demand_if": so_far}
        return hooks[-1].rate("demand_at", self._view(hooks[-1], self._item, known), time)

    def _decay(self, time: Node) -> Term:
        hooks = self._hooks["decay_at"][-1]
        return hooks.rate("decay_at", self._view(hooks, self._item, {}), time)

    def _holding_at(self, time: Term, terms: TracedItem) -> Term:
        hooks = self._hooks["holding_at"][-1]
        x = self._view(hooks, terms, {})
        return self._recorded(functools.partial(hooks.rate, "holding_at", x))(time)

    def _waiting(self, wait: Node) -> Term:
        share = self._plain.waiting_share(wait)
        for hooks in self._hooks["waiting_share"]:
            x = self._view(hooks, self._item, {"share_so_far": share})
            share = hooks.rate("waiting_share", x, wait)
        return share


def signs_of(path: StockPath) -> Iterator[Condition]:
    """Those of the paper's own rates need no conditions."""
    item, rates, t1 = path.item, path.rates, path.stockout_time
    graph, shapes = item.graph, item.shapes

    def hazard(time: Node) -> Term:
        decay = replace(path, drain=0.0).decay_until(time)
        try:
            return derivative(decay, time)
        except NoDerivativeError:
            return decay

    if rates.demand or shapes.demand:
        yield from never_negative(graph, "demand_at >= 0", path.demand_at, 0.0, t1 + path.wait)
    if rates.decay or shapes.decay:
        yield from never_negative(graph, "decay_at >= 0", rates.decay or hazard, 0.0, t1)
    if (rates.waiting or shapes.waiting) and item.allows_shortages:
        share = path.waiting_share
        yield from never_negative(graph, "waiting_share >= 0", share, 0.0, path.wait)
        yield from never_negative(
            graph, "waiting_share <= 1", lambda wait: 1 - share(wait), 0.0, path.wait
        )
