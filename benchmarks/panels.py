"""Forecast errors and replays on a panel of real sales, beside plain smoothing.

Usage: python benchmarks/panels.py PANEL.csv DAYS [HOLIDAYS]. The columns are item, date, price,
cost and quantity, and each item keeps one price and one cost. Only the replays use the holidays.
"""

import logging
import sys

import numpy as np
import pandas as pd

from perishopt import forecast, replay
from perishopt.formulations.fields.table import WEEKDAY_FIELDS
from perishopt.runners.shop.replay.rivals import smoothed

COLUMNS = {name: name for name in ("item", "date", "price", "cost", "quantity")}


def smoothed_week(sold: pd.DataFrame) -> np.ndarray:
    """[day, item]"""
    units = sold.to_numpy()
    return np.transpose([smoothed(item, units.sum(axis=1)).week for item in units.T])


def errors(sales: pd.DataFrame, sold: pd.DataFrame, days: int) -> list[float]:
    """Of last week, smoothing and `forecast`: 1 to 7 days ahead, from every seventh day."""
    missed, total = np.zeros(3), 0.0
    for start in range(len(sold) - days, len(sold) - 6, 7):
        week = sold[start : start + 7]
        items = forecast(sales[sales["date"] < week.index[0]], **COLUMNS).items.set_index("name")
        items = items[["current_demand", *WEEKDAY_FIELDS]].reindex(sold.columns, fill_value=0.0)
        ours = items.to_numpy()[:, 1:].T[week.index.day_of_week] * items.to_numpy()[:, 0]
        guesses = sold[start - 7 : start].to_numpy(), smoothed_week(sold[:start]), ours
        missed += [np.abs(guess - week.to_numpy()).sum() for guess in guesses]
        total += week.to_numpy().sum()
    return list(missed / total)


def main(path: str, days: int, holidays: str | None = None) -> None:
    logging.disable(logging.WARNING)
    sales = pd.read_csv(path, dtype={"item": str}, parse_dates=["date"])
    sold = (
        sales.pivot(index="date", columns="item", values="quantity").asfreq("D").fillna(0.0) * 1.0
    )
    print("Errors:", *(f"{error:.4f}" for error in errors(sales, sold, days)))
    for life in (1, 2, 3):
        settings = {"shelf_life": life, "lead_time": 1, "pack_size": 0}
        total = replay(sales, days=days, settings=settings, holidays=holidays, **COLUMNS).total
        ways = "fixed_plan_", "last_week_", "newsvendor_", ""
        shares = [total[f"{way}share_of_perfect"] for way in ways]
        print(f"Shelf life {life}:", *(f"{share:.2%}" for share in shares), flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), *sys.argv[3:])
