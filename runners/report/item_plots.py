"""Plots of one item and its result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perishopt.formulations.economics.cashflows import position
from perishopt.formulations.economics.region import MAX_CYCLES
from perishopt.formulations.errors import InputError
from perishopt.formulations.fast_prover.branch import search
from perishopt.formulations.fast_prover.pruning import profitable_region
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem
from perishopt.runners.report.canvas import (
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
from perishopt.runners.results.columns import FLOW_SIGNS, Result
from perishopt.runners.results.wording import FLOW_LABELS, amount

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
    shown = min(cycles or 3, 3)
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
    best, _, _, length = _policy(result)
    counts = np.rint(np.linspace(1, min(max(2.5 * best, 8), MAX_CYCLES), 120))
    counts = np.union1d(counts, [best]) if best else np.linspace(0.1, 2.5, 49) / length
    copies = as_columns(item).select([0] * len(counts))
    region = profitable_region(copies)
    first, last = np.maximum(region.first_cycles, counts), np.minimum(region.last_cycles, counts)
    profit = search(copies, region._replace(first_cycles=first, last_cycles=last)).profit
    figure, axes = one_plot(*_orders_and_profit(result), "Profit by number of orders")
    axes.plot(
        counts, np.where(profit > 0, profit, np.nan), ".-", color=BLUE, label="Best for each N"
    )
    axes.plot(
        best or 1 / length,
        result.profit or 0.0,
        label=f"Advice: N = {best or amount(1 / length)}",
        **_BEST,
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=bool(best)))
    legend_below(figure)
    return figure


def plot_profit_surface(item: Item, result: Result, time_unit: str = "year") -> Figure:
    """Profit over price and stock-out time at the advised number of cycles, limits aside."""
    cycles, price, t1, length = _policy(result)
    factor, unit = time_scale(length, time_unit)
    figure, axes = one_plot(
        f"Stock-out time t1 ({unit})",
        "Price (money per unit)",
        f"Profit with {cycles:,} orders" if cycles else "Profit at the advised cycle length",
    )
    top_price, label = item.demand.top_price, _orders_and_profit(result)[1]
    lowest = max(min(item.unit_cost, 0.9 * price), 0.1 * price * (top_price == np.inf))
    prices = np.linspace(lowest, top_price if top_price < 10 * price else 2.5 * price, 70)
    times = np.linspace(0, length, 70)
    if item.demand.bottom_price:  # the price is fixed, so only t1 is free
        profit = Problem(item).evaluate(Policy(length, price, times)).profit
        axes.plot(times * factor, profit, color=BLUE)
        axes.plot(t1 * factor, result.profit or 0.0, label="Advice (the price is fixed)", **_BEST)
        axes.set(ylabel=label)
        if not item.allows_shortages:
            axes.plot([], [], " ", label="Only t1 = T is allowed")
    elif item.allows_shortages:
        profit = Problem(item).evaluate(Policy(length, prices[:, None], times)).profit
        top = max(np.nanmax(profit), 1e-300)
        levels = top * np.array([0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 1])
        bands = axes.contourf(
            times * factor, prices, profit, levels=levels, cmap="Blues", alpha=0.8
        )
        figure.colorbar(bands, label=label, format=lambda value, _: amount(value, 0))
        axes.plot(t1 * factor, price, label="Advice", **_BEST)
        if item.credit_period <= length:
            axes.axvline(item.credit_period * factor, color="black", linestyle=":", label="t1 = M")
        else:
            axes.plot([], [], " ", label="t1 = M lies beyond the cycle")
        axes.grid(visible=False)
    else:  # t1 = T, so only the price is free
        profit = Problem(item).evaluate(Policy(length, prices, length)).profit
        axes.plot(prices, profit, color=BLUE)
        axes.plot(price, result.profit or 0.0, label="Advice (no shortages, so t1 = T)", **_BEST)
        axes.set(xlabel="Price (money per unit)", ylabel=label)
    legend_below(figure)
    return figure


def plot_cash_flows(result: Result) -> Figure:
    """A waterfall from revenue to profit."""
    _policy(result)
    flows: Array = np.array([sign * getattr(result, name) for name, sign in FLOW_SIGNS.items()])
    ends = np.cumsum(flows)
    figure, axes = one_plot(
        "Present value (money)" if result.cycles else f"Money per {result.time_unit}",
        "",
        "From revenue to profit",
    )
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
    whole, _, _, length = _policy(result)
    cycles, tried = (whole, trace["cycles"]) if whole else (1 / length, 1 / trace["cycle_length"])
    figure, axes = one_plot(*_orders_and_profit(result), "Beside the paper's algorithm")
    reached = trace["profit"].groupby(tried).max()
    reached = reached[reached > 0]
    label = "The paper's algorithm" + (" (no profitable answer)" if reached.empty else "")
    axes.plot(reached.index, reached, ".-", color=ORANGE, label=label)
    axes.axhline(result.profit or 0.0, color=GREY, linestyle=":")
    axes.plot(cycles, result.profit or 0.0, label=result.solver or result.method, **_BEST)
    axes.set_xlim(0, 1.2 * max([cycles, *reached.index]) + bool(whole))
    axes.xaxis.set_major_locator(MaxNLocator(integer=bool(whole)))
    legend_below(figure, 2)
    return figure


def _orders_and_profit(result: Result) -> tuple[str, str]:
    if result.cycles:
        return "Orders over the horizon (N)", PROFIT
    return f"Orders per {result.time_unit} (N)", f"Profit (money per {result.time_unit})"


def _policy(result: Result) -> tuple[int, float, float, float]:
    """The number of cycles is 0 for an open horizon."""
    if not result.cycle_length:
        raise InputError(f"item {result.name!r} has no policy to plot: it is {result.status}")
    return result.cycles or 0, result.price or 0.0, result.stockout_time or 0.0, result.cycle_length
