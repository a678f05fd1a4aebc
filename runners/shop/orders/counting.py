"""From an item's batches to its stock in the daily model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily.morning import Morning
from perishopt.formulations.shop.daily.shop import Shop

UNCOUNTED = "not in the stock file, so taken as empty"


class Count(NamedTuple):
    morning: Morning
    totals: dict[str, float]
    flags: list[str]
    """What the owner of the stock should know."""


def count_stock(shop: Shop, batches: Array, today: int) -> Count:
    """A batch is a quantity and the day numbers of its expiry and arrival, which may be NaN."""
    quantity, (expires_in, arrives_in) = batches[:, 0], batches[:, 1:].T - today
    fresh, coming = shop.ages - 1, arrives_in > 0
    by_date = ~np.isnan(expires_in) & shop.expires
    latest = np.where(coming, fresh + arrives_in, fresh)
    slot = np.where(by_date, np.minimum(expires_in, latest), fresh + arrives_in)
    undated = np.isnan(slot)
    slot[undated] = fresh - 1  # as if it came yesterday
    is_dated = ~undated & shop.expires
    expired = (expires_in < np.where(coming, arrives_in, 0)) | (is_dated & (slot < 0))
    late = (arrives_in > shop.lead) & ~expired
    counted = ~expired & ~late
    stock = np.zeros(shop.slots)
    np.add.at(stock, slot[counted].clip(0).astype(int), quantity[counted])
    flags = {
        "expired: take them off the shelf": expired & ~coming,
        "on order that will be out of date on arrival": expired & coming,
        "on their last day": counted & ((expires_in == 0) | (is_dated & (slot == 0))),
        "with no date, taken as a day old": undated & shop.expires,
        "dated beyond the shelf_life, taken as fresh": by_date & (expires_in > latest),
        "due after today's order would arrive, not counted": late,
        "already ordered for the same day": coming & counted & (slot == shop.slots - 1),
        "dated, but the item has no shelf_life, or a very long one": (
            counted & (expires_in >= 0) & (not shop.expires)
        ),
    }
    remarks = [f"{n:,g} {text}" for text, rows in flags.items() if (n := quantity[rows].sum())]
    totals = {"in_stock": ~coming & ~expired, "on_order": coming, "expired": expired & ~coming}
    ages = fresh - slot[~coming & (quantity > 0) & (slot < fresh)]
    clock = max(int(ages.min(initial=shop.ages)) - 1, 0)
    morning = Morning(np.floor(stock + 1e-9) if shop.whole else stock, today - 1, clock)
    sums = {name: float(quantity[rows].sum()) for name, rows in totals.items()}
    return Count(morning, sums, remarks if len(batches) else [UNCOUNTED])
