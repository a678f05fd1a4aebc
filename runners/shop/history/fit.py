"""From a sales history to items that `solve` can read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.demand import CURVES
from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.estimation.regression import Curve, Observations, Unfit, fit_curve
from perishopt.formulations.variants.combination import FIELDS
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.files.reading import TableSource
from perishopt.runners.inputs.settings import Settings
from perishopt.runners.shop import causes
from perishopt.runners.shop.causes import Cause
from perishopt.runners.shop.history.costs import Costs, shown, with_spoilage
from perishopt.runners.shop.history.estimates import todays
from perishopt.runners.shop.history.panel.grid import WINDOW, Panel, controls_in, gridded
from perishopt.runners.shop.history.panel.strays import without_strays
from perishopt.runners.shop.history.sources import Sources, read_sources
from perishopt.runners.shop.sales.periods import check_period, periods_from_dates
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.renaming import Renames

_CURVE_COLUMNS = Curve._fields[: Curve._fields.index("margin")]
_LIMITS = ["min_price", "max_price"]
_COVERAGE = ["current_price", "periods_covered", "last_sale"]


@dataclass(frozen=True)
class DemandFit:
    items: pd.DataFrame
    """The items whose demand could be fitted, with their costs."""
    left_out: pd.DataFrame
    """The others: name, reason and, where there is one, the slope of sales on price."""
    unmatched_costs: tuple[str, ...]
    """Names among the costs that have no sales."""


def fit_demand(
    sales: TableSource,
    *,
    item: str | Sequence[str] | None = None,
    price: str | None = None,
    quantity: str | None = None,
    takings: str | None = None,
    cost: str | None = None,
    stockout: str | None = None,
    date: str | None = None,
    period: str | None = None,
    date_order: str | None = None,
    controls: Sequence[str] = (),
    curve: str = "linear",
    calendar: bool = False,
    costs: TableSource | Sequence[TableSource] | None = None,
    key: str | None = None,
    column_map: Renames | None = None,
    settings: Settings | None = None,
    price_limits: bool = True,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
) -> DemandFit:
    """Fit a demand curve to each item, as a rate per `time_unit`. To plan with, see `forecast`.

    Args:
        item, price, quantity, takings, cost, stockout, date, controls: columns of `sales`. Of
            price, quantity and takings give two; with no quantity to be had, a row is one sale.
        period: what each row covers, such as "7days". The dates can show it.
        curve: linear, exponential or isoelastic.
        calendar: take out weekdays, trend and season, and allow for correlation over time.
        costs: tables of other fields, joined by their column that matches, or by `key`.
        column_map: for a field, its column in the costs.
        settings: values for all items.
        price_limits: make the prices seen min_price and max_price.
    """
    if curve not in CURVES:
        raise InputError(f"there is no curve {curve!r}: use {', '.join(CURVES)}")
    sources = read_sources(
        sales,
        False,
        item=item,
        date=date,
        price=price,
        quantity=quantity,
        takings=takings,
        cost=cost,
        stockout=stockout,
        controls=controls,
        period=period,
        date_order=date_order,
        costs=costs,
        key=key,
        column_map=column_map,
        settings=settings,
        time_unit=time_unit,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        skip_invalid=skip_invalid,
    )
    if calendar and "date" not in sources.history.rows:
        raise InputError("--calendar needs the dates: give --date COLUMN")
    sources = _without_closed_days(without_strays(sources))
    if sources.fixed.get("demand_curve", CURVES.index(curve)) != CURVES.index(curve):
        raise InputError("--set cannot give demand_curve: choose it with --curve")
    items, left_out, found = _fit_each(sources, curve, calendar, price_limits)
    items = items if curve == "linear" else items.assign(demand_curve=curve)

    if sources.costs.tables:
        known = sources.costs.latest()
        matched = items["name"].isin(known.index)
        from_several = len(sources.costs.tables) > 1 and "unit_cost" in known
        if from_several and not (cost or "unit_cost" in sources.fixed):
            matched &= items["name"].isin(known["unit_cost"].dropna().index)
        left_out += [(name, *Unfit("no costs have this name")) for name in items["name"][~matched]]
        items = _with_costs(items[matched], known)
    items = with_spoilage(items.assign(**shown(sources.fixed)), sources.unit)
    others = pd.DataFrame(left_out, columns=["name", *Unfit._fields])
    # Programs read the earlier columns by position, so added ones come last.
    items = items.drop(columns=_COVERAGE, errors="ignore").assign(
        time_unit=sources.unit,
        **{name: items[name] for name in _COVERAGE if items[name].notna().any()},
        warnings=[causes.titles(found[name]) for name in items["name"]],
        left_out=causes.reasons_counted(others),
    )
    causes.tell(found)
    if missing := [f.label for f in FIELDS.values() if f.required and f.name not in items]:
        log.warning("solve will also need %s: give --costs or --set", ", ".join(missing))
    return DemandFit(items, others, sources.costs.unmatched)


def _fit_each(
    sources: Sources, curve: str, calendar: bool, price_limits: bool
) -> tuple[pd.DataFrame, list[tuple[str, str, float]], dict[str, list[Cause]]]:
    rows, fitted, left_out, found = _with_periods(sources), [], [], {}
    gone = _no_longer_sold(sources) if "date" in rows else set()
    columns = {name: rows[name].to_numpy(float) for name in rows.columns.drop("name")}
    rates = columns["demand"] * DAYS_IN[sources.unit] / columns["days"]
    controls = rows[controls_in(rows.columns)].to_numpy(float)
    for name, at in rows.groupby("name", sort=False).indices.items():
        at = at[np.argsort(columns["date"][at])] if "date" in rows else at
        own = {column: values[at] for column, values in columns.items()}
        price, dates = own["price"], own["date"] if calendar else None
        line = fit_curve(
            Observations(price, rates[at], controls[at], own["sold_out"] > 0, dates), curve
        )
        costs = (own[column] for column in causes.COST_COLUMNS if column in own)
        signs = {
            Cause.ROSE: isinstance(line, Curve) and line.direction > 0,
            Cause.FOLLOWS_COST: any(causes.follows_cost(price, cost) for cost in costs),
            Cause.BULK: name in sources.history.bulk,
        }
        if isinstance(line := _if_falling(line, rates[at]), Unfit):
            left_out.append((name, *line))
        else:
            fitted.append(row := {"name": name, **line._asdict(), **_facts(own)})
            signs |= {
                Cause.THIN_LIMIT: price_limits and causes.has_thin_limit(price),
                Cause.DISCONTINUED: name in gone,
                Cause.BREAKS: len(at) < 0.7 * row.get("periods_covered", 0),
            }
        found[name] = [cause for cause, shows in signs.items() if shows]
    optional = _LIMITS * price_limits + ["unit_cost"] * ("cost" in rows)
    names = ["name", *_CURVE_COLUMNS, "period_days", *optional, *_COVERAGE]
    return pd.DataFrame(fitted, columns=names), left_out, found


def _if_falling(line: Curve | Unfit, rates: Array) -> Curve | Unfit:
    if isinstance(line, Unfit):
        return line
    slope = -line.price_sensitivity
    if line.direction >= 0:
        return Unfit(f"the slope is not clearly negative ({slope:.3g} ± {line.margin:.3g})", slope)
    return line if rates.mean() > 0 else Unfit("returns outweigh sales", slope)


def _facts(own: dict[str, Array]) -> dict[str, Any]:
    """What one item's rows show without any fit."""
    price, period = own["price"], own["days"][0]
    facts = {"period_days": period, "min_price": price.min(), "max_price": price.max()}
    if "cost" in own:
        facts["unit_cost"] = todays(own["cost"])[0]
    if "date" in own:
        facts["current_price"], facts["last_sale"] = todays(price)[0], iso(own["date"][-1])
        facts["periods_covered"] = round(np.ptp(own["date"]) / period) + 1
    return facts


