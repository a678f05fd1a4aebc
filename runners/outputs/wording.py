"""Plans in words, for the terminal and the report alike."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.fields.limits import LIMITS
from perishopt.formulations.fields.table import SHORTAGE_FIELDS, Field, Unit
from perishopt.formulations.items.columns import CURVE_FIELDS, Items
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.variants.combination import FIELDS, LATER_FIELDS
from perishopt.formulations.variants.markdowns import MARKDOWNS
from perishopt.formulations.variants.production import Production
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.outputs.columns import (
    COST_COLUMNS,
    FLOW_SIGNS,
    SUPPLIER_COLUMNS,
    Result,
    is_rate,
)
from perishopt.runners.outputs.numerals import MISSING as MISSING
from perishopt.runners.outputs.numerals import amount as amount
from perishopt.runners.outputs.statuses import ANSWERED

ROUTINE = ("", "price_step")
"""Binding limits that need no one's attention: a price step nearly always binds."""

_SHORT_DAYS = 120
_RATES = ("emissions", "preservation")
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


def _orders(number: int, made: bool = False) -> str:
    one, many = ("batch", "batches") if made else ("order", "orders")
    return f"one {one}" if number == 1 else f"{number:,} {many}"


def is_made(item: Item | None) -> bool:
    """Whether it is produced, and not delivered."""
    return item is not None and any(isinstance(v, Production) for v in as_columns(item).active)


def is_cost(results: Any, prefix: str = "") -> Any:
    """Where the answer is a least cost, in one result or a table of them."""
    profit = getattr(results, f"{prefix}profit")
    # A column of the user's may have the name too.
    return profit is not None and getattr(results, f"{prefix}cost", None) == -profit


def goal(result: Any) -> tuple[str, int]:
    """What was optimised, and the sign that turns a profit into it."""
    return ("Cost", -1) if np.any(is_cost(result)) else ("Profit", 1)


def goals(results: pd.DataFrame, prefix: str = "") -> list[str]:
    """The headings that a table needs, since a cost is never shown as a profit."""
    costs = is_cost(results, prefix)
    has_profits = not costs.any() or results[f"{prefix}profit"][~costs].notna().any()
    return ["Profit"] * bool(has_profits) + ["Cost"] * bool(costs.any())


def flows(values: Mapping[str, Any], sign: int, prefix: str = "") -> list[tuple[str, float]]:
    """Each with its label. They add up to the profit, or with a `sign` of -1 to the cost."""
    found = []
    for column, value in values.items():
        if column.startswith(f"{prefix}pv_"):
            name = column.removeprefix(prefix)
            is_left_out = sign < 0 and name == "pv_revenue" and not abs(value or 0.0) > 0
            if not is_left_out and (name in FLOW_SIGNS or value is not None):
                signed = math.nan if value is None else sign * FLOW_SIGNS.get(name, 1) * value
                found.append((name[3:].replace("_", " ").capitalize(), signed))
    return found


def flows_of(result: Result) -> list[tuple[str, float]]:
    return flows(vars(result) | result.extras, goal(result)[1])


def own_names(added: Iterable[str]) -> list[str]:
    """Of the columns that variants add: the decisions, the quantities and the regime."""
    apart = (*COST_COLUMNS, *SUPPLIER_COLUMNS, *(name for m in MARKDOWNS for name in m.decisions))
    names = (name for name in added if name not in apart and not name.startswith("pv_"))
    return sorted(names, key=lambda name: name == "regime")


def own_value(value: Any) -> str:
    if isinstance(value, str) or pd.isna(value):
        return value if isinstance(value, str) and value else MISSING
    value = round(value, 9)  # a solver stops just short of a bound
    return count(value) if value == round(value) else amount(value, 2 if abs(value) >= 10 else 4)


def own_cells(result: Result) -> dict[str, str]:
    cells = {name: own_value(result.extras[name]) for name in own_names(result.extras)}
    return {name: text for name, text in cells.items() if text != MISSING}


def variants_named(items: Items) -> list[str]:
    """A sentence, if any apply."""
    names = []
    for variant, rows in items.active.items():
        if variant in MARKDOWNS[1:]:
            continue
        name = type(variant).__name__
        if variant not in items.variants.own:
            name = re.sub("(?<=.)(?=[A-Z])", " ", name).lower()
        names.append(name + f" ({rows.sum():,} of {len(items):,} items)" * (not rows.all()))
    return [f"Variants: {', '.join(names)}."] if names else []


