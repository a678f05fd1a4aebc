"""The objective around the advised policy, as a map or in three dimensions."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.outputs.columns import Result
from perishopt.runners.outputs.wording import amount, goal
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
    GREY,
    legend_below,
    new_figure,
    one_plot,
    time_scale,
)
from perishopt.runners.reports.curves import profit_at
from perishopt.runners.reports.surface_grid import SYMBOLS, Axis, Surface
from perishopt.runners.studies.solved import as_solved, policy_of

_TIMES = ("stockout_time", "cycle_length")
# The palest blues are left out, since white means "not allowed".
_BLUES = ListedColormap(colormaps["Blues"](np.linspace(0.18, 0.9, 256)))
_PLAIN = (-6, 12)  # the powers of ten between which numbers are written out
_STAR: dict[str, Any] = BEST | {"markeredgecolor": "white", "markersize": 16, "zorder": 10}


def plot_profit_surface(
    item: Item,
    result: Result,
    time_unit: str = "year",
    *,
    variants: Sequence[Variant] | None = None,
    axes: Sequence[str] | None = None,
    three_d: bool = False,
    in_days: bool = False,
) -> Figure:
    """The profit, or the cost, around the advised policy.

    Args:
        axes: two decisions, across and up: price (s), stockout_time (t1), cycle_length (T),
            cycles (N) or a variant's own. The others stay as advised, but t1 keeps its share of a
            cycle that changes. Policies that break a limit are left out.
        three_d: draw a surface in perspective, in place of a map.
        in_days: show short times in days, and not in the unit of the tables.

    With neither, it is a map over t1 and the price, or a curve if only one of them is free. That
    picture ignores the limits unless the item has variants.
    """
    item = as_solved(item, result, variants)
    factor, unit = time_scale(figures_of(result)[3], unit_of(result, time_unit), in_days)
    if axes is None and not three_d:
        return _within_a_cycle(item, result, factor, unit)
    surface = Surface(item, policy_of(result, item))
    names, (goal_name, sign) = surface.named(axes), goal(result)
    x, y, profit, floor = surface.grid(names)
    x, y = (
        a._replace(values=a.values * factor, advised=a.advised * factor) if a.name in _TIMES else a
        for a in (x, y)
    )
    orders, height = orders_and_profit(result, item)
    labels = {
        "price": "Price s (money per unit)",
        "stockout_time": f"Stock-out time t1 ({unit})",
        "cycle_length": f"Cycle length T ({unit})",
        "cycles": orders,
    }
    across, up = (labels.get(name, name.replace("_", " ").capitalize()) for name in names)
    title = f"{goal_name} over {' and '.join(SYMBOLS.get(name, name) for name in names)}"
    colours = _BLUES if sign > 0 else _BLUES.reversed()
    if three_d:
        shown = sign * np.where(profit >= floor, profit, np.nan)
        figure, plot = _in_perspective(x, y, shown, reached_by(result), colours)
        plot.set(xlabel=across, ylabel=up, zlabel=height)
        plot.set_title(title, loc="left", fontsize=11, fontweight="bold", y=0.97)
    else:
        figure, plot = one_plot(across, up, title, height=4.0)
        figure.colorbar(_map(plot, x, y, sign * np.maximum(profit, floor), colours), label=height)
        figure.axes[-1].ticklabel_format(useOffset=False, scilimits=_PLAIN)
    for axis, scale in ((x, plot.xaxis), (y, plot.yaxis)):
        is_count = axis.is_whole and not (axis.values % 1).any()
        scale.set_major_locator(MaxNLocator(7 - three_d, integer=is_count, steps=[1, 2, 5, 10]))
    advice = ", ".join(f"{SYMBOLS.get(a.name, a.name)} = {a.advised:.4g}" for a in (x, y))
    star = (x.advised, y.advised, reached_by(result))[: 2 + three_d]
    plot.plot(*([value] for value in star), label=f"{name_of_best(result)}: {advice}", **_STAR)
    notes = _notes(surface, (x, y), profit, factor, unit)
    if (profit < floor).any():
        notes += f" Cut off {'below' if sign > 0 else 'above'} {amount(sign * floor)}."
    if notes:
        plot.plot([], [], " ", label=textwrap.fill(notes.strip(), 64))
    legend_below(figure, 1)
    return figure


def _notes(surface: Surface, axes: Sequence[Axis], profit: Array, factor: float, unit: str) -> str:
    advised, names = surface.advised, [axis.name for axis in axes]
    moves_cycle, held = surface.moves_cycle(names), []
    for name in (name for name in surface.decisions if name not in names):
        if name == "stockout_time" and moves_cycle:
            held.append(f"t1/T = {advised.stockout_time / advised.cycle_length:.3g}")
        elif name == "cycles":
            count = f"N = {advised.cycles(surface.item):,.0f}"
            held += [count] * (not moves_cycle and not surface.item.is_open_ended)
        elif name != "cycle_length" or (surface.item.is_open_ended and not moves_cycle):
            value = advised.named()[name]
            text = f"{value * factor:.4g} {unit}" if name in _TIMES else f"{value:.4g}"
            held.append(f"{SYMBOLS.get(name, name)} = {text}")
    notes = [f"Held: {', '.join(held)}."] * bool(held)
    return " ".join(notes + ["Blank: not feasible."] * bool(np.isnan(profit).any()))


def _map(plot: Any, x: Axis, y: Axis, heights: Array, colours: Any) -> Any:
    """A whole number gets a band of its own, since contours would invent values between two."""
    plot.grid(visible=False)
    plot.ticklabel_format(useOffset=False)
    levels = MaxNLocator(12).tick_values(np.nanmin(heights), np.nanmax(heights))
    if not (x.is_whole or y.is_whole):
        plot.contour(x.values, y.values, heights, levels, colors="white", linewidths=0.4)
        return plot.contourf(x.values, y.values, heights, levels, cmap=colours)
    for axis, line in ((x, plot.axvline), (y, plot.axhline)):
        for edge in (axis.values[1:] + axis.values[:-1]) / 2 if axis.is_whole else ():
            line(edge, color="white", linewidth=min(1.5, 16 / len(axis.values)))
    steps = {"cmap": colours.resampled(len(levels) - 1), "vmin": levels[0], "vmax": levels[-1]}
    return plot.pcolormesh(x.values, y.values, heights, shading="nearest", rasterized=True, **steps)


def _in_perspective(
    x: Axis, y: Axis, heights: Array, best: float, colours: Any
) -> tuple[Figure, Any]:
    """A whole number gets a curve of its own, and two of them a dot for each pair."""
    figure = new_figure(5.6, 4.9)
    figure.set_layout_engine("none")  # it cannot measure the labels of a 3D plot
    plot: Any = figure.add_axes((0.0, 0.17, 0.88, 0.79), projection="3d", computed_zorder=False)
    across, up = np.meshgrid(x.values, y.values)
    low, high = np.nanmin(heights), np.nanmax(heights)
    look = {"cmap": colours, "norm": Normalize(low, high)}
    if x.is_whole and y.is_whole:
        plot.scatter(across, up, heights, c=heights.ravel(), depthshade=False, **look)
    elif x.is_whole or y.is_whole:
        whole, parts = (
            (x, (across.T, up.T, heights.T)) if x.is_whole else (y, (across, up, heights))
        )
        for value, *curve in zip(whole.values, *parts, strict=True):
            is_advised = np.isclose(value, whole.advised, rtol=1e-9, atol=0)
            plot.plot(*curve, color="black" if is_advised else BLUE, linewidth=1 + 0.6 * is_advised)
    else:
        mesh = {"rcount": 54, "ccount": 54, "linewidth": 0.15, "edgecolor": "white"}
        plot.plot_surface(across, up, heights, **mesh, **look)
    floor = low - 0.1 * (high - low or 1.0)
    plot.plot([x.advised] * 2, [y.advised] * 2, [floor, best], ":.", color=GREY, zorder=0)
    plot.set(xlim=x.values[[0, -1]], ylim=y.values[[0, -1]], zlim=(floor, high))
    plot.zaxis.set_major_locator(MaxNLocator(5))
    plot.ticklabel_format(useOffset=False, scilimits=_PLAIN)
    digits = max(len(text.get_text()) for text in plot.get_zticklabels())
    plot.tick_params(axis="z", pad=2 * digits - 3)  # the labels are centred, so long ones need room
    plot.zaxis.labelpad = 4 * digits - 7
    for scale in (plot.xaxis, plot.yaxis, plot.zaxis):
        scale.set_pane_color("white")
    plot.view_init(elev=28, azim=-55)
    return figure, plot


def _within_a_cycle(item: Item, result: Result, factor: float, unit: str) -> Figure:
    (cycles, price, t1, length), (name, sign) = figures_of(result), goal(result)
    best = name_of_best(result)
    figure, axes = one_plot(
        f"Stock-out time t1 ({unit})",
        "Price (money per unit)",
        f"{name} with {cycles:,} {lots_of(item)}" if cycles else f"{name} at the best cycle length",
    )
    top_price, label = item.demand.top_price, orders_and_profit(result)[1]
    if item.is_varied and price >= top_price:  # a variant has moved the curve
        top_price = item.max_price
    lowest = max(min(item.unit_cost, 0.9 * price), 0.1 * price * (top_price == np.inf))
    prices = np.linspace(lowest, top_price if top_price < 10 * price else 2.5 * price, 70)
    times = np.linspace(0, length, 70)
    if sign < 0 or item.demand.bottom_price:  # the price is fixed, so only t1 is free
        axes.plot(times * factor, sign * profit_at(item, result, price, times), color=BLUE)
        advice = best + " (the price is fixed)" * (sign > 0)
        axes.plot(t1 * factor, reached_by(result), label=advice, **BEST)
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
        axes.plot(t1 * factor, price, label=best, **BEST)
        if (due := Problem(item).evaluate(policy_of(result, item)).credit_period) <= length:
            axes.axvline(due * factor, color="black", linestyle=":", label="t1 = M")
        else:
            axes.plot([], [], " ", label="t1 = M lies beyond the cycle")
        axes.grid(visible=False)
    else:  # t1 = T, so only the price is free
        profit = profit_at(item, result, prices, length)
        axes.plot(prices, profit, color=BLUE)
        axes.plot(price, result.profit or 0.0, label=f"{best} (no shortages, so t1 = T)", **BEST)
        axes.set(xlabel="Price (money per unit)", ylabel=label)
    if item.is_varied:
        axes.plot([], [], " ", label="Feasible policies only")
    legend_below(figure, 2 if item.is_varied else 3)
    return figure
