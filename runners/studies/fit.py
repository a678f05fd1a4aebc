"""From a sales history to items that `solve` can read."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.fields import FIELDS
from perishopt.formulations.regression import DemandLine, Unfit, fit_line
from perishopt.runners.catalogue.checking import from_table
from perishopt.runners.catalogue.columns import ITEM_LAYOUT
from perishopt.runners.catalogue.sales import SalesColumns, read_sales
from perishopt.runners.catalogue.settings import Settings, parse_settings
from perishopt.runners.files.reading import read_table
from perishopt.runners.tables.headers import squash
from perishopt.runners.tables.keys import key_columns, loose_key
from perishopt.runners.tables.table import ReadOptions, from_frame, text_column

log = logging.getLogger("perishopt")

_FITTED = ("demand_intercept", "price_sensitivity")


@dataclass(frozen=True)
class DemandFit:
    items: pd.DataFrame
    """The items whose demand could be fitted, with their costs."""
    left_out: pd.DataFrame
    """The others: name, reason and, where there is one, the slope of sales on price."""
    unmatched_costs: tuple[str, ...]
    """Names among the costs that have no sales."""


def fit_demand(
    sales: pd.DataFrame | str | Path,
    *,
    item: str | Sequence[str],
    price: str,
    quantity: str,
    date: str | None = None,
    period: str | None = None,
    date_order: str | None = None,
    controls: Sequence[str] = (),
    costs: pd.DataFrame | str | Path | None = None,
    settings: Settings | None = None,
    price_limits: bool = True,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
) -> DemandFit:
    """Fit demand = a - b * price to each item, as a rate per `time_unit`.

    `item`, `price`, `quantity`, `date` and `controls` name columns of `sales`. Each row covers a
    `period`, such as "7days", which `date` can show. `costs` is joined by name, and `settings`
    apply to all items. With `price_limits`, the prices seen become min_price and max_price.
    """
    options = ReadOptions(time_unit or "year", decimal, sheet, encoding)
    fixed = parse_settings(settings or {}, options)
    if set(fixed) & set(_FITTED) or fixed.get("demand_curve"):
        raise InputError("--set cannot give a, b or demand_curve: they are what is fitted")
    columns = SalesColumns(
        [item] if isinstance(item, str) else item, price, quantity, date, controls
    )
    history = read_sales(sales, columns, period, date_order, options, skip_invalid)
    items, left_out = _fit_each(history, price_limits)

    unmatched: list[str] = []
    if costs is not None:
        spellings = {loose_key(name): name for name in history["name"].unique()}
        known = _read_costs(costs, replace(options, sheet=None), spellings)
        known["name"] = [spellings.get(loose_key(name), name) for name in known["name"]]
        unmatched = known.loc[~known["name"].isin(history["name"]), "name"].tolist()
        matched = items["name"].isin(known["name"])
        left_out += [(name, *Unfit("no costs have this name")) for name in items["name"][~matched]]
        items = _with_costs(items[matched], known)
    items = items.assign(
        **{n: FIELDS[n].shown(v) for n, v in fixed.items()}, time_unit=options.unit
    )
    if missing := [f.label for f in FIELDS.values() if f.required and f.name not in items]:
        log.warning("solve will also need %s: give --costs or --set", ", ".join(missing))
    return DemandFit(
        items, pd.DataFrame(left_out, columns=["name", *Unfit._fields]), tuple(unmatched)
    )


def _fit_each(
    history: pd.DataFrame, price_limits: bool
) -> tuple[pd.DataFrame, list[tuple[str, str, float]]]:
    fitted, left_out = [], []
    values = history.drop(columns="name").to_numpy(float)
    for name, rows in history.groupby("name", sort=False).indices.items():
        price, rate, days = values[rows, :3].T
        line = fit_line(price, rate, values[rows, 3:])
        if isinstance(line, Unfit):
            left_out.append((name, *line))
        else:
            fitted.append((name, *line, days[0], price.min(), price.max()))
    limits = ["min_price", "max_price"]
    items = pd.DataFrame(fitted, columns=["name", *DemandLine._fields, "period_days", *limits])
    return items if price_limits else items.drop(columns=limits), left_out


def _read_costs(
    source: pd.DataFrame | str | Path, options: ReadOptions, sold: Iterable[str]
) -> pd.DataFrame:
    def matches(names: pd.Series) -> int:
        return len(set(map(loose_key, names)).intersection(sold))

    if isinstance(source, pd.DataFrame):
        table = from_frame(source, "the costs", with_index=True)
    else:
        table = read_table(source, ITEM_LAYOUT, options)
    if not key_columns(table):
        raise InputError(
            f"{table.source} has no column such as name or sku: add one, to match costs with sales"
        )
    costs = from_table(table, options, complete=False)
    # Of several keys, the one counts by which the sales name their items.
    for k in key_columns(table):
        if matches(other := text_column(table.columns[k])) > matches(costs.names):
            if "name" in map(squash, table.headers):
                costs.extras["description"] = costs.names
            costs.names = other
    repeated = costs.names.map(loose_key).duplicated().to_numpy()
    costs.faults.add(
        repeated, lambda row: f"{costs.where(row, None)}: the name is repeated: keep one"
    )
    costs.faults.raise_any()
    return costs.to_frame()


def _with_costs(items: pd.DataFrame, costs: pd.DataFrame) -> pd.DataFrame:
    """Price limits among the costs narrow those seen. What is fitted replaces any older value."""
    joined = items.merge(costs, on="name", suffixes=("", " given"))
    for limit, tighter in (("min_price", "max"), ("max_price", "min")):
        if f"{limit} given" in joined:
            joined[limit] = joined[[limit, f"{limit} given"]].agg(tighter, axis=1)
    return joined.drop(columns=[f"{name} given" for name in items], errors="ignore")