def _own_advice(result: Result, time_unit: str, item: Item | None) -> list[str]:
    cells = {n: text + f" a {time_unit}" * (n in _RATES) for n, text in own_cells(result).items()}
    if result.method == "joint":
        cells = {name: text for name, text in cells.items() if name not in ("multiple", "supplier")}
    markdowns = _markdown_advice(result, time_unit) if "markdown_gain" in cells else []
    cells = {name: text for name, text in cells.items() if not (markdowns and "markdown_" in name)}
    regime, decisions = cells.pop("regime", ""), as_columns(item).own_decisions if item else []
    chosen = [f"{name} to {text}" for name, text in cells.items() if name in decisions]
    others = [f"{name} of {text}" for name, text in cells.items() if name not in decisions]
    parts = {"Set": " and ".join(chosen), "The plan has": " and ".join(others), "Regime:": regime}
    return markdowns + [f"{start} {text}." for start, text in parts.items() if text]


def _markdown_advice(result: Result, time_unit: str) -> list[str]:
    cuts = [(result.extras.get(each.time), result.extras.get(each.price)) for each in MARKDOWNS]
    steps = [
        f"to {price(lower)} after {duration(time, time_unit)}"
        for time, lower in cuts
        if pd.notna(time)
    ]
    if not steps:
        return ["No markdown pays: keep one price."]
    gain = amount(result.extras["markdown_gain"]) + (f" a {time_unit}" if is_rate(result) else "")
    return [f"Cut the price {', and '.join(steps)}. That earns {gain} more than one price."]


def advice(result: Result, time_unit: str, item: Item | None = None) -> list[str]:
    """Sentences, the most important first. The `item` tells what its variants mean."""
    if result.status not in ANSWERED:
        return [f"No policy ({result.status}): {result.message}."]
    if result.cycle_length is None:
        reason = "no policy earns anything" if result.status == "unprofitable" else result.message
        return [f"Do not stock this item: {reason}."]
    assert result.stockout_time is not None
    made = is_made(item)
    in_all = f" ({_orders(result.cycles, made)} in all)" if result.cycles else ""
    per = "in today's money" if result.cycles else f"a {time_unit}"
    act = (
        f"{'make' if made else 'order'} {amount(result.order_quantity)} units every"
        f" {duration(result.cycle_length, time_unit)}{in_all}"
    )
    sentences = [
        f"{act.capitalize()}, at a cost of {amount(result.cost)} {per}."
        if is_cost(result)
        else f"Charge {price(result.price)} and {act}, for a profit of"
        f" {amount(result.profit)} {per}."
    ]
    if result.price_change and abs(result.price_change) > 1e-12:
        gain = f", and earns {amount(result.price_gain)} more than the best plan at that price"
        sentences.append(
            f"That is {percent(result.price_change, True)} on today's {price(result.current_price)}"
            f"{gain * (result.price_gain is not None)}."
        )
    sentences += _own_advice(result, time_unit, item)
    if result.cycle_length - result.stockout_time > 1e-6 * result.cycle_length:
        stocked = duration(result.stockout_time, time_unit, result.cycle_length)
        waiting = f"{amount(result.backlogged_units)} units of demand wait and "
        lost = f"{amount(result.lost_units)}{'' if result.backlogged_units else ' units of demand'}"
        sentences.append(
            f"Let stock run out {stocked} after each cycle's first run starts. Then"
            f" {amount(result.backlogged_units)} units of demand wait, and a second run clears"
            " the backlog by the cycle's end."
            if made
            else f"Let stock run out {stocked} after each delivery."
            f" Until the next one, {waiting * bool(result.backlogged_units)}{lost} are lost."
        )
    elif made:
        sentences.append("Start the next batch as the stock runs out.")
    else:
        sentences.append("Keep stock on the shelf until the next delivery.")
    if (result.spoiled_units or 0.0) > 1e-12 * (result.order_quantity or 0.0):
        lot = "batch" if made else "order"
        sentences.append(f"Of each {lot}, {amount(result.spoiled_units)} units spoil.")
    if result.binding_limits:
        sentences.append(f"Limits that bind: {result.binding_limits}.")
    return sentences


