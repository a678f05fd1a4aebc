"""The figures of a policy. Every one that is reported is recomputed here by the cash flows."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.economics.cashflows import (
    annuity,
    lost_units,
    priced,
    unit_cycle,
    worth,
)
from perishopt.formulations.economics.limits import FEASIBLE, slacks
from perishopt.formulations.economics.region import Policy, profitable_region
from perishopt.formulations.fast_prover.branch import search
from perishopt.formulations.items.columns import CURVE_FIELDS, Array, Items, Mask
from perishopt.formulations.items.demand import FIXED
from perishopt.runners.results.columns import FLOW_COLUMNS, Columns


def policy_columns(items: Items, policy: Policy[Array]) -> tuple[Columns, dict[str, Mask]]:
    """What each policy yields, and which limits it breaks.

    Zero cycles means "do not stock", and NaN cycles means that there is no policy.
    """
    stocked = policy.cycles > 0
    cycles, price, t1 = (np.where(stocked, values, np.nan) for values in policy)
    with np.errstate(all="ignore"):
        length = items.span / cycles
        cycle, rate = unit_cycle(items, t1, length - t1), items.demand.rate(price)
        flows = priced(items, cycle, price, annuity(items, length))
        amounts = {
            "cycles": np.where(items.is_open_ended, np.nan, cycles),
            "order_quantity": rate * cycle.order,
            "profit": flows.profit,
            "profit_rate": flows.profit / worth(items),
            "peak_stock": rate * cycle.stock,
            "spoiled_units": rate * np.maximum(cycle.stock - cycle.sold, 0.0),
            "backlogged_units": rate * cycle.backlog,
            "lost_units": rate * lost_units(items, t1, length - t1),
            **dict(zip(FLOW_COLUMNS, flows, strict=True)),
        }
    room = slacks(items, length, price, t1, amounts["peak_stock"], amounts["order_quantity"])
    # Adding 0.0 turns -0.0 into 0.0.
    columns = {name: np.where(policy.cycles == 0, 0, x + 0.0) for name, x in amounts.items()}
    today = np.where(items.has("current_price"), items.current_price, np.nan)
    columns |= {
        "price": price,
        "current_price": today,
        "price_change": price / today - 1,
        "stockout_time": t1,
        "cycle_length": length,
        "credit_case": np.where(stocked, 1.0 + (t1 < items.credit_period), np.nan),
    }
    return columns, {name: stocked & ~(left >= -FEASIBLE) for name, left in room.items()}


def best_at_todays_price(items: Items, cycle_range: tuple[int, int]) -> Array:
    """The most that each item earns if only its ordering changes. NaN with no current_price."""
    profit = np.full(len(items), np.nan)
    rows = np.flatnonzero(items.has("current_price") & (items.demand_kind != FIXED))
    if rows.size:
        some = items.select(rows)
        rate = np.maximum(some.demand.rate(some.current_price), 0.0)
        unset = dict.fromkeys((*CURVE_FIELDS, "elasticity", "min_price", "max_price"), np.nan)
        fixed = some.replace(current_demand=rate, **unset)
        profit[rows] = search(fixed, profitable_region(fixed, *cycle_range)).profit
    return profit
