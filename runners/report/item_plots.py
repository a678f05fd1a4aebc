"""Plots of one item and its result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perishopt.formulations.economics.cashflows import position
from perishopt.formulations.economics.phases import STEADY, Phases
from perishopt.formulations.items.item import Item
from perishopt.formulations.problem import outcome_of
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    legend_below,
    one_plot,
    time_scale,
)
from perishopt.runners.report.curves import as_solved, policy_of, profit_at, profit_by_cycles
from perishopt.runners.results.columns import Result
from perishopt.runners.results.wording import amount, flows_of, goal, is_made

_BEST: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "color": RED,
    "linestyle": "",
    "clip_on": False,
}


def plot_cycle(
    item: Item,
    result: Result,
    time_unit: str = "year",
    *,
    variants: Sequence[Variant] | None = None,
) -> Figure:
    """Stock and backlog over the first cycles, as in the paper's Fig. 1.

    Here and in the other plots, `variants` are those that `solve` was given.
    """
    item = as_solved(item, result, variants)
    cycles, price, t1, length = _policy(result)
    outcome = outcome_of(item, policy_of(result, item))
    shown = min(cycles or 3, 3)
    factor, unit = time_scale(shown * length, time_unit)
    figure, axes = one_plot(f"Time ({unit})", "Stock, or backlog (units)", "Stock and backlog")
    for cycle in range(shown):
        if item.is_varied:
            _draw_path(axes, outcome, cycle * length, length, t1, factor)
        else:
            draw_cycle(axes, item, cycle * length, length, t1, item.demand.rate(price), factor)
    if 0 < (due := outcome.credit_period) < shown * length:
        axes.axvline(due * factor, color=GREY, linestyle=":", label="First payment due (M)")
    legend_below(figure)
    return figure


def draw_cycle(
    axes: Any,
    item: Item,
    start: float,
    length: float,
    t1: float,
    rate: float,
    factor: float,
    phases: Phases = STEADY,
) -> None:
    for begin, end, colour, label in ((0, t1, BLUE, "Stock"), (t1, length, ORANGE, "Backlog")):
        if end - begin > 1e-6 * length:
            times = np.linspace(begin, end, 25 if phases is STEADY else 100)
            level = rate * position(item, t1, length, times, phases)
            axes.fill_between((start + times) * factor, level, color=colour, alpha=0.7, label=label)


def _draw_path(
    axes: Any, outcome: Any, start: float, length: float, t1: float, factor: float
) -> None:
    """The stores are stacked. The steps are fine, since such a path has corners."""
    for begin, end, in_stock in ((0, t1, True), (t1, length, False)):
        if end - begin > 1e-6 * length:
            times = np.linspace(begin, end, 200)
            levels = outcome.levels(times, in_stock)
            colours = (BLUE, SKY, GREEN, PINK) if in_stock else (ORANGE,)
            look = {"labels": list(levels), "colors": colours, "alpha": 0.7}
            axes.stackplot((start + times) * factor, *levels.values(), **look)


def plot_profit_by_cycles(
    item: Item, result: Result, *, variants: Sequence[Variant] | None = None
) -> Figure:
    """The best profit, or cost, for each number of cycles that has one: the paper's Fig. 2."""
    item = as_solved(item, result, variants)
    (best, _, _, length), (name, sign) = _policy(result), goal(result)
    counts, profit = profit_by_cycles(item, result)
    title = f"{name} by number of {_lots(item)}"
    figure, axes = one_plot(*_orders_and_profit(result, item), title)
    label = "Best found for each N" if item.is_varied else "Best for each N"
    axes.plot(counts, sign * profit, ".-", color=BLUE, label=label)
    label = f"Advice: N = {best or amount(1 / length)}"
    axes.plot(best or 1 / length, _reached(result), label=label, **_BEST)
    axes.xaxis.set_major_locator(MaxNLocator(integer=bool(best)))
    legend_below(figure)
    return figure


