"""The two credit cases: 1 is M <= t1, and 2 is t1 < M."""

from __future__ import annotations

from perishopt.formulations.economics.region import Region
from perishopt.formulations.items.item import Item

CREDIT_CASES = (1, 2)
STOCK_OUTLASTS_CREDIT = 1


def case_range(
    item: Item, region: Region[float], cycle_length: float, credit_case: int
) -> tuple[float, float] | None:
    """The range of t1 in one credit case, or None if the case is empty."""
    earliest, latest = map(float, region.stockout_range(cycle_length))
    credit = item.credit_period
    if credit_case == STOCK_OUTLASTS_CREDIT:
        return (max(earliest, credit), latest) if credit <= latest else None
    return (earliest, min(latest, credit)) if earliest < credit else None
