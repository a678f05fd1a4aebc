"""Plans in words, for the terminal and the report alike."""

from __future__ import annotations

import math
import re
from typing import Any

import pandas as pd

from perishopt.formulations.economics.limits import LIMITS
from perishopt.formulations.fields.table import SHORTAGE_FIELDS, Field, Unit
from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.formulations.items.item import Item
from perishopt.formulations.variants.combination import FIELDS, LATER_FIELDS
from perishopt.runners.basics.choices import DAYS_IN
from perishopt.runners.results.columns import FLOW_SIGNS, Result, is_rate
from perishopt.runners.results.numerals import MISSING as MISSING
from perishopt.runners.results.numerals import amount as amount
from perishopt.runners.results.statuses import ANSWERED

ROUTINE = ("", "price_step")
"""Binding limits that need no one's attention: a price step nearly always binds."""
FLOW_LABELS = {name: name[3:].replace("_", " ").capitalize() for name in FLOW_SIGNS}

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


def difference(value: Any) -> str:
    """A sum or a difference of money, without the digits that are only rounding."""
    return amount(value if pd.isna(value) else round(value, 7))


def label(row: Any) -> str:
    """An item's name, with its description if the name is a code."""
    about = getattr(row, "description", None)
    is_described = isinstance(about, str) and about != row.name
    return f"{about} ({row.name})" if is_described else str(row.name)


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
    hidden += SHORTAGE_FIELDS * (not item.allows_shortages)
    hidden += ("backlog_decay",) * bool(item.shapes.waiting)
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
    text = f"With {_orders(summary.cycles)} the season earns {amount(summary.profit)}"
    text += " in today's money"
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
    over_horizons, rate = (difference(values[rows].sum()) for rows in (~are_rates, are_rates))
    if not are_rates.any():
        return over_horizons
    if not values[~are_rates].any():
        return f"{rate} a {time_unit}"
    others = f"{rate} a {time_unit} from the others"
    return f"{over_horizons} from the items with a horizon, and {others}"


def shared_summary(plan: Any) -> list[str]:
    """For a `SharedPlan`."""
    results = plan.results
    skipped = " The invalid rows are not counted." * (results["status"] == "invalid").any().item()
    profit = total(results["profit"], is_rate(results), results["time_unit"].iloc[0])
    bound = f"dual bound {amount(plan.dual_bound)}; gap {100 * plan.gap:.4f}%"
    lines = [f"Total profit {profit}; {bound}.{skipped}"]
    for name, resource in (("Capacity", plan.capacity), ("Budget", plan.budget)):
        if resource:
            worth = f"shadow price {resource.shadow_price:.6g} per unit"
            lines.append(
                f"{name}: {amount(resource.used)} used of {amount(resource.limit)};"
                f" {worth if resource.shadow_price else 'a little more would earn nothing'}."
            )
    return lines


def unit_of(field: Field, time_unit: str) -> str:
    text = "times" if field.unit is Unit.TIME else field.unit.value
    return text.replace("time", time_unit)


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
    return {
        "Today": price(row.current_price),
        "Change": percent(row.price_change, True),
        "Gain": difference(row.price_gain),
    }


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