def provenance(result: Result) -> str:
    by = f"method {result.method}" + (f", solver {result.solver}" if result.solver else "")
    parts = [f"Status: {result.status} ({by}, {result.seconds:.2f} s)."]
    if result.lower_bound is not None:
        parts.append(f"Proven lower bound on the cost: {amount(result.lower_bound)}.")
    elif result.upper_bound:
        parts.append(f"Proven upper bound: {amount(result.upper_bound)}.")
    if result.solver_bound and result.profit:
        gap = max(result.solver_bound / result.profit - 1, 0.0)
        shown = f"{gap:,.1%}" if gap >= 1e-3 else f"a relative {gap:.1e}"
        parts.append(f"The solver's own bound is {shown} above the profit.")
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
    columns = as_columns(item)
    names = [name for name in FIELDS if name not in hidden]
    names += [name for variant in columns.active for name in variant.parameters]
    values = {name: getattr(item, name) for name in names if name not in given}
    taken = [f"{n} = {v if isinstance(v, str) else f'{v:g}'}" for n, v in values.items() if v != ""]
    if "backlog_decay" not in given and item.backlog_decay == math.inf:
        taken.append("so nobody waits")
    has_curve = given & {"elasticity", *CURVE_FIELDS}
    if "current_demand" in given and not (has_curve or columns.minimises_cost[0]):
        taken.append("no elasticity, so the price stays")
    if not item.allows_shortages:
        taken.append(f"no shortages (none of {', '.join(SHORTAGE_FIELDS)} is given)")
    return f"Defaults taken: {', '.join(taken)}." if taken else "Defaults taken: none."


def season_advice(summary: Any) -> list[str]:
    """For one row of a season plan's summary."""
    if pd.isna(summary.cycles) or not summary.cycles:
        return [f"No plan ({summary.status}): {summary.message}."]
    sign = goal(summary)[1]
    verb, gain = ("earns", "gain") if sign > 0 else ("costs", "saving")
    text = f"With {_orders(summary.orders)} the season {verb} {amount(sign * summary.profit)}"
    text += " in today's money"
    if pd.notna(summary.gain):
        equal = sign * summary.equal_profit
        share = f" ({percent(summary.gain / equal, sign > 0)})" if equal > 0 else ""
        is_idle = summary.orders < summary.cycles
        count = f"{summary.equal_cycles:,} of them" if is_idle else _orders(summary.equal_cycles)
        text += (
            f", a {gain} of {amount(round(summary.gain, 6))}{share}"
            f" over the best equal cycles ({count}, {amount(equal)})"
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


def totals(results: pd.DataFrame, time_unit: str) -> dict[str, str]:
    """Under "profit" and "cost", which are never added together."""
    costs, rates = is_cost(results), is_rate(results)
    sides = {"Profit": (~costs, 1), "Cost": (costs, -1)}
    return {
        name.lower(): total(sign * results["profit"][rows], rates[rows], time_unit)
        for name, (rows, sign) in sides.items()
        if name in goals(results)
    }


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


def goal_cells(
    row: Any, headings: Iterable[str], prefix: str = "", per: str = ""
) -> dict[str, str]:
    """The profit or the cost, under whichever of the table's `goals` it is."""
    profit = getattr(row, f"{prefix}profit")
    name, value = ("Cost", -profit) if is_cost(row, prefix) else ("Profit", profit)
    return {heading: amount(value) + per if heading == name else MISSING for heading in headings}


def policy_cells(
    row: Any, time_unit: str, prefix: str = "", headings: Iterable[str] = ()
) -> dict[str, str]:
    """The headline figures of a row of results, as text. `headings` are its table's `goals`."""

    def value(name: str) -> Any:
        return getattr(row, prefix + name)

    per = f"/{time_unit}" * bool(is_rate(row, prefix))
    return {
        "Orders": count(value("cycles")),
        "Price": price(value("price")),
        "Every": duration(value("cycle_length"), time_unit),
        "Stock lasts": duration(value("stockout_time"), time_unit, value("cycle_length")),
        "Quantity": amount(value("order_quantity")),
        **goal_cells(row, headings or [goal(row)[0]], prefix, per),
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
        **({"Price": price(row.price)} if pd.notna(row.price) else {}),
        "Quantity": amount(row.order_quantity),
        **goal_cells(row, [goal(row)[0]]),
    }
