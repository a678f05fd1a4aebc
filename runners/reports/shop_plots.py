"""Plots of daily orders: a simulated month, the spread of profit, and a replay."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily import kernels
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import (
    BAD_MONTH,
    MONTH,
    OrderPolicy,
    Purpose,
    generator,
    settling_days,
    simulate,
)
from perishopt.runners.outputs.numerals import amount
from perishopt.runners.reports.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    legend_below,
    new_figure,
    one_plot,
    style,
)
from perishopt.runners.shop.wording import WAYS


def plot_month(shop: Shop, policy: OrderPolicy, seed: int) -> Figure:
    random = generator(seed, Purpose.EXPLAINING)
    days = simulate(shop, policy, random, settling_days(shop) + MONTH, 1, 1)[..., 0].T
    gone = days[kernels.SOLD] + days[kernels.WASTED]
    stock = np.cumsum(days[kernels.ARRIVED] - gone) + gone
    figure, axes = one_plot("Day (the first is a Monday)", "Units", "A simulated month")
    when = np.arange(1, MONTH + 1)
    axes.bar(when, stock[-MONTH:], color=SKY, alpha=0.6, label="Stock in the morning")
    axes.bar(when, -days[kernels.WASTED, -MONTH:], color=RED, label="Thrown away")
    axes.plot(when, days[kernels.DEMAND, -MONTH:], ".-", color="black", linewidth=1, label="Demand")
    axes.set_xticks(when[::7])
    legend_below(figure)
    return figure


def plot_spread(month_profits: Array) -> Figure:
    figure, axes = one_plot(
        "Profit in four weeks (money)", "Share of simulated months", "The spread of profit"
    )
    low, high = month_profits.min(), month_profits.max()
    margin = 1e-3 * max(abs(low), abs(high), 1)
    span, weights = (low - margin, high + margin), np.ones(len(month_profits)) / len(month_profits)
    axes.hist(month_profits, 30, range=span, weights=weights, color=BLUE, alpha=0.8)
    bad = np.quantile(month_profits, BAD_MONTH)
    axes.axvline(bad, color=RED, label=f"One month in twenty: under {amount(bad, 0)}")
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.locator_params(axis="x", nbins=5)
    legend_below(figure)
    return figure


def plot_replay(daily: pd.DataFrame) -> Figure:
    """The profit so far by each way of ordering, and each day's units, from `Replay.daily`."""
    sums = daily.drop(columns="name").groupby(pd.to_datetime(daily["date"])).sum(numeric_only=True)
    figure = new_figure(6.4, 5.2)
    profit, units = figure.subplots(2, sharex=True)
    style(profit, "", "Profit so far (money)", "The replay")
    style(units, "Date (day by day)", "Units a day")
    profit.plot(sums["perfect_profit"].cumsum(), ":", color=GREY, label="Perfect foresight")
    for (way, title), colour in zip(WAYS.items(), (BLUE, ORANGE, GREEN, PINK), strict=True):
        if f"{way}profit" not in sums:  # a stored table may have fewer ways
            continue
        profit.plot(sums[f"{way}profit"].cumsum(), "--" if way else "-", color=colour, label=title)
    units.bar(sums.index, sums["sold"], color=SKY, alpha=0.7, label="Sold")
    units.bar(sums.index, -sums["wasted"], color=RED, label="Thrown away")
    units.plot(sums["demand"], color="black", linewidth=0.8, label="Recorded sales")
    if "event" in daily and (special := daily["date"][daily["event"].fillna("") != ""]).size:
        marked = sums["demand"][pd.to_datetime(special.unique())]
        units.plot(marked, "D", color=ORANGE, markersize=3.5, label="Holiday or event")
    units.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    units.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    legend_below(figure)
    return figure
