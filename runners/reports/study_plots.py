"""Plots of sensitivity studies, season plans and benchmarks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Field, Unit
from perishopt.formulations.items.item import Item
from perishopt.formulations.plans.season.plan import Schedule, Season
from perishopt.formulations.policy import Policy
from perishopt.formulations.variants.combination import BUILT_IN
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.outputs.statuses import PROVEN
from perishopt.runners.outputs.wording import goal, goals, unit_of
from perishopt.runners.reports.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PALETTE,
    PINK,
    legend_below,
    new_figure,
    one_plot,
    style,
    time_scale,
)
from perishopt.runners.reports.item_plots import draw_cycles
from perishopt.runners.tables.notes import log

_LINES = ("-", "--", "-.", ":")


def plot_tornado(study: pd.DataFrame, *, variants: Sequence[Variant] | None = None) -> Figure:
    """How far each field moves the best profit, or cost, from one item's `sensitivity`."""
    rows, (aim, sign) = _scenarios(study), goal(study)
    rows = rows[rows.get("backlogging", rows["field"]) != "complete"].dropna(subset="profit_change")
    ordered = rows.sort_values("value").groupby("field")["profit_change"]
    ends = sign * pd.DataFrame({"low": ordered.first(), "high": ordered.last()})
    ends = ends.loc[ends.abs().max(axis=1).sort_values().index]
    titles = [_field(name, variants).title for name in ends.index]
    xlabel, title = f"Change in best {aim.lower()} (money)", f"What moves the {aim.lower()}"
    figure, axes = one_plot(xlabel, "", title, 1.5 + 0.2 * len(ends))
    changes = rows["change"].round(6)
    alike = changes.groupby(rows["field"]).agg(["min", "max"]).nunique().max() == 1
    for end, colour, change in (("low", ORANGE, changes.min()), ("high", BLUE, changes.max())):
        label = f"Input {change:+.0%}" if alike else f"Input at its {end}est"
        axes.barh(titles, ends[end], color=colour, alpha=0.85, label=label)
    axes.tick_params(axis="y", labelsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid(axis="y", visible=False)
    legend_below(figure)
    return figure


def plot_sensitivity(
    study: pd.DataFrame, time_unit: str = "year", *, variants: Sequence[Variant] | None = None
) -> Figure:
    """The best profit, or cost, against each field: the paper's Fig. 3. A grid gives one panel.

    `variants` give the symbols and the units of their parameters.
    """
    aim, sign = goal(study)
    study = study.assign(profit=sign * study["profit"], kept_profit=sign * study["kept_profit"])
    fields = list(_scenarios(study).groupby("field", sort=False))
    columns = min(len(fields), 3)
    rows = math.ceil(len(fields) / columns)
    figure = new_figure(3.2 * columns + 2 * ("field_2" in study), 2.3 * rows + 0.4)
    for number, (name, cases) in enumerate(fields, 1):
        field = _field(name, variants)
        axes = figure.add_subplot(rows, columns, number)
        is_known = name in BUILT_IN.fields or field.unit is not Unit.NUMBER
        xlabel = (field.symbol or "Value") + f" ({unit_of(field, time_unit)})" * is_known
        style(axes, xlabel, f"{aim} (money)", field.title)
        cases = cases.sort_values("value")
        curve = cases.get("backlogging", pd.Series("Re-optimised", cases.index))
        if "field_2" in cases:
            second = cases["field_2"] + " = " + cases["value_2"].map("{:.4g}".format)
            curve = second + ", " + curve if "backlogging" in cases else second
        for k, (label, line) in enumerate(cases.groupby(curve, sort=False)):
            colour = PALETTE[k % len(PALETTE)]
            axes.plot(line["value"], line["profit"], ".-", color=colour, label=label)
            for profit in line["profit"][np.isinf(line["value"])]:  # it has no place on the axis
                axes.axhline(profit, color=colour, linestyle=":", label=f"{label}, at inf")
        if curve.nunique() == 1:
            axes.plot(cases["value"], cases["kept_profit"], "--", color=ORANGE, label="Policy kept")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.ticklabel_format(useOffset=False)
    legend_below(figure, 2)
    return figure


def plot_season(item: Item, cycles: pd.DataFrame, time_unit: str = "year") -> Figure:
    """Stock, backlog, profile and price through one item's season, from `SeasonPlan.cycles`."""
    if cycles["cycle_length"].isna().any() or cycles["cycle"].duplicated().any():
        raise InputError("a season plot takes the cycles of one item that has a plan")
    season, (factor, unit) = Season(item), time_scale(item.horizon, time_unit)
    has_prices = bool(cycles["price"].notna().all())
    below = has_prices + bool(season.profile)
    figure = new_figure(6.4, 3.0 + 1.2 * below)
    ratios = (2, *[1] * below)
    stock, *panels = figure.subplots(1 + below, sharex=True, squeeze=False, height_ratios=ratios)[
        :, 0
    ]
    style(stock, "", "Stock, or backlog (units)", "The season")
    charged = cycles["price"].fillna(season.item.current_price)
    plan = np.array([cycles["cycle_length"], charged, cycles["stockout_time"]], float)
    starts = cycles["start"].to_numpy(float)
    length, price, t1 = plan
    policy = Policy(length, price, t1, own={"start": starts})
    draw_cycles(stock, season.problem, policy, starts, factor)
    drawn = season.earnings(Schedule(*plan)).quantities["order_quantity"]
    if not np.allclose(drawn, cycles["order_quantity"], rtol=0.01, atol=0.01):
        log.warning("the plot's item has another demand than the plan: give it the same profile")
    if profile := season.profile:
        style(panels[0], "", "Demand (factor)")
        at = np.union1d(np.linspace(0, item.horizon, 400), profile.knots.clip(0, item.horizon))
        panels[0].plot(at * factor, profile.at(at), color=PINK, linewidth=2, label="Season profile")
        panels[0].set_ylim(bottom=0)
    if has_prices:
        prices, edges = panels[-1], np.append(cycles["start"], item.horizon) * factor
        style(prices, "", "Price (money)")
        prices.stairs(
            cycles["price"], edges, baseline=None, color=GREEN, linewidth=2, label="Price"
        )
        prices.ticklabel_format(axis="y", useOffset=False)
    figure.axes[-1].set_xlabel(f"Time ({unit})")
    legend_below(figure)
    return figure


def plot_benchmark(runs: pd.DataFrame) -> Figure:
    """A performance profile (Dolan and Moré) and the spread of gaps, from `Benchmark.runs`."""
    figure = new_figure(10, 4)
    speed, quality = figure.subplots(1, 2, sharey=True)
    xlabel = "Time allowed (multiple of the fastest correct run)"
    style(speed, xlabel, "Share of items solved to 1e-6", "Performance profile")
    aims = goals(runs) if "profit" in runs else ["Profit"]
    xlabel = f"Gap allowed (share of the best known {' or '.join(aims).lower()})"
    title = "Profit given up" if "Profit" in aims else "Cost added"
    style(quality, xlabel, "Share of items within the gap", title)
    names = runs["contender"].unique()
    case = runs["contender"].isin([names[0], "joint"]).cumsum()  # a supplier has its own contenders
    table = runs.assign(case=case, has_run=True).pivot(index="case", columns="contender")
    gaps, seconds = (table[what][names].to_numpy(float) for what in ("gap", "seconds"))
    has_run = table["has_run"][names].notna().to_numpy()
    seconds = np.where((gaps <= PROVEN) & np.isfinite(seconds), np.maximum(seconds, 1e-6), np.inf)
    fastest = seconds.min(axis=1, keepdims=True)
    ratios = seconds / np.where(np.isfinite(fastest), fastest, 1)
    widest = 2 * ratios[np.isfinite(ratios)].max(initial=5)
    for axes, values, span in ((speed, ratios, (1, widest)), (quality, gaps, (1e-9, 1))):
        for k, name in enumerate(names):
            look = {"color": PALETTE[k % len(PALETTE)], "linestyle": _LINES[k % 4], "linewidth": 2}
            own = values[has_run[:, k], k]
            points = np.union1d(np.clip(own, *span), span)
            within = (own[:, None] <= points).mean(axis=0)
            axes.step(points, within, where="post", label=name, **look)
        axes.set(xscale="log", xlim=span, ylim=(0, 1.03))
    speed.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, 5)
    return figure


def _field(name: str, variants: Sequence[Variant] | None) -> Field:
    """Without its variant, a parameter is known only by its name."""
    return BUILT_IN.then(variants).fields.get(name) or Field(None, Unit.NUMBER, "", name=name)


def _scenarios(study: pd.DataFrame) -> pd.DataFrame:
    rows = study[study["field"] != "base"]
    if study["name"].nunique() != 1 or rows.empty:
        raise InputError("a sensitivity plot takes the scenarios of one item")
    return rows
