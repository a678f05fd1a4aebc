"""Results in words, for the terminal and the report alike."""

from __future__ import annotations

import math
import re
from typing import Any

import pandas as pd

from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.formulations.items.fields import (
    FIELDS,
    LATER_FIELDS,
    LIMITS,
    SHORTAGE_FIELDS,
    Field,
    Unit,
)
from perishopt.formulations.items.item import Item
from perishopt.runners.basics.choices import DAYS_IN
from perishopt.runners.results.columns import ANSWERED, FLOW_COLUMNS, Result, is_rate
from perishopt.runners.results.numerals import MISSING as MISSING
from perishopt.runners.results.numerals import amount as amount
from perishopt.runners.results.numerals import units as units

ROUTINE = ("", "price_step")
"""Binding limits that need no one's attention: a price step nearly always binds."""
FLOW_LABELS = {name: name[3:].replace("_", " ").capitalize() for name in FLOW_COLUMNS}
FLOW_SIGNS = {name: 1 if k < 2 else -1 for k, name in enumerate(FLOW_COLUMNS)}

REPLAY_CAVEATS = (
    "Recorded sales stand for demand. Where the shelf was really empty, demand was higher, and no"
    " way of ordering gets credit for it.",
    "Prices and costs are as recorded, so nothing here tests a change of price.",
    "Stock that is left at the end counts at its cost, though it may never sell.",
    "Perfect foresight sells every recorded unit, with no waste and no cost but its purchase.",
)
NEWSVENDOR = (
    "The smoothed newsvendor is the rival to beat: it orders a running average of recent sales, by"
    " weekday, with a safety margin that suits the item's profit and shelf life."
)
STOCK_MEANS = (
    "Stock is what is on the shelf in the morning, after the delivery, plus what is on order. The"
    " amounts take it to be from the latest deliveries; perishopt order goes by its real dates."
)
WAYS = {
    "": "perishopt",
    "last_week_": "Same weekday last week",
    "fixed_plan_": "The paper's fixed plan",
    "newsvendor_": "Smoothed newsvendor",
}
"""The ways of ordering in a replay, by what their columns start with, in its lanes' order."""

_SHORT_DAYS = 120
_NOT_ECONOMICS = (*LIMITS, "discount_rate", "inflation_rate", "space_per_unit", "season_decay")


def price(value: Any) -> str:
    """Two decimals if those are exact; else enough to show that the price is not a round one."""
    if pd.isna(value) or abs(value) >= 100 or abs(value - round(value, 2)) < 1e-9:
        return amount(value)
    return amount(value, 4)


def count(value: Any) -> str:
    return MISSING if pd.isna(value) else f"{int(value):,}"


def percent(value: Any, signed: bool = False) -> str:
    if pd.isna(value):
        return MISSING
    return f"{100 * value:{'+' if signed else ''}.{3 if abs(value) < 9.99 else 6}g}%"


def plainly(text: str) -> str:
    """With the plain words for each field's name."""
    return re.sub(
        r"\b[a-z]+(_[a-z]+)+\b",
        lambda m: FIELDS[m[0]].title.lower() if m[0] in FIELDS else m[0],
        text,
    )


def share(value: Any, decimals: int = 0) -> str:
    return MISSING if pd.isna(value) else f"{value:.{decimals}%}"


def day(date: Any) -> str:
    return MISSING if pd.isna(date) else f"{pd.Timestamp(date):%a} {date}"


def label(row: Any) -> str:
    """An item's name, with its description if the name is a code."""
    about = getattr(row, "description", None)
    return (
        f"{about} ({row.name})" if isinstance(about, str) and about != row.name else str(row.name)
    )


def duration(value: Any, time_unit: str, beside: Any = None) -> str:
    """Short times in days, longer ones in the run's unit; a time goes with the one `beside` it."""
    if pd.isna(value):
        return MISSING
    days = DAYS_IN[time_unit]
    if (value if beside is None else beside) * days < _SHORT_DAYS or time_unit == "day":
        return f"{amount(value * days, 1)} days"
    return f"{value:,.4f}".removesuffix(".0000") + f" {time_unit}{'s' * int(value != 1)}"


def _orders(number: int) -> str:
    return "one order" if number == 1 else f"{number:,} orders"


