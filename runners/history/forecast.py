"""From a sales history to today's items, for `solve`, `restock` and `order`."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.estimation import level
from perishopt.formulations.estimation.elasticity import shrunk
from perishopt.formulations.estimation.regression import Observations, Unfit, fit_curve
from perishopt.formulations.items.columns import CURVE_FIELDS, Array
from perishopt.formulations.items.fields import FIELDS, WEEKDAY_FIELDS
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.history import causes
from perishopt.runners.history.causes import Cause
from perishopt.runners.history.costs import shown, with_spoilage
from perishopt.runners.history.panel import Panel, controls_in, iso, panel_of
from perishopt.runners.history.sources import Sources, read_sources

log = logging.getLogger("perishopt")

MAX_PRICE_CHANGE = 0.1

_RECENT, _UNUSUAL = 7, 1.3
_BELIEVABLE = (-8.0, -0.05)
_LARGEST_CV = 5.0


@dataclass(frozen=True)
class Forecast:
    items: pd.DataFrame
    """Every item that is still on sale, with its costs."""
    left_out: pd.DataFrame
    """The others: name and reason."""
    unmatched_costs: tuple[str, ...]
    """Names among the costs that have no sales."""


class Outcome(NamedTuple):
    items: pd.DataFrame
    left_out: pd.DataFrame
    causes: dict[str, list[Cause]]


def forecast(
    sales: pd.DataFrame | str | Path, *, item: str | Sequence[str], date: str, **reading: Any
) -> Forecast:
    """Each item's price, demand, weekdays, spread and, where it is clear, elasticity.

    `item` and `date` name columns of `sales`. The other keywords are those of `fit_demand`: the
    columns `price`, `quantity`, `takings`, `cost`, `stockout` and `controls`; `costs`, `key`,
    `column_map` and `settings`; and how to read the files. `time_unit` is a day by default.
    """
    sources = read_sources(sales, True, item=item, date=date, **reading)
    panel = panel_of(sources)
    if panel.period > 1:
        log.warning(
            "each date is read as the sales of %.4g days, so weekdays cannot be told apart, and"
            " demand_cv assumes that days are independent",
            panel.period,
        )
    items, left_out, found = items_from(panel, sources)
    causes.tell(found)
    for command, needs in (
        ("every command", ["unit_cost"]),
        ("solve", ["order_cost", "holding_cost"]),
    ):
        if missing := [name for name in needs if name not in items]:
            log.warning(
                "%s will also need %s: give --costs or --set", command, " and ".join(missing)
            )
    return Forecast(items, left_out, sources.costs.unmatched)


def items_from(panel: Panel, sources: Sources, replaying: bool = False) -> Outcome:
    """As of the end of the panel. A replay must not see the costs of later dates either."""
    known = sources.costs.latest(panel.dates[-1] + 1 if replaying else np.inf)
    reasons = _why_not_on_sale(panel)
    chosen = np.flatnonzero([name not in reasons for name in panel.names])
    if not chosen.size:
        return Outcome(pd.DataFrame({"name": [], "unit_cost": []}), _listed(reasons), {})
    found: dict[str, list[Cause]] = {name: [] for name in panel.names[chosen]}
    own = _estimates(panel, chosen, set() if replaying else sources.history.bulk, found)
    own["current_demand"] *= DAYS_IN[sources.unit]

    given = known.drop(
        columns=[*CURVE_FIELDS, *own.columns.drop(["pack_size", "unit_cost"], errors="ignore")],
        errors="ignore",
    )
    items = own.join(given.drop(columns=own.columns, errors="ignore"), on="name")
    given = given.reindex(own["name"]).reset_index(drop=True)
    if "pack_size" in given:
        items["pack_size"] = given["pack_size"].fillna(own["pack_size"])
    if "unit_cost" in given and "unit_cost" in own:
        items["unit_cost"] = own["unit_cost"].fillna(given["unit_cost"])
    items = with_spoilage(items.assign(**shown(sources.fixed)), sources.unit)
    nothing = pd.Series(np.nan, items.index)
    most = items.get("max_price_change", nothing).fillna(MAX_PRICE_CHANGE)
    items["max_price_change"] = most.where(items["elasticity"].notna())
    items["horizon"] = items.get("horizon", nothing).fillna(math.inf)

    if "unit_cost" in items:
        reasons |= dict.fromkeys(
            items["name"][items["unit_cost"].isna()], "no unit cost is given for it"
        )
        items = items[items["unit_cost"].notna()].reset_index(drop=True)
        for name in items["name"][items["unit_cost"] >= items["current_price"]]:
            found[name].append(Cause.NO_MARGIN)
    left_out = _listed(reasons)
    fields = [name for name in items if name in ("name", "description") or name in FIELDS]
    items = items[
        [*sorted(fields, key=lambda name: name in FIELDS), *items.columns.drop(fields)]
    ].assign(
        warnings=[causes.titles(found[name]) for name in items["name"]],
        left_out=causes.reasons_counted(left_out),
        time_unit=sources.unit,
    )
    return Outcome(items, left_out, {name: found[name] for name in items["name"]})


def _listed(reasons: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(reasons.items(), columns=["name", "reason"])


def _why_not_on_sale(panel: Panel) -> dict[str, str]:
    sold, reasons = panel.sold > 0, {}
    priced = ~np.isnan(panel.cells["price"]).all(axis=0)
    for k in np.flatnonzero(~(panel.on_sale[-1] & sold.any(axis=0) & priced)):
        if not sold[:, k].any():
            reasons[panel.names[k]] = (
                f"no longer sold (discontinued: no sale since {iso(panel.dates[0])})"
            )
        elif not panel.on_sale[-1, k]:
            reasons[panel.names[k]] = (
                f"no longer sold (discontinued: last sale {iso(panel.dates[sold[:, k]][-1])})"
            )
        else:
            reasons[panel.names[k]] = "no price was recorded"
    return reasons


def _estimates(
    panel: Panel, chosen: Any, bulk: set[str], found: dict[str, list[Cause]]
) -> pd.DataFrame:
    """For the chosen items, with demand per day."""
    names, cells = panel.names[chosen], {k: x[:, chosen] for k, x in panel.cells.items()}
    counts = (panel.on_sale & panel.is_open[:, None])[:, chosen]
    demand, sold_out = np.fmax(cells["demand"], 0.0), panel.sold_out[:, chosen] & counts
    prices = np.asarray(pd.DataFrame(cells["price"]).ffill().bfill())
    controls = np.nan_to_num(
        [panel.carried(name)[:, chosen] for name in controls_in(cells)]
    ).reshape(-1, *demand.shape)

    today, slopes, errors = np.full((3, len(names)), np.nan)
    clear, lifts = np.zeros(len(names), bool), np.zeros(demand.shape)
    for k, name in enumerate(names):
        days, mine = counts[:, k], found[name]
        today[k], is_odd = todays(cells["price"][:, k])
        mine += [Cause.ODD_PRICE] * is_odd + [Cause.BULK] * (name in bulk)
        if any(
            causes.follows_cost(cells["price"][:, k], cells[c][:, k])
            for c in causes.COST_COLUMNS
            if c in cells
        ):
            mine.append(Cause.FOLLOWS_COST)
        if name in bulk or np.ptp(prices[days, k]) == 0:
            continue
        seen = Observations(
            prices[days, k],
            demand[days, k],
            controls[:, days, k].T,
            sold_out[days, k],
            panel.dates[days],
        )
        if not isinstance(curve := fit_curve(seen, "isoelastic"), Unfit):
            slopes[k], errors[k] = -curve.price_sensitivity, curve.price_sensitivity_se
            clear[k], lifts[days, k] = (
                curve.direction < 0,
                curve.controls - np.median(curve.controls[-28:]),
            )
            mine += [Cause.ROSE] * (curve.direction > 0)
    elasticity = shrunk(slopes, errors)
    clear &= (_BELIEVABLE[0] < slopes) & (elasticity < _BELIEVABLE[1])
    # The past as it would have been at today's price, with the controls at their usual values.
    lifts += np.where(clear, elasticity, 0.0) * np.log(prices / today)
    at_today = demand * np.exp(-np.clip(lifts, -1.5, 1.5))
    year = 364 if panel.period == 1 else round(365 / panel.period)
    ahead = level.forecast(level.Sales(at_today, counts, sold_out, panel.weekdays, year))

    sold = panel.sold[:, chosen]
    costs = (
        {"unit_cost": [todays(column)[0] for column in cells["cost"].T]} if "cost" in cells else {}
    )
    return pd.DataFrame(
        {
            "name": names,
            "current_price": today,
            "current_demand": np.maximum(ahead.level, 1e-9) / panel.period,
            "elasticity": np.where(clear, elasticity, np.nan),
            **dict(zip(WEEKDAY_FIELDS, ahead.factors, strict=True)),
            "demand_cv": np.minimum(ahead.cv * math.sqrt(panel.period), _LARGEST_CV),
            "pack_size": (np.abs(sold - np.rint(sold)) < 1e-6).all(axis=0) * 1.0,
            **costs,
            "elasticity_se": np.where(clear, errors, np.nan),
            "forecast_error": ahead.error,
            "last_week_error": ahead.naive_error,
            "periods_sold": (sold > 0).sum(axis=0),
            "periods_covered": counts.sum(axis=0),
            "last_sale": [iso(panel.dates[column > 0][-1]) for column in sold.T],
        }
    )


def todays(values: Array) -> tuple[float, bool]:
    """The last price or cost, or the recent median if that is a lone and far one; and which."""
    recent = values[~np.isnan(values)][-_RECENT:]
    if not recent.size:
        return np.nan, False
    last, usual = float(recent[-1]), float(np.median(recent))
    is_repeated = len(recent) > 1 and abs(recent[-2] - last) <= 0.1 * last
    is_odd = (
        len(recent) > 3 and not is_repeated and not usual / _UNUSUAL <= last <= usual * _UNUSUAL
    )
    return usual if is_odd else last, is_odd
