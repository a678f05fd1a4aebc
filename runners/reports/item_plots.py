"""Plots of one item and its result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.levels import levels, prices
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.outputs.columns import Result
from perishopt.runners.outputs.wording import amount, flows_of, goal
from perishopt.runners.reports.advised import (
    BEST,
    figures_of,
    lots_of,
    name_of_best,
    orders_and_profit,
    reached_by,
    unit_of,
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

_POINTS_IN_ALL = 2000  # of each phase, over all the cycles that are drawn


def plot_cycle(
    item: Item,
    result: Result,
    time_unit: str = "year",
    *,
    variants: Sequence[Variant] | None = None,
    in_days: bool = False,
) -> Figure:
    """Stock and backlog over the first cycles, as in the paper's Fig. 1.

    Here and in the other plots, `variants` are those that `solve` was given. Times are in
    the item's unit, as in the tables, unless short ones are asked for `in_days`.
    """
    item = as_solved(item, result, variants)
    problem, policy = Problem(item), policy_of(result, item)
    length, shown = policy.cycle_length, min(result.cycles or 3, 3)
    factor, unit = time_scale(shown * length, unit_of(result, time_unit), in_days)
    figure, axes = one_plot(f"Time ({unit})", "Stock, or backlog (units)", "Stock and backlog")
    draw_cycles(axes, problem, policy, np.arange(shown, dtype=np.float64) * length, factor)
    if problem.items.defines("price_at")[0]:
        _draw_prices(axes.twinx(), problem, policy, shown, factor)
    due = problem.evaluate(policy).credit_period
    if 0 < due < shown * length:
        axes.axvline(due * factor, color=GREY, linestyle=":", label="First payment due (M)")
    legend_below(figure)
    return figure


def _draw_prices(
    axes: Any, problem: Problem, policy: Policy[float], cycles: int, factor: float
) -> None:
    """After the stock-out the price is the first again."""
    t1, length = policy.stockout_time, policy.cycle_length
    in_stock = np.linspace(0, t1, 400, endpoint=False, dtype=np.float64)
    price = np.append(prices(problem, policy, in_stock), [policy.price] * 2)
    times = np.add.outer(length * np.arange(cycles), np.append(in_stock, [t1, length]))
    axes.plot(times.ravel() * factor, np.tile(price, cycles), color=PINK, label="Price")
    axes.set_ylabel("Price (money per unit)")
    axes.grid(False)


def draw_cycles(
    axes: Any, problem: Problem, policy: Policy[Any], starts: Array, factor: float
) -> None:
    """The policy has numbers, or an entry for each start. The stores are stacked."""
    policy = policy.each(lambda part: np.broadcast_to(part, len(starts))[:, None])
    shares = np.linspace(0, 1, np.clip(_POINTS_IN_ALL // len(starts), 25, 200))
    t1, length = policy.stockout_time, policy.cycle_length
    for begin, end, in_stock in ((0 * t1, t1, True), (t1, length, False)):
        times = begin + (end - begin) * shares
        stores = levels(problem, policy, times, in_stock)
        colours = (BLUE, SKY, GREEN, PINK) if in_stock else (ORANGE,)
        for cycle in np.flatnonzero(end - begin > 1e-6 * length):
            heights = (level[cycle] for level in stores.values())
            look = {"labels": list(stores), "colors": colours, "alpha": 0.7}
            axes.stackplot((starts[cycle] + times[cycle]) * factor, *heights, **look)


def plot_profit_by_cycles(
    item: Item, result: Result, *, variants: Sequence[Variant] | None = None
) -> Figure:
    """The best profit, or cost, for each number of cycles that has one: the paper's Fig. 2."""
    item = as_solved(item, result, variants)
    (best, _, _, length), (name, sign) = figures_of(result), goal(result)
    counts, profit = profit_by_cycles(item, result)
    title = f"{name} by number of {lots_of(item)}"
    figure, axes = one_plot(*orders_and_profit(result, item), title)
    label = "Best for each N" if Problem(item).is_known[0] else "Best found for each N"
    axes.plot(counts, sign * profit, ".-", color=BLUE, label=label)
    label = f"{name_of_best(result)}: N = {best or amount(1 / length)}"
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
    """The result beside what the paper's algorithm reaches for each N (`alternating_trace`)."""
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
