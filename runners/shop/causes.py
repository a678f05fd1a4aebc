"""Why a history can mislead, told once for all the items that it applies to."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum

import numpy as np
import pandas as pd

from perishopt.formulations.fields.values import Array
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.tables.notes import log

COST_COLUMNS = ("cost", "listed_cost")


class Cause(Enum):
    """Before the colon is the name that goes into an item's row."""

    ROSE = (
        "sales rose with the price: prices were probably raised when demand was high, or both"
        " followed a trend, so these sales do not show what a price does"
    )
    FOLLOWS_COST = (
        "the price follows the cost: a high price in the past came with a high cost, and says"
        " little about what to charge today"
    )
    BULK = (
        "bulk discounts: the size of the order caused the price, and not the other way round; take"
        " those orders out of the sales"
    )
    THIN_LIMIT = (
        "the highest price rests on a few days: check max_price before you trust advice at it"
    )
    DISCONTINUED = "no longer sold: it seems discontinued, so a plan for it may be of no use"
    BREAKS = "long breaks in its sales: the demand is that of the periods on sale"
    ODD_PRICE = "its last price was unusual: the median of the recent ones is taken as today's"
    SPIKE = "a recent day sold ten times the usual: it is taken as a one-off, and not planned for"
    CLOSED = (
        "its shop was closed on the last days: the forecast is for when it opens again, so order"
        " only if it does"
    )
    FAR_OFF = (
        "the forecast is far from its recent sales: it is under half or over twice what the last 14"
        " open days sold, so look at those days before you order"
    )
    NO_MARGIN = "the cost is not below the price: check both, and that they are for the same unit"

    @property
    def title(self) -> str:
        return self.value.partition(":")[0]


def tell(causes: dict[str, list[Cause]]) -> None:
    for cause in Cause:
        if names := [name for name, found in causes.items() if cause in found]:
            advice = cause.value.partition(": ")[2]
            log.warning("%s (%s): %s", cause.title, some_of(names, 4), advice)


def titles(causes: Iterable[Cause]) -> str:
    return "; ".join(cause.title for cause in causes)


def bulk_discounts(rows: pd.DataFrame) -> set[str]:
    """Items whose discounts go with orders far larger than any response to a price could be."""
    sales = rows.loc[rows["quantity"] > 0, ["name", "price", "quantity"]].dropna()
    usual = sales.groupby("name")[["price", "quantity"]].transform("median")
    size, cut = sales["quantity"] / usual["quantity"], sales["price"] / usual["price"]
    large, cheap = size >= 5, cut < 0.98
    marks = pd.DataFrame(
        {"large": large, "cheap": cheap, "both": large & cheap & (size * cut**6 > 1)}
    )
    counts = marks.groupby(sales["name"]).sum()
    return set(counts.query("both >= 2 and both >= 0.8 * large and both >= 0.5 * cheap").index)


def follows_cost(price: Array, cost: Array) -> bool:
    known = np.isfinite(price + cost)
    price, cost = price[known], cost[known]
    if len(price) < 8 or min(np.ptp(price), np.ptp(cost)) <= 1e-9 * price.mean():
        return False
    return bool(np.corrcoef(price, cost)[0, 1] > 0.7)


def has_thin_limit(price: Array) -> bool:
    few = max(2, len(price) // 50)
    return len(price) > 4 * few and bool(price.max() > 1.15 * np.sort(price)[-few - 1])


def reasons_counted(left_out: pd.DataFrame) -> str:
    """The items that were left out, summed up by reason."""
    kinds = left_out["reason"].astype(str).str.replace(r"\s*[:(].*", "", regex=True)
    return "; ".join(f"{reason}: {count:,}" for reason, count in kinds.value_counts().items())
