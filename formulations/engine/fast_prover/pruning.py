"""Where a policy can pay, and bounds on what many cycles earn. docs/proofs.md derives each."""

from __future__ import annotations

from typing import Any

import numpy as np

from perishopt.formulations.engine.discounting import annuity, worth
from perishopt.formulations.engine.exponentials import SATURATION, convolve, exp
from perishopt.formulations.engine.fast_prover.prices import best_price
from perishopt.formulations.engine.unit_cycle import margin
from perishopt.formulations.fields.limits import onto_price_steps
from perishopt.formulations.fields.region import (
    MAX_CYCLES,
    SLACK,
    Region,
    allowed_region,
    with_stock_limit,
)
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array, Value

_REACH = 1e14  # the longest open cycle that is searched, over the shortest


def profitable_region(
    items: Fields[Array], first: Value = 1, last: Value = MAX_CYCLES
) -> Region[Array]:
    """The allowed region, less the parts in which no policy can earn anything.

    With an open horizon it ends where the arithmetic can no longer tell longer cycles apart.
    """
    region = allowed_region(items, first, last)
    with np.errstate(all="ignore"):
        most = np.minimum(_most_paying_cycles(items, region), _most_filling_cycles(items, region))
        region = region._replace(last_cycles=np.minimum(region.last_cycles, most))
        longest = items.horizon
        if "open" in items.traits:
            shortest, discount = 1 / region.last_cycles, items.net_discount_rate
            far = np.clip(
                np.where(discount > 0, 30, 80) / np.abs(discount), 2 * shortest, _REACH * shortest
            )
            fewest = np.where(items.is_open_ended & (shortest < np.inf), 1 / far, 0)
            region = region._replace(first_cycles=np.maximum(region.first_cycles, fewest))
            longest = np.where(items.is_open_ended, 1 / region.first_cycles, longest)
        gross = _takings_per_sale(items, longest) * convolve(longest, -items.demand_decay, 0.0)
        if "curves" in items.traits:
            dearest = np.fmin(
                region.highest_price, items.demand.last_price(items.order_cost / gross)
            )
            region = region._replace(highest_price=onto_price_steps(items, 0.0, dearest)[1])
        top = np.where(
            np.isfinite(items.demand.top_price), items.demand.top_price, region.highest_price
        )
        return with_stock_limit(items, region, _longest_paying_stock(items, top * gross, longest))


def tail_bound(item: Fields[Any], region: Region[Any], cycles: Value) -> Value:
    """No policy with `cycles` or more cycles earns more than this. It falls as `cycles` grows."""
    length = item.span / cycles
    orders = annuity(item, length)
    selling_time = np.maximum(orders * length, worth(item))
    return selling_time * margin_rate(item, region, length) - orders * item.order_cost


def cycles_bound(item: Fields[Any], region: Region[Any], cycles: Value) -> Value:
    """No policy with exactly this many cycles earns more than this."""
    length = item.span / cycles
    sales = convolve(length, -item.demand_decay, 0.0)
    return annuity(item, length) * (sales * margin_rate(item, region, length) - item.order_cost)


def _swell(items: Fields[Array]) -> Array:
    swell = items.deterioration_rate - items.demand_decay
    return np.where(swell > 0, swell, 0.0)


def _takings_per_sale(item: Fields[Any], cycle_length: Value) -> Value:
    """The most that one sale at a price of 1 is worth, with interest and inflation."""
    inflation = exp(np.maximum(-item.net_discount_rate, 0.0) * cycle_length)
    return inflation * (1 + item.interest_earned * item.credit_period)


def margin_rate(item: Fields[Any], region: Region[Any], cycle_length: Value) -> Value:
    """The most that a cycle up to this length earns per time, before the ordering cost."""
    takings = _takings_per_sale(item, cycle_length)
    price = best_price(item, takings, item.unit_cost, region.lowest_price, region.highest_price)
    earned = margin(item.demand.rate(price), price, takings, item.unit_cost)
    return np.maximum(earned, 0.0)


def _most_paying_cycles(items: Fields[Array], region: Region[Array]) -> Array:
    # Inflation makes the bound depend on T. A long cycle is never ruled out by this, so the
    # bound for short cycles, which is much tighter, serves from `short` cycles on.
    inflated, is_open = -items.net_discount_rate * items.span, items.is_open_ended
    short = np.where(is_open, np.maximum(inflated, 0.0), np.maximum(1, np.ceil(inflated)))
    length = np.where(short > 0, items.span / short, 0.0)
    earned = items.span * margin_rate(items, region, length) * (1 + SLACK)
    paying = np.where(items.order_cost > 0, earned / items.order_cost, np.inf)
    return np.where(is_open, np.maximum(paying, short), np.maximum(np.floor(paying), short - 1))


def _most_filling_cycles(items: Fields[Array], region: Region[Array]) -> Array:
    fill_time = items.min_order_quantity / items.demand.rate(region.lowest_price)
    shortest = np.minimum(fill_time / np.e, 1 / _swell(items))
    most = np.where(shortest > 0, items.span / shortest, np.inf)
    return np.where(items.is_open_ended, most, np.ceil(most))


def _longest_paying_stock(items: Fields[Array], takings: Array, longest: Array) -> Array:
    """The t1 beyond which buying or holding what spoils costs more than all the takings."""
    swell, fresh, decay = _swell(items), items.fresh_period, items.demand_decay
    takings = takings * exp(decay * fresh)  # the costs below are those from the end of freshness
    by_purchase = np.log1p(swell * takings / items.unit_cost) / swell
    head, fade = np.minimum(1 / swell, longest), -decay - items.net_discount_rate
    head_cost = items.holding_cost * convolve(head, fade, 0) * exp(-items.net_discount_rate * fresh)
    by_holding = head + np.log1p(swell * takings / head_cost) / swell
    known = (swell * longest > 1) & ~(decay * fresh > SATURATION)
    return np.where(known, fresh + np.fmin(by_purchase, by_holding), np.inf)
