"""Moving a solver's cycles exactly within their limits."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.engine.fast_prover.prices import limits_quantities, usable_prices
from perishopt.formulations.plans.season.plan import Schedule, Season, starts_of

_SOLVER_SLOP = 1e-5
_NUDGES = np.concatenate([[0], np.outer(10.0 ** np.arange(-11, -4), [-1, 1]).ravel()])[:, None]


def snapped(season: Season, schedule: Schedule) -> Schedule | None:
    """None if some cycle is not close to its limits."""
    item, region, (length, price, t1) = season.item, season.region, schedule
    if not (np.isfinite(schedule).all() and (length > 0).all()):
        return None
    length = np.ones(len(length)) if season.equal_cycles else length
    length = length * (item.horizon / length.sum())
    earliest, latest = region.stockout_range(length)
    stockouts, (lowest, highest) = np.clip(t1, earliest, latest)[None], region.prices
    usable = np.ones(stockouts.shape, bool)
    if (abs(stockouts - t1) > _SOLVER_SLOP * length).any():
        return None
    if limits_quantities(item):
        # Where the price has no room, only a slightly different t1 can meet a quantity limit.
        stockouts = np.clip(t1 + _NUDGES * np.where(t1 > 0, t1, length), earliest, latest)
        start = starts_of(length)
        cycle, level = (
            season.unit_cycle(start, stockouts, length - stockouts),
            season.demand_level(start),
        )
        lowest, highest, usable = usable_prices(
            item, lowest, highest, level * cycle.stock, level * cycle.order
        )
    wanted = np.rint(price / item.price_step) / (1 / item.price_step) if item.price_step else price
    prices = np.broadcast_to(np.clip(wanted, lowest, highest), stockouts.shape)
    size = np.minimum(region.highest_price, np.where(price != 0, 1e3 * abs(price), np.inf))
    is_close = usable & (abs(prices - price) <= _SOLVER_SLOP * size)
    if not is_close.any(axis=0).all():
        return None
    first = is_close.argmax(axis=0), np.arange(len(length))
    moved = prices[first]
    if season.one_price:  # the cycles may have parted in their last digits
        moved[:] = moved[np.abs(moved - price).argmax()]
    return Schedule(length, moved, stockouts[first])
