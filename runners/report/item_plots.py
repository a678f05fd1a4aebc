"""Plots of one item and its result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perishopt.formulations.economics.cashflows import cash_flows, position
from perishopt.formulations.economics.region import MAX_CYCLES, profitable_region
from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Array
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.search.branch import search
from perishopt.runners.report.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PROFIT,
    RED,
    legend_below,
    one_plot,
    time_scale,
)
from perishopt.runners.results import Result
from perishopt.runners.wording import FLOW_LABELS, FLOW_SIGNS, amount

_BEST: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "color": RED,
    "linestyle": "",
    "clip_on": False,
}


def plot_cycle(item: Item, result: Result, time_unit: str = "year") -> Figure:
    """Stock and backlog over the first cycles, as in the paper's Fig. 1."""
    cycles, price, t1, length = _policy(result)
    shown = min(cycles, 3)
    factor, unit = time_scale(shown * length, time_unit)
    figure, axes = one_plot(f"Time ({unit})", "Stock, or backlog (units)", "Stock and backlog")
    for cycle in range(shown):
        draw_cycle(axes, item, cycle * length, length, t1, item.demand.rate(price), factor)
    if 0 < item.credit_period < shown * length:
        label = "First payment due (M)"
        axes.axvline(item.credit_period * factor, color=GREY, linestyle=":", label=label)
    legend_below(figure)
    return figure


def draw_cycle(
    axes: Any, item: Item, start: float, length: float, t1: float, rate: float, factor: float
) -> None:
    for begin, end, colour, label in ((0, t1, BLUE, "Stock"), (t1, length, ORANGE, "Backlog")):
        if end - begin > 1e-6 * length:
            times = np.linspace(begin, end, 25)
            level = rate * position(item, t1, length, times)
            axes.fill_between((start + times) * factor, level, color=colour, alpha=0.7, label=label)


def plot_profit_by_cycles(item: Item, result: Result) -> Figure:
    """The best profit for each number of cycles that has one, as in the paper's Fig. 2."""
    best = _policy(result)[0]
    counts = np.rint(np.linspace(1, min(max(2.5 * best, 8), MAX_CYCLES), 120))
    counts = np.union1d(counts, [best])
    copies = as_columns(item).select([0] * len(counts))
    profit = search(copies, profitable_region(copies, counts, counts)).profit
    figure, axes = one_plot("Orders over the horizon (N)", PROFIT, "Profit by number of orders")
    axes.plot(
        counts, np.where(profit > 0, profit, np.nan), ".-", color=BLUE, label="Best for each N"
    )
    axes.plot(best, result.profit or 0.0, label=f"Advice: N = {best}", **_BEST)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure)
    return figure


def plot_profit_surface(item: Item, result: Result, time_unit: str = "year") -> Figure:
    """Profit over price and stock-out time at the advised number of cycles, limits aside."""
    cycles, price, t1, length = _policy(result)
    factor, unit = time_scale(length, time_unit)
    figure, axes = one_plot(
        f"Stock-out time t1 ({unit})", "Price (money per unit)", f"Profit with {cycles:,} orders"
    )
    prices = np.linspace(min(item.unit_cost, 0.9 * price), item.demand.top_price, 70)
    if item.allows_shortages:
        times = np.linspace(0, length, 70)
        profit = cash_flows(item, cycles=cycles, price=prices[:, None], stockout_time=times).profit
        top = max(profit.max(), 1e-300)
        levels = top * np.array([0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 1])
        bands = axes.contourf(
            times * factor, prices, profit, levels=levels, cmap="Blues", alpha=0.8
        )
        figure.colorbar(bands, label=PROFIT, format=lambda value, _: amount(value, 0))
        axes.plot(t1 * factor, price, label="Advice", **_BEST)
        if item.credit_period <= length:
            axes.axvline(item.credit_period * factor, color="black", linestyle=":", label="t1 = M")
        else:
            axes.plot([], [], " ", label="t1 = M lies beyond the cycle")
        axes.grid(visible=False)
    else:  # t1 = T, so only the price is free
        profit = cash_flows(item, cycles=cycles, price=prices, stockout_time=length).profit
        axes.plot(prices, profit, color=BLUE)
        axes.plot(price, result.profit or 0.0, label="Advice (no shortages, so t1 = T)", **_BEST)
        axes.set(xlabel="Price (money per unit)", ylabel=PROFIT)
    legend_below(figure)
    return figure


def plot_cash_flows(result: Result) -> Figure:
    """A waterfall from revenue to profit."""
    _policy(result)
    flows: Array = np.array([sign * getattr(result, name) for name, sign in FLOW_SIGNS.items()])
    ends = np.cumsum(flows)
    figure, axes = one_plot("Present value (money)", "", "From revenue to profit")
    labels, sizes = [*FLOW_LABELS.values(), "Profit"], np.append(flows, ends[-1])
    colours = [GREEN if sign > 0 else ORANGE for sign in FLOW_SIGNS.values()] + [BLUE]
    lefts = np.append(np.minimum(ends, ends - flows), min(ends[-1], 0))
    bars = axes.barh(labels, np.abs(sizes), left=lefts, color=colours)
    axes.bar_label(bars, [amount(round(size, 6)) for size in sizes], padding=3, fontsize=9)
    axes.set_xlim(min(ends.min(), 0), 1.3 * max(ends.max(), 1e-300))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return figure


def plot_methods(result: Result, trace: pd.DataFrame) -> Figure:
    """The advice beside what the paper's algorithm reaches for each N (`alternating_trace`)."""
    cycles = _policy(result)[0]
    figure, axes = one_plot("Orders over the horizon (N)", PROFIT, "Beside the paper's algorithm")
    reached = trace.groupby("cycles")["profit"].last()
    reached = reached[reached > 0]
    label = "The paper's algorithm" + (" (no profitable answer)" if reached.empty else "")
    axes.plot(reached.index, reached, ".-", color=ORANGE, label=label)
    axes.axhline(result.profit or 0.0, color=GREY, linestyle=":")
    axes.plot(cycles, result.profit or 0.0, label=result.solver or result.method, **_BEST)
    axes.set_xlim(0, 1.2 * max([cycles, *reached.index]) + 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure, 2)
    return figure


def _policy(result: Result) -> tuple[int, float, float, float]:
    if not (result.cycles and result.cycle_length):
        raise InputError(f"item {result.name!r} has no policy to plot: it is {result.status}")
    return result.cycles, result.price or 0.0, result.stockout_time or 0.0, result.cycle_length
