"""Silver's (1976) heuristic, for items of the plain EOQ model that share a delivery."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.fields.values import Rows
from perishopt.formulations.items.columns import Items

_READ = {
    *("objective", "current_demand", "current_price", "order_cost", "holding_cost", "unit_cost"),
    *("holding_rate", "horizon", "delivery_cost", "space_per_unit"),
}


def applies(items: Items) -> bool:
    others = (items.is_set(name).any() for name in items.given.keys() - _READ)
    is_plain = items.minimises_cost & items.is_open_ended & ~items.allows_shortages
    return bool(is_plain.all() and not any(others) and (_holding(items) > 0).all())


def heuristic(items: Items) -> tuple[float, Rows]:
    """The interval and the multiples. The item needed most often is on every delivery."""
    holding, own, shared = _holding(items), items.order_cost, items.delivery_cost[0]
    first = (own / holding).argmin()
    multiples = np.maximum(
        np.rint(np.sqrt(own / holding * holding[first] / (shared + own[first]))), 1
    )
    interval = np.sqrt(2 * (shared + (own / multiples).sum()) / (multiples * holding).sum())
    return float(interval), multiples.astype(int)


def _holding(items: Items) -> np.ndarray:
    rate = items.holding_cost + items.column("holding_rate") * items.unit_cost
    return np.asarray(rate * items.current_demand)
