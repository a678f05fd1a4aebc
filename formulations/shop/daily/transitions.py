"""What one day does to every possible shelf, as probabilities."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily.demand import binomial, chances
from perishopt.formulations.shop.daily.kernels import shelve
from perishopt.formulations.shop.daily.shop import Shop

_AT_ONCE = 2_000_000


class Day(NamedTuple):
    """A row for each shelf in the morning."""

    moves: Any
    """Sparse: the chance of each shelf at night, without its expired slot."""
    sold: Array
    costs: Array
    """Of waste and holding."""


def one_day(shop: Shop, axes: list[Array], scale: float) -> Day:
    """`axes` holds the amounts that each slot on the shelf can have."""
    stock = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    shelve(shop, stock, excess := np.zeros(stock.shape[1]))
    shelves = stock.astype(np.int32)
    oldest, freshest, odds = _demands(shop, scale, int(shelves.sum(axis=0).max()))
    places = len(axes[0]) ** np.arange(shop.ages - 2, -1, -1)
    per_unit = shop.holding_cost + shop.waste_cost * shop.spoils
    per_unit[0] = shop.waste_cost
    parts = []
    for some in np.array_split(shelves, 1 + shelves.shape[1] * len(odds) // _AT_ONCE, axis=1):
        # Customers take from both ends of one row of units, and leave what lies between.
        ends = some.cumsum(axis=0, dtype=np.int32)[..., None]
        last = ends[-1] - freshest
        left = np.maximum(np.minimum(ends, last) - np.maximum(ends - some[..., None], oldest), 0)
        targets = sum(
            (units * step for units, step in zip(left[1:], places, strict=True)), 0 * last
        )
        rows = np.arange(0, targets.size + 1, len(odds))
        moves = sparse.csr_array(
            (np.tile(odds, len(targets)), targets.ravel(), rows),
            (len(targets), len(axes[0]) ** (shop.ages - 1)),
        )
        moves.sum_duplicates()
        kept = left @ odds
        parts.append(Day(moves.copy(), some.sum(axis=0) - kept.sum(axis=0), per_unit @ kept))
    blocks, sold, costs = zip(*parts, strict=True)
    moves = sparse.vstack(blocks, format="csr")
    return Day(moves, np.concatenate(sold), np.concatenate(costs) + shop.waste_cost * excess)


def _demands(shop: Shop, scale: float, most: int) -> tuple[Any, Any, Array]:
    """Each pair of demands for the oldest and the freshest units, and its chance."""
    total = np.arange(most + 1)
    total, oldest = np.tril_indices(most + 1) if 0 < shop.fifo < 1 else (total, total * shop.fifo)
    odds = chances(scale, shop.cv[0], most)[total] * binomial(total, oldest, shop.fifo)
    likely = odds > 1e-15
    first, both = (demand[likely].astype(np.int32) for demand in (oldest, total))
    return first, both - first, odds[likely] / odds[likely].sum()