def plot_profit_surface(
    item: Item,
    result: Result,
    time_unit: str = "year",
    *,
    variants: Sequence[Variant] | None = None,
) -> Figure:
    """Profit over price and stock-out time at the advised number of cycles, limits aside.

    With variants their decisions are as advised, and only what is feasible is drawn.
    """
    item = as_solved(item, result, variants)
    (cycles, price, t1, length), (name, sign) = _policy(result), goal(result)
    factor, unit = time_scale(length, time_unit)
    figure, axes = one_plot(
        f"Stock-out time t1 ({unit})",
        "Price (money per unit)",
        f"{name} with {cycles:,} {_lots(item)}"
        if cycles
        else f"{name} at the advised cycle length",
    )
    top_price, label = item.demand.top_price, _orders_and_profit(result)[1]
    if item.is_varied and price >= top_price:  # a variant has moved the curve
        top_price = item.max_price
    lowest = max(min(item.unit_cost, 0.9 * price), 0.1 * price * (top_price == np.inf))
    prices = np.linspace(lowest, top_price if top_price < 10 * price else 2.5 * price, 70)
    times = np.linspace(0, length, 70)
    if sign < 0 or item.demand.bottom_price:  # the price is fixed, so only t1 is free
        axes.plot(times * factor, sign * profit_at(item, result, price, times), color=BLUE)
        advice = "Advice" + " (the price is fixed)" * (sign > 0)
        axes.plot(t1 * factor, _reached(result), label=advice, **_BEST)
        axes.set(ylabel=label)
        if not item.allows_shortages:
            axes.plot([], [], " ", label="Only t1 = T is allowed")
    elif item.allows_shortages:
        profit = profit_at(item, result, prices[:, None], times)
        top = np.nanmax(profit, initial=1e-300)
        levels = top * np.array([0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 1])
        bands = axes.contourf(
            times * factor, prices, profit, levels=levels, cmap="Blues", alpha=0.8
        )
        figure.colorbar(bands, label=label, format=lambda value, _: amount(value, 0))
        axes.plot(t1 * factor, price, label="Advice", **_BEST)
        if (due := outcome_of(item, policy_of(result, item)).credit_period) <= length:
            axes.axvline(due * factor, color="black", linestyle=":", label="t1 = M")
        else:
            axes.plot([], [], " ", label="t1 = M lies beyond the cycle")
        axes.grid(visible=False)
    else:  # t1 = T, so only the price is free
        profit = profit_at(item, result, prices, length)
        axes.plot(prices, profit, color=BLUE)
        axes.plot(price, result.profit or 0.0, label="Advice (no shortages, so t1 = T)", **_BEST)
        axes.set(xlabel="Price (money per unit)", ylabel=label)
    if item.is_varied:
        axes.plot([], [], " ", label="Feasible policies only")
    legend_below(figure, 2 if item.is_varied else 3)
    return figure


def plot_cash_flows(result: Result) -> Figure:
    """A waterfall from revenue to profit, or of the parts of the cost."""
    _policy(result)
    (name, sign), parts = goal(result), flows_of(result)
    flows = np.array([value for _, value in parts])
    ends = np.cumsum(flows)
    figure, axes = one_plot(
        "Present value (money)" if result.cycles else f"Money per {result.time_unit}",
        "",
        "From revenue to profit" if sign > 0 else "The parts of the cost",
    )
    labels, sizes = [*(label for label, _ in parts), name], np.append(flows, ends[-1])
    colours = [GREEN if sign * flow > 0 else ORANGE for flow in flows] + [BLUE]
    lefts = np.append(np.minimum(ends, ends - flows), min(ends[-1], 0))
    bars = axes.barh(range(len(labels)), np.abs(sizes), left=lefts, color=colours)
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.bar_label(bars, [amount(round(size, 6)) for size in sizes], padding=3, fontsize=9)
    low, high = min(ends.min(), 0), max(ends.max(), 1e-300)
    axes.set_xlim(low, high + 0.3 * (high - low))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return figure


def plot_methods(result: Result, trace: pd.DataFrame, item: Item | None = None) -> Figure:
    """The advice beside what the paper's algorithm reaches for each N (`alternating_trace`)."""
    whole, _, _, length = _policy(result)
    cycles, tried = (whole, trace["cycles"]) if whole else (1 / length, 1 / trace["cycle_length"])
    figure, axes = one_plot(*_orders_and_profit(result, item), "Beside the paper's algorithm")
    reached = trace["profit"].groupby(tried).max()
    reached = reached[reached > 0] if result.cost is None else -reached.dropna()
    label = (
        "The paper's algorithm"
        + f" (no {'profitable ' * (result.cost is None)}answer)" * reached.empty
    )
    axes.plot(reached.index, reached, ".-", color=ORANGE, label=label)
    axes.axhline(_reached(result), color=GREY, linestyle=":")
    axes.plot(cycles, _reached(result), label=result.solver or result.method, **_BEST)
    axes.set_xlim(0, 1.2 * max([cycles, *reached.index]) + bool(whole))
    axes.xaxis.set_major_locator(MaxNLocator(integer=bool(whole)))
    legend_below(figure, 2)
    return figure


def _lots(item: Item | None) -> str:
    return "batches" if is_made(item) else "orders"


def _reached(result: Result) -> float:
    return goal(result)[1] * (result.profit or 0.0)


def _orders_and_profit(result: Result, item: Item | None = None) -> tuple[str, str]:
    lots, name = _lots(item).capitalize(), goal(result)[0]
    if result.cycles:
        return f"{lots} over the horizon (N)", f"{name} (money, present value)"
    return f"{lots} per {result.time_unit} (N)", f"{name} (money per {result.time_unit})"


def _policy(result: Result) -> tuple[int, float, float, float]:
    """The number of cycles is 0 for an open horizon."""
    policy = policy_of(result)
    return result.cycles or 0, policy.price, policy.stockout_time, policy.cycle_length
