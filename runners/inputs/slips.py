"""Values that are valid but probably not what the user meant."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from perishopt.formulations.fields.values import Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.validation import variant_rules
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.faults import and_more
from perishopt.runners.tables.table import ReadOptions

_FINANCIAL_RATES = (
    "interest_charged",
    "interest_earned",
    "net_discount_rate",
    "discount_rate",
    "inflation_rate",
)


FREE_WAITING = (
    "so every customer waits for free, and the best plan may be an empty shelf: give a cost, or"
    " backlog_decay = inf if nobody waits"
)


def waits_for_free(items: Items) -> Mask:
    may_wait = (not items.shapes.waiting) & items.allows_shortages & (items.min_in_stock_share < 1)
    return np.asarray(may_wait & (items.backlog_decay == 0) & (items.backorder_cost == 0))


def likely_slips(
    items: Items, valid: Mask, options: ReadOptions, where: Callable[[int, str], str]
) -> Iterator[str]:
    years, time_unit = DAYS_IN[options.unit] / DAYS_IN["year"], options.file_unit or options.unit
    bare = f"a bare number is in {time_unit}s, so write '30 days' if that is meant"
    checks = [
        ("credit_period", items.credit_period > items.horizon, f"longer than the horizon: {bare}"),
        ("horizon", (items.horizon * years > 50) & ~items.is_open_ended, f"over 50 years: {bare}"),
        ("backorder_cost", waits_for_free(items), FREE_WAITING),
    ]
    for name in {"current_demand", "elasticity"} & items.given.keys():
        checks.append(
            (name, items.has(name) & ~items.is_from_today, "but a and b are given, and they count")
        )
    if "shelf_life" in items.given:
        over = items.has("shelf_life") & (items.shelf_life > np.maximum(items.horizon, 2 / years))
        checks.append(("shelf_life", over, f"longer than the horizon: {bare}"))
    for name in _FINANCIAL_RATES:
        if name in items.given:
            reason = (
                f"over 100% a year: a bare rate is per {time_unit}, so 18% a year is '18%/year'"
            )
            checks.append((name, np.abs(items.given[name]) / years > 1, reason))
    for name, rows, explain in variant_rules(items, "warnings"):
        if (rows := rows & valid).any():
            yield f"{where(int(rows.argmax()), name)} {explain(0)}{and_more(rows)}"
    for variant in items.variants.all:
        needs = f"but has no effect without {' or '.join(variant.switches)}"
        for name in items.given.keys() & variant.parameters.keys() - set(variant.switches):
            checks.append((name, items.is_set(name) & ~items.under(variant), needs))
    for name, suspect, reason in checks:
        if (rows := suspect & valid).any():
            row = int(rows.argmax())
            value = items.fields[name].shown(items.column(name)[row])
            shown = value if isinstance(value, str) else f"{value:g}"
            yield f"{where(row, name)} is {shown}, {reason}{and_more(rows)}"