def advice(result: Result, time_unit: str) -> list[str]:
    """Sentences, the most important first."""
    if result.status not in ANSWERED:
        return [f"No policy ({result.status}): {result.message}."]
    if result.cycle_length is None:
        reason = "no policy earns anything" if result.status == "unprofitable" else result.message
        return [f"Do not stock this item: {reason}."]
    assert result.stockout_time is not None
    in_all = f" ({_orders(result.cycles)} in all)" if result.cycles else ""
    per = "in today's money" if result.cycles else f"a {time_unit}"
    sentences = [
        f"Charge {price(result.price)} and order {amount(result.order_quantity)} units every"
        f" {duration(result.cycle_length, time_unit)}{in_all}, for a profit of"
        f" {amount(result.profit)} {per}."
    ]
    if result.price_change and abs(result.price_change) > 1e-12:
        gain = f", and earns {amount(result.price_gain)} more than the best plan at that price"
        sentences.append(
            f"That is {percent(result.price_change, True)} on today's {price(result.current_price)}"
            f"{gain * (result.price_gain is not None)}."
        )
    if result.cycle_length - result.stockout_time > 1e-6 * result.cycle_length:
        stocked = duration(result.stockout_time, time_unit, result.cycle_length)
        waiting = f"{amount(result.backlogged_units)} units of demand wait and "
        lost = f"{amount(result.lost_units)}{'' if result.backlogged_units else ' units of demand'}"
        sentences.append(
            f"Let stock run out {stocked} after each delivery."
            f" Until the next one, {waiting * bool(result.backlogged_units)}{lost} are lost."
        )
    else:
        sentences.append("Keep stock on the shelf until the next delivery.")
    if result.spoiled_units:
        sentences.append(f"Of each order, {amount(result.spoiled_units)} units spoil.")
    if result.binding_limits:
        sentences.append(f"Limits that bind: {result.binding_limits}.")
    return sentences


def provenance(result: Result) -> str:
    by = f"method {result.method}" + (f", solver {result.solver}" if result.solver else "")
    parts = [f"Status: {result.status} ({by}, {result.seconds:.2f} s)."]
    if result.upper_bound:
        parts.append(f"Proven upper bound: {amount(result.upper_bound)}.")
    if result.solver_bound and result.profit:
        gap = max(result.solver_bound / result.profit - 1, 0.0)
        parts.append(f"The solver's own bound is within {gap:.1e} of the profit.")
    if result.message and result.cycle_length:
        parts.append(f"Note: {result.message}.")
    return " ".join(parts)


def defaults(item: Item) -> str:
    given = set(item.to_dict())
    if given & {"discount_rate", "inflation_rate"}:
        given.add("net_discount_rate")
    hidden = [*_NOT_ECONOMICS, *LATER_FIELDS, *CURVE_FIELDS]
    hidden += SHORTAGE_FIELDS * (not item.allows_shortages) + ("backlog_decay",) * bool(
        item.shapes.waiting
    )
    hidden += ("deterioration_rate",) * bool(item.shapes.decay)
    taken = [f"{n} = {getattr(item, n):g}" for n in FIELDS if n not in {*given, *hidden}]
    if "backlog_decay" not in given and item.backlog_decay == math.inf:
        taken.append("so nobody waits")
    if "current_demand" in given and not given & {"elasticity", *CURVE_FIELDS}:
        taken.append("no elasticity, so the price stays")
    if not item.allows_shortages:
        taken.append(f"no shortages (none of {', '.join(SHORTAGE_FIELDS)} is given)")
    return f"Defaults taken: {', '.join(taken)}." if taken else "Defaults taken: none."


def season_advice(summary: Any) -> list[str]:
    """For one row of a season plan's summary."""
    if pd.isna(summary.cycles) or not summary.cycles:
        return [f"No plan ({summary.status}): {summary.message}."]
    text = (
        f"With {_orders(summary.cycles)} the season earns {amount(summary.profit)} in today's money"
    )
    if pd.notna(summary.gain):
        share = f" ({percent(summary.gain / summary.equal_profit, True)})"
        text += (
            f", a gain of {amount(round(summary.gain, 6))}{share * bool(summary.equal_profit > 0)}"
            f" over the best equal cycles ({_orders(summary.equal_cycles)},"
            f" {amount(summary.equal_profit)})"
        )
    note = f": {summary.message}" if summary.message else ""
    return [f"{text}.", f"Status: {summary.status} (solver {summary.solver}){note}."]


def total(values: pd.Series, are_rates: pd.Series, time_unit: str) -> str:
    """Amounts and rates are never added together."""
    over_horizons, rate = (amount(round(values[rows].sum(), 7)) for rows in (~are_rates, are_rates))
    if not are_rates.any():
        return over_horizons
    rate = f"{rate} a {time_unit}"
    return (
        f"{over_horizons} from the items with a horizon, and {rate} from the others"
        if values[~are_rates].any()
        else rate
    )


def shared_summary(plan: Any) -> list[str]:
    """For a `SharedPlan`."""
    results = plan.results
    skipped = (
        " The invalid rows are not counted." * (plan.results["status"] == "invalid").any().item()
    )
    profit = total(results["profit"], is_rate(results), results["time_unit"].iloc[0])
    lines = [
        f"Total profit {profit}; dual bound {amount(plan.dual_bound)};"
        f" gap {100 * plan.gap:.4f}%.{skipped}"
    ]
    for name, resource in (("Capacity", plan.capacity), ("Budget", plan.budget)):
        if resource:
            worth = f"shadow price {resource.shadow_price:.6g} per unit"
            lines.append(
                f"{name}: {amount(resource.used)} used of {amount(resource.limit)};"
                f" {worth if resource.shadow_price else 'a little more would earn nothing'}."
            )
    return lines


