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
from perishopt.runners.outputs.columns import Result
from perishopt.runners.outputs.wording import amount, flows_of, goal
from perishopt.runners.reports.advised import (
    BEST,
    figures_of,
    lots_of,
    orders_and_profit,
    reached_by,
)
from perishopt.runners.reports.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    SKY,
    legend_below,
    one_plot,
    time_scale,
)
from perishopt.runners.reports.curves import profit_by_cycles
from perishopt.runners.studies.solved import as_solved, policy_of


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
    cycles, price, t1, length = figures_of(result)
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
    (best, _, _, length), (name, sign) = figures_of(result), goal(result)
    counts, profit = profit_by_cycles(item, result)
    title = f"{name} by number of {lots_of(item)}"
    figure, axes = one_plot(*orders_and_profit(result, item), title)
    label = "Best found for each N" if item.is_varied else "Best for each N"
    axes.plot(counts, sign * profit, ".-", color=BLUE, label=label)
    label = f"Advice: N = {best or amount(1 / length)}"
    axes.plot(best or 1 / length, reached_by(result), label=label, **BEST)
    axes.xaxis.set_major_locator(MaxNLocator(integer=bool(best)))
    legend_below(figure)
    return figure


def plot_cash_flows(result: Result) -> Figure:
    """A waterfall from revenue to profit, or of the parts of the cost."""
    policy_of(result)  # raises if there is none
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
    whole, _, _, length = figures_of(result)
    cycles, tried = (whole, trace["cycles"]) if whole else (1 / length, 1 / trace["cycle_length"])
    figure, axes = one_plot(*orders_and_profit(result, item), "Beside the paper's algorithm")
    reached = trace["profit"].groupby(tried).max()
    reached = reached[reached > 0] if result.cost is None else -reached.dropna()
    label = (
        "The paper's algorithm"
        + f" (no {'profitable ' * (result.cost is None)}answer)" * reached.empty
    )
    axes.plot(reached.index, reached, ".-", color=ORANGE, label=label)
    axes.axhline(reached_by(result), color=GREY, linestyle=":")
    axes.plot(cycles, reached_by(result), label=result.solver or result.method, **BEST)
    axes.set_xlim(0, 1.2 * max([cycles, *reached.index]) + bool(whole))
    axes.xaxis.set_major_locator(MaxNLocator(integer=bool(whole)))
    legend_below(figure, 2)
    return figure
