"""From a sales history to today's items, for `solve`, `restock` and `order`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import WEEKDAY_FIELDS
from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.formulations.variants.combination import FIELDS
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.shop import causes
from perishopt.runners.shop.causes import Cause
from perishopt.runners.shop.history.costs import shown, with_spoilage
from perishopt.runners.shop.history.estimates import WITH_CONTROL, estimates
from perishopt.runners.shop.history.holiday_hint import suggest_holidays
from perishopt.runners.shop.history.outlook import Outlook, with_typed
from perishopt.runners.shop.history.panel.grid import Panel, panel_of
from perishopt.runners.shop.history.sources import Sources, read_sources
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log

MAX_PRICE_CHANGE = 0.1
_NEEDS = {"every command": ["unit_cost"], "solve": ["order_cost", "holding_cost"]}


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
    sales: pd.DataFrame | str | Path,
    *,
    item: str | Sequence[str] | None = None,
    date: str | None = None,
    **reading: Any,
) -> Forecast:
    """Each item's price, demand, weekdays, spread and, where it is clear, elasticity.

    `item` and `date` name columns of `sales`. The other keywords are those of `fit_demand`: the
    columns `price`, `quantity`, `takings`, `cost`, `stockout` and `controls`; `costs`, `key`,
    `column_map` and `settings`; and how to read the files. A column that is not named is found by
    its header and its cells. `time_unit` is a day by default.

    With `holidays`, a code such as "DE-BW", or `events`, a file or DataFrame, it learns what such
    days do, and gives the coming ones in `demand_on` and `events_on`.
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
    suggest_holidays(panel, sources.calendar)
    if WITH_CONTROL in items:
        _tell_what_is_assumed(items, reading["controls"])
    if "current_price" in items and (unpriced := items["name"][items["current_price"].isna()]).size:
        log.warning(
            "no price is known for %s: order and restock will need current_price, so give it in"
            " --costs, or with --set current_price=VALUE",
            some_of(list(unpriced), 4),
        )
    for command, needs in _NEEDS.items():
        if missing := [name for name in needs if name not in items]:
            log.warning(
                "%s will also need %s: give --costs or --set", command, " and ".join(missing)
            )
    return Forecast(items, left_out, sources.costs.unmatched)


def _tell_what_is_assumed(items: pd.DataFrame, controls: Sequence[str]) -> None:
    special = items.dropna(subset=WITH_CONTROL)
    gains = (special[WITH_CONTROL] / special["current_demand"]).sort_values(ascending=False)
    rows = special.loc[gains.index, ["name", WITH_CONTROL, "current_demand"]].to_numpy()
    figures = [f"{name} at {on:,.1f} in place of {off:,.1f}" for name, on, off in rows]
    named = " and ".join(controls)
    if figures:
        log.warning(
            "the forecast is for ordinary days, with %s off. For the other days, copy %s into"
            " current_demand: %s",
            *(named, WITH_CONTROL, "; ".join(figures[:3]) + "; and so on" * (len(figures) > 3)),
        )
    else:
        log.warning("the forecast is for days with %s as usual in the last four weeks", named)


def items_from(panel: Panel, sources: Sources, replaying: bool = False) -> Outcome:
    """As of the end of the panel. A replay must not see the costs of later dates either."""
    known = sources.costs.latest(panel.dates[-1] + 1 if replaying else np.inf)
    reasons = _why_not_on_sale(panel)
    if replaying:
        reasons = _unpriced(panel, sources) | reasons
    chosen = np.flatnonzero([name not in reasons for name in panel.names])
    if not chosen.size:
        return Outcome(pd.DataFrame({"name": [], "unit_cost": []}), _listed(reasons), {})
    found: dict[str, list[Cause]] = {name: [] for name in panel.names[chosen]}
    given = known.reindex(panel.names[chosen]).reset_index(drop=True).assign(**shown(sources.fixed))
    prices = given.get("current_price", pd.Series(np.nan, given.index)).to_numpy(float)
    outlook = Outlook(sources.calendar, panel, chosen) if sources.calendar else None
    bulk = set() if replaying else sources.history.bulk
    own = estimates(panel, chosen, prices, bulk, found, outlook)
    if outlook and not replaying:
        outlook.tell(own[list(WEEKDAY_FIELDS)].to_numpy().T)
    own[own.columns.intersection(["current_demand", WITH_CONTROL])] *= DAYS_IN[sources.unit]

    # What the sales show replaces any older value among the costs, except for these two.
    items = own.join(given.drop(columns=[*CURVE_FIELDS, *own.columns], errors="ignore"))
    if "pack_size" in given:
        items["pack_size"] = given["pack_size"].fillna(own["pack_size"])
    if "unit_cost" in given and "unit_cost" in own:
        items["unit_cost"] = own["unit_cost"].fillna(given["unit_cost"])
    items = with_spoilage(items.assign(**shown(sources.fixed)), sources.unit)
    if outlook and "demand_on" in given:
        items["demand_on"] = list(map(with_typed, own["demand_on"], given["demand_on"]))
    nothing = pd.Series(np.nan, items.index)
    most = items.get("max_price_change", nothing).fillna(MAX_PRICE_CHANGE)
    items["max_price_change"] = most.where(items["elasticity"].notna())
    items["horizon"] = items.get("horizon", nothing).fillna(math.inf)

    if "unit_cost" in items:
        no_cost = items["unit_cost"].isna()
        reasons |= dict.fromkeys(items["name"][no_cost], "no unit cost is given for it")
        items = items[~no_cost].reset_index(drop=True)
        for name in items["name"][items["unit_cost"] >= items["current_price"]]:
            found[name].append(Cause.NO_MARGIN)
    left_out = _listed(reasons)
    fields = [name for name in items if name in ("name", "description") or name in FIELDS]
    order = [*sorted(fields, key=lambda name: name in FIELDS), *items.columns.drop(fields)]
    items = items[order].assign(
        warnings=[causes.titles(found[name]) for name in items["name"]],
        left_out=causes.reasons_counted(left_out),
        time_unit=sources.unit,
    )
    return Outcome(items, left_out, {name: found[name] for name in items["name"]})


def _listed(reasons: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(reasons.items(), columns=["name", "reason"])


def _unpriced(panel: Panel, sources: Sources) -> dict[str, str]:
    """A replay counts profit, so it cannot do without prices."""
    names = panel.names[np.isnan(panel.cells["price"]).all(axis=0)]
    if len(names) == len(panel.names) and sources.history.rows["price"].isna().all():
        raise InputError(
            "a replay needs the prices, to count profit: give --price COLUMN, a current_price in"
            " --costs, or --set current_price=VALUE"
        )
    return dict.fromkeys(names, "no price was recorded")


def _why_not_on_sale(panel: Panel) -> dict[str, str]:
    sold, closed, reasons = panel.sold > 0, panel.has_closed_down, {}
    for k in np.flatnonzero(~(panel.on_sale[-1] & sold.any(axis=0)) | closed):
        name, dates = panel.names[k], panel.dates[sold[:, k]]
        if not dates.size:
            reasons[name] = f"no longer sold (discontinued: no sale since {iso(panel.dates[0])})"
        elif closed[k]:
            reasons[name] = f"its shop is closed (last sale {iso(dates[-1])})"
        else:
            reasons[name] = f"no longer sold (discontinued: last sale {iso(dates[-1])})"
    return reasons
