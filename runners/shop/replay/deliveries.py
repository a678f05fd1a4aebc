"""Suppliers in a replay: their weekdays, and the cost of each delivery."""

from __future__ import annotations

import numpy as np
import pandas as pd

from perishopt.formulations.fields.words import EVERY_DAY
from perishopt.runners.inputs.checking import as_catalogue
from perishopt.runners.inputs.suppliers import supplier_column
from perishopt.runners.shop.history.sources import Sources
from perishopt.runners.shop.orders.planning import DailyOptions
from perishopt.runners.shop.orders.shops import SUPPLIER_TERMS, Shops
from perishopt.runners.shop.orders.suppliers import choose_weekdays
from perishopt.runners.shop.wording import WAYS
from perishopt.runners.tables.notes import quietly
from perishopt.runners.tables.table import text_column


def vans_by_item(names: pd.Series, sources: Sources) -> pd.Series:
    """A key that is the same for items on one van. An item with no supplier has its own."""
    known = sources.costs.latest()
    header = supplier_column(known)
    suppliers = names.map(text_column(known[header])) if header else pd.Series("", names.index)
    suppliers = suppliers.fillna("").astype(str).str.casefold()
    return ("of " + suppliers).where(suppliers != "", "only " + names)


def on_chosen_days(
    planned: pd.DataFrame, first: pd.DataFrame, sources: Sources, options: DailyOptions
) -> pd.DataFrame:
    """Each supplier keeps the weekdays that `restock` would choose from the `first` forecast.

    Its surcharge goes into the order_cost, and into a column of its own.
    """
    if first.empty or not set(SUPPLIER_TERMS) & set(planned):
        return planned
    with quietly():
        shops = Shops(as_catalogue(first, sources.unit, daily=True), options, skip_invalid=True)
    keys = vans_by_item(first["name"], sources)
    vans = {keys[van.rows[0]]: van for van in choose_weekdays(shops, options, None)}
    chosen, keys = (
        {key: van.days for key, van in vans.items()},
        vans_by_item(planned["name"], sources),
    )
    if (more := keys.map({key: van.surcharge for key, van in vans.items()}).fillna(0.0)).any():
        order_cost = more.add(planned.get("order_cost", 0.0), fill_value=0.0)
        planned = planned.assign(order_cost=order_cost, surcharge=more)
    own = (
        planned.get("delivery_days", pd.Series(np.nan, planned.index)).fillna(EVERY_DAY).astype(int)
    )
    both = own & keys.map(chosen).fillna(EVERY_DAY).astype(int)
    return planned.assign(delivery_days=both.where(both > 0, own).astype(float))


def charged(daily: pd.DataFrame, planned: pd.DataFrame, sources: Sources) -> pd.DataFrame:
    """Every way of ordering pays for each day on which a van brings it anything."""
    if "delivery_cost" in planned:
        costs = daily["name"].map(planned.groupby("name")["delivery_cost"].first()).fillna(0.0)
        van = [vans_by_item(daily["name"], sources), daily["date"]]
        for way in WAYS:
            comes = daily[f"{way}arrived"] > 0
            paid = (costs * comes / comes.groupby(van).transform("sum")).fillna(0.0)
            daily[f"{way}profit"] -= paid
            daily = daily if way else daily.assign(delivery_cost=paid)
    return daily.drop(columns=[f"{way}arrived" for way in WAYS if way])