def unit_of(field: Field, time_unit: str) -> str:
    return (
        f"{time_unit}s" if field.unit is Unit.TIME else field.unit.value.replace("time", time_unit)
    )


def policy_cells(row: Any, time_unit: str, prefix: str = "") -> dict[str, str]:
    """The headline figures of a row of results, as text under their headings."""

    def value(name: str) -> Any:
        return getattr(row, prefix + name)

    per = f"/{time_unit}" * bool(is_rate(row, prefix))
    return {
        "Orders": count(value("cycles")),
        "Price": price(value("price")),
        "Every": duration(value("cycle_length"), time_unit),
        "Stock lasts": duration(value("stockout_time"), time_unit, value("cycle_length")),
        "Quantity": amount(value("order_quantity")),
        "Profit": amount(value("profit")) + per,
    }


def change_cells(row: Any) -> dict[str, str]:
    gain = row.price_gain if pd.isna(row.price_gain) else round(row.price_gain, 7)
    return {
        "Today": price(row.current_price),
        "Change": percent(row.price_change, True),
        "Gain": amount(gain),
    }


def forecast_summary(items: pd.DataFrame) -> str:
    clear = items["elasticity"].count()
    text = f"{len(items):,} item(s) on sale, {clear:,} with an elasticity."
    if (tested := items.dropna(subset=["forecast_error", "last_week_error"])).empty:
        return f"{text} The history is too short to test the forecast."
    ours, naive = map(share, tested[["forecast_error", "last_week_error"]].median())
    return f"{text} Median error on held-out days: {ours}; of the same weekday last week: {naive}."


def restock_cells(row: Any) -> dict[str, str]:
    is_exact = row.method == "exact" and row.profit_rate_se == 0
    return {
        "Price": price(row.price),
        "Profit": amount(row.profit_rate),
        "±": "exact" if is_exact else amount(row.profit_rate_se),
        "Filled": share(row.fill_rate, 1),
        "Wasted": share(row.waste_share, 1),
        "Orders/week": amount(row.orders_per_week, 1),
        "Bad month": amount(row.bad_month_profit),
        "Promised": amount(row.solve_profit_rate),
        "Fixed plan": amount(row.fixed_plan_profit_rate),
    }


def restock_summary(table: pd.DataFrame, time_unit: str) -> list[str]:
    earned, promised, fixed, cost = (
        amount(table[name].sum())
        for name in ("profit_rate", "solve_profit_rate", "fixed_plan_profit_rate", "fill_rate_cost")
    )
    lines = [
        f"Total profit {earned} a {time_unit}. At the same prices and with demand known, solve"
        f" promises {promised}; its fixed plans would really earn {fixed}.",
        "± is a standard error. One month of four weeks in twenty earns less than the bad month.",
    ]
    if table["fill_rate_cost"].notna().any():
        lines.insert(1, f"Holding the fill rate costs {cost} a {time_unit}.")
    return lines


def replay_cells(row: Any) -> dict[str, str]:
    return {
        "Profit": amount(row.profit),
        "Of perfect": share(row.share_of_perfect),
        "Filled": share(row.fill_rate),
        "Wasted": share(row.waste_share),
        "Newsvendor": amount(row.newsvendor_profit),
        "Last week": amount(row.last_week_profit),
        "Fixed plan": amount(row.fixed_plan_profit),
        "Perfect": amount(row.perfect_profit),
    }


def replay_totals(total: pd.Series) -> list[dict[str, str]]:
    figures = [
        (
            title,
            *(
                total[way + name]
                for name in ("profit", "share_of_perfect", "fill_rate", "waste_share")
            ),
        )
        for way, title in sorted(WAYS.items(), key=lambda way: way[0] not in ("", "newsvendor_"))
    ]
    return [
        {
            "Ordering by": str(title),
            "Profit": amount(profit),
            "Of perfect": share(of_perfect, 1),
            "Filled": share(filled, 1),
            "Wasted": share(wasted, 1),
        }
        for title, profit, of_perfect, filled, wasted in (
            *figures,
            ("Perfect foresight", total["perfect_profit"], 1, 1, 0),
        )
    ]


def replay_remainder(total: pd.Series) -> str:
    return f"The advised orders end with {units(round(total['closing_stock'], 1))} units in stock."


def replay_span(daily: pd.DataFrame) -> str:
    items, (first, last) = daily["name"].nunique(), daily["date"].agg(["min", "max"])
    return f"{items:,} item(s) over the {daily['date'].nunique():,} days from {first} to {last}"


def season_cells(row: Any, time_unit: str) -> dict[str, str]:
    """One cycle of a season plan, as text under its headings."""
    start = row.start_date if hasattr(row, "start_date") else duration(row.start, time_unit)
    return {
        "Cycle": count(row.cycle),
        "Starts": start,
        "Lasts": duration(row.cycle_length, time_unit),
        "Stock lasts": duration(row.stockout_time, time_unit, row.cycle_length),
        "Price": price(row.price),
        "Quantity": amount(row.order_quantity),
        "Profit": amount(row.profit),
    }