def _with_periods(sources: Sources) -> pd.DataFrame:
    """With the `days` that each row covers, and the cost that a dated list gives for it."""
    rows, days = sources.history.rows, sources.history.period
    if "date" not in rows:
        return rows.assign(days=days)
    if days:
        check_period(rows, days)
    rows = rows.assign(days=days or periods_from_dates(rows))
    if not days:
        log.info("each row is read as the sales of %.4g day(s)", rows["days"].mode()[0])
    return sources.costs.with_listed_cost(rows)


def _panel(sources: Sources, most_periods: int) -> Panel:
    bare = replace(sources, history=sources.history._replace(period=None), costs=Costs([], ()))
    return gridded(bare, most_periods)


def _no_longer_sold(sources: Sources) -> set[str]:
    panel = _panel(sources, WINDOW)
    return set(panel.names[~panel.on_sale[-1] | panel.has_closed_down])


def _without_closed_days(sources: Sources) -> Sources:
    """Their zeros say nothing of demand. One at a price that nobody ever paid may, so it stays."""
    rows = sources.history.rows
    if "date" not in rows or not (rows["quantity"] == 0).any():
        return sources
    panel = _panel(sources, 10 * WINDOW)
    cells = panel.dates.searchsorted(rows["date"]), panel.names.get_indexer(rows["name"])
    closed = ~panel.trading[cells] & (rows["quantity"] == 0)
    paid = rows["price"].where(rows["quantity"] > 0).groupby(rows["name"]).transform("max")
    if not (closed := closed & (rows["price"] <= paid)).any():
        return sources
    panel.tell_closed_days()
    return replace(sources, history=sources.history._replace(rows=rows[~closed]))


def _with_costs(items: pd.DataFrame, costs: pd.DataFrame) -> pd.DataFrame:
    """Price limits among the costs narrow those seen. What is fitted replaces any older value."""
    joined = items.merge(costs.reset_index(names="name"), on="name", suffixes=("", " given"))
    for limit, tighter in (("min_price", "max"), ("max_price", "min")):
        if f"{limit} given" in joined:
            joined[limit] = joined[[limit, f"{limit} given"]].agg(tighter, axis=1)
    if "current_price given" in joined:
        joined["current_price"] = joined["current_price given"].fillna(joined["current_price"])
    if "unit_cost given" in joined:
        joined["unit_cost"] = joined["unit_cost"].fillna(joined["unit_cost given"])
    return joined.drop(columns=[f"{name} given" for name in items], errors="ignore")
