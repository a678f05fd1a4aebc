"""Bounds on how far a cycle's flows can bulge beyond their chords, derived in docs/proofs.md.

A patch is a set of cycles with t1 and the wait T - t1 in given ranges. It is crossed in two
directions: `across`, where t1 grows and T stays, and `along`, where T grows and t1 takes a fixed
part of that growth. The kink at t1 = M is convex, so it needs no allowance.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.exponentials import exp
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array, Value

Span = tuple[Array, Array]


class Curvature(NamedTuple):
    """Upper bounds, none negative, on second derivatives at a demand rate of 1."""

    takings_down: Array
    costs_up: Array
    quantities: Callable[[], tuple[Array, Array, Array]]
    """Of the stock upwards, and of the order upwards and downwards. Few searches need them."""


def patience(item: Fields[Array]) -> tuple[Value, bool]:
    """A finite delta, and whether anybody waits. That is the same for all items of a structure."""
    return (0.0, False) if "nobody waits" in item.traits else (item.backlog_decay, True)


class Patch:
    def __init__(self, item: Fields[Array], stockout: Span, wait: Span) -> None:
        self.item = item
        self.shortest_wait, self.longest_wait = wait
        earliest, latest = stockout
        # NumPy compares with an array faster than with 0.0.
        self.zero = zero = np.zeros(len(latest))
        self.give_up, self.waits = patience(item)
        discount, credit = item.net_discount_rate, item.credit_period
        self.fade = fade = item.demand_decay + discount
        self.swell = swell = item.deterioration_rate - item.demand_decay
        self.rise = np.maximum(-fade, zero)
        inflation = np.maximum(-discount, zero)

        # The peak of each exponential over the patch.
        self.discounted = exp(-np.minimum(fade * earliest, fade * latest))
        grown = swell * earliest, swell * latest
        self.least_swell = np.minimum(swell, zero)
        if "fresh" in item.traits:
            first, last = (
                item.deterioration_rate * np.minimum(t, item.fresh_period) for t in stockout
            )
            grown = grown[0] - first, grown[1] - last
            self.least_swell = np.where(
                earliest < item.fresh_period, -item.demand_decay, self.least_swell
            )
        self.swollen = exp(np.maximum(*grown))
        self.earliest = earliest
        self.waiting = self.waits * np.exp(-self.give_up * self.shortest_wait)
        self.inflated: Value = 1.0
        inflated_interest: Value = 0.0
        if "inflation" in item.traits:
            self.inflated = np.exp(inflation * self.longest_wait)
            inflated_interest = 2 * inflation * latest * np.exp(inflation * latest)

        self.interest = (item.interest_earned * (earliest < credit)) * (
            (1 + (np.abs(fade) + np.abs(discount)) * credit) * self.discounted + inflated_interest
        )
        carrying = item.holding_cost + item.unit_cost * item.interest_charged * (latest > credit)
        swollen, while_fresh = self.swollen, zero
        if "fresh" in item.traits:
            fresh = np.minimum(item.fresh_period, latest)
            swollen = swollen * exp(inflation * fresh)
            while_fresh = np.maximum(swell, zero) * swollen * fresh
        self.carrying = carrying * (
            np.maximum(swollen, self.discounted) * (1 + self.rise * latest) + while_fresh
        )

    @cached_property
    def demand(self) -> Array:
        return np.exp(-self.item.demand_decay * self.earliest)

    def across(self) -> Curvature:
        item, fade = self.item, self.fade
        give_up, discount = self.give_up, item.net_discount_rate
        haste = (give_up - item.demand_decay) * self.waits
        # Both brackets are monotone in the wait, so their peaks lie at its ends.
        revenue = fade + self._peak(haste, give_up + discount)
        lost = fade + self._peak((give_up - fade) * self.waits, give_up)
        waited = self.waiting * (
            1 - np.minimum(haste, self.zero) * self.longest_wait * self.inflated
        )
        shortage = item.backorder_cost * waited + item.lost_sale_cost * np.maximum(lost, self.zero)
        order_up = item.deterioration_rate * self.swollen
        return Curvature(
            takings_down=self.discounted * np.maximum(revenue, self.zero) + self.interest,
            costs_up=item.unit_cost * order_up + self.carrying + self.discounted * shortage,
            quantities=lambda: (
                np.maximum(self.swell, self.zero) * self.swollen,
                order_up,
                np.maximum(haste, self.zero) * self.demand * self.waiting
                - self.least_swell * self.swollen,
            ),
        )

    def _peak(self, factor: Array, rate: Array) -> Array:
        """The most that factor * exp(-rate * wait) can be."""
        wait = np.where(factor * rate > 0, self.shortest_wait, self.longest_wait)
        return factor * np.exp(-rate * wait)

    def along(self, stock_part: Array, wait_part: Array) -> Curvature:
        """The arguments are the largest parts of the growth of T that go to t1 and to the wait."""
        item, fade, wait = self.item, self.fade, self.longest_wait
        decay, give_up = item.demand_decay, self.give_up
        stock_squared = stock_part * stock_part
        peak = self.discounted * self.inflated
        falling = np.maximum(fade, self.zero)
        leaving = np.maximum(give_up + item.net_discount_rate, self.zero)

        revenue = wait_part * (2 * falling + leaving * wait_part) * peak * self.waiting
        lost_share = np.minimum(give_up * wait + (1 - self.waits), 1.0)
        queue = (wait / np.maximum(give_up * wait, np.sqrt(2))) ** 2
        waiting_time, losing_time = np.minimum(decay * wait, 1.0), wait
        if "open" in item.traits:  # only there do waits get so long that their flows die away
            slowest = np.minimum(np.minimum(falling, leaving), give_up)
            queue = np.minimum(queue, wait * wait / 2 * np.exp(-slowest * self.shortest_wait))
            dying = np.exp(-np.minimum(decay, give_up) * self.shortest_wait)
            waiting_time = np.minimum(waiting_time, decay * wait * dying) * self.waits
            losing_time = np.where(
                fade > 0, stock_squared * wait / np.maximum(fade * wait, 1), wait
            )
        turning = 2 * self.rise * wait_part
        newest = wait_part * wait_part * self.waiting
        waited = (fade * fade * queue + turning * wait + newest) * self.waits
        lost = (fade * fade * losing_time + turning) * lost_share + give_up * newest
        shortage = item.backorder_cost * waited + item.lost_sale_cost * lost

        stock_up = stock_squared * np.maximum(self.swell, self.zero) * self.swollen
        order_up = stock_up + decay * waiting_time * self.demand
        return Curvature(
            takings_down=stock_squared * (falling * self.discounted + self.interest) + revenue,
            costs_up=item.unit_cost * order_up + stock_squared * self.carrying + peak * shortage,
            quantities=lambda: (
                stock_up,
                order_up,
                wait_part * (2 * decay + give_up * wait_part) * self.demand * self.waiting
                - stock_squared * self.least_swell * self.swollen,
            ),
        )
