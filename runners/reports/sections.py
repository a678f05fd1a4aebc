"""What the report says about one item."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import from_items
from perishopt.runners.outputs import wording
from perishopt.runners.outputs.columns import Result, as_result
from perishopt.runners.reports import item_plots, study_plots, surface_plots
from perishopt.runners.reports.canvas import pictures
from perishopt.runners.solve.method_table import METHODS
from perishopt.runners.solve.planner import solve
from perishopt.runners.studies.second_order import SecondOrder, second_order
from perishopt.runners.studies.sensitivity import sensitivity
from perishopt.runners.studies.trace import alternating_trace

Rows = list[dict[str, str]]

_MATTERS = 0.02  # of the profit
_MOST_CURVES = 4


@dataclass
class Section:
    name: str
    advice: list[str]
    provenance: str = ""
    headline: dict[str, str] = field(default_factory=dict)
    pictures: list[tuple[str, str]] = field(default_factory=list)
    """Each image with its description."""
    schedule: Rows = field(default_factory=list)
    tornado: list[tuple[str, str]] = field(default_factory=list)
    curves: list[tuple[str, str]] = field(default_factory=list)
    comparison: Rows = field(default_factory=list)
    comparison_note: str = ""
    comparison_picture: list[tuple[str, str]] = field(default_factory=list)
    inputs: Rows = field(default_factory=list)
    defaults: str = ""
    flat_note: str = ""
    curvature: str = ""
    goal: str = "profit"
    cards: list[Any] = field(default_factory=list)
    """What to order, by stock and weekday."""
    daily: Section | None = None
    """The same item under random demand."""


def brief_section(item: Item, result: Result, unit: str) -> Section:
    advice = [wording.plainly(sentence) for sentence in wording.advice(result, unit, item)]
    section = _with_inputs(item, unit, advice, wording.provenance(result))
    if result.cycle_length:
        section.goal, cells = wording.goal(result)[0].lower(), _cells(item, result, unit)
        section.headline = {title: text for title, text in cells.items() if text != wording.MISSING}
        if result.current_price and result.cost is None:
            section.headline["Today's price"] = wording.price(result.current_price)
        section.pictures = pictures(
            item_plots.plot_cycle(item, result, unit, in_days=True),
            item_plots.plot_cash_flows(result),
        )
    return section


def full_section(item: Item, result: Result, unit: str, cycle_options: dict[str, Any]) -> Section:
    section = brief_section(item, result, unit)
    if not result.cycle_length:
        return section
    section.pictures += pictures(item_plots.plot_profit_by_cycles(item, result))
    is_priced = result.cost is None and not item.demand.bottom_price
    if item.allows_shortages or is_priced:  # else nothing more is free
        section.pictures += pictures(
            surface_plots.plot_profit_surface(item, result, unit, in_days=True)
        )
    section.curvature = _curvature(second_order(item, result), unit)
    alone = as_columns(item)
    variants = alone.variants.own
    # The studies claim no proof, and with variants one for each scenario would be slow.
    is_quick = Problem(item).is_known[0]
    options: dict[str, Any] = cycle_options | ({} if is_quick else {"max_boxes": 0})
    changes = (-0.2, -0.1, 0.0, 0.1, 0.2) if is_quick else (-0.2, 0.0, 0.2)
    study = sensitivity(from_items(alone, unit), changes=changes, method="vectorized", **options)
    section.tornado = pictures(study_plots.plot_tornado(study, variants=variants))
    fields = study[study["field"] != "base"].groupby("field", sort=False)
    moves = fields[["profit_change", "regret"]].agg(lambda x: x.abs().max()).max(axis=1).fillna(0)
    moves = moves.sort_values(ascending=False) / max(abs(result.profit or 0.0), 1e-300)
    shown = moves[moves >= _MATTERS].index[:_MOST_CURVES]
    section.curves = pictures(*(_curve(fields.get_group(name), unit, variants) for name in shown))
    if len(shown) < len(moves):
        most = wording.percent(moves.drop(shown).max())
        section.flat_note = f"No other input moves the {section.goal} by more than {most}."

    if refused := [limit for limit in METHODS["alternating"].refuses if alone.is_set(limit)[0]]:
        section.comparison_note = wording.plainly(
            f"The paper's algorithm cannot honour the {' or '.join(refused)}."
        )
        return section
    paper = as_result(solve(from_items(alone, unit), method="alternating", **options))
    ours, theirs = _cells(item, result, unit), _cells(item, paper, unit)
    headings = [h for h in ours if h != "Price" or result.price is not None]
    section.comparison = [
        {"Method": label} | {heading: cells.get(heading, wording.MISSING) for heading in headings}
        for label, cells in ((result.solver or result.method, ours), ("The paper's", theirs))
    ]
    section.comparison_note = _verdict(result, paper)
    trace = alternating_trace(from_items(alone, unit), **cycle_options)
    section.comparison_picture = pictures(item_plots.plot_methods(result, trace, item))
    return section


def season_section(item: Item, summary: Any, cycles: pd.DataFrame, unit: str) -> Section:
    section = _with_inputs(item, unit, wording.season_advice(summary))
    if cycles["cycle_length"].notna().all():
        section.pictures = pictures(study_plots.plot_season(item, cycles, unit))
        section.schedule = [wording.season_cells(row, unit) for row in cycles.itertuples()]
    return section


def _cells(item: Item, result: Result, unit: str) -> dict[str, str]:
    cells = wording.policy_cells(result, unit) | wording.own_cells(result)
    renamed = {"Orders": "Batches"} if wording.is_made(item) else {}
    return {renamed.get(heading, heading): text for heading, text in cells.items()}


def _with_inputs(item: Item, unit: str, advice: list[str], provenance: str = "") -> Section:
    named = wording.variants_named(as_columns(item))
    defaults = " ".join([*named, wording.plainly(wording.defaults(item))])
    return Section(item.name, advice, provenance, inputs=inputs_of(item, unit), defaults=defaults)


def _curvature(found: SecondOrder, unit: str) -> str:
    if not (found.free or found.multipliers):
        return ""
    lines = [f"Second-order check: {found.verdict}."]
    if found.free:
        names = ", ".join(name.replace("_", " ") for name in found.free)
        values = ", ".join(f"{value:.4g}" for value in found.eigenvalues)
        lines.append(f"Eigenvalues of the Hessian in {names}, with times in {unit}s: {values}.")
    gains = "saves" if found.objective == "cost" else "gains"
    lines += (
        f'Relaxing the limit "{wording.plainly(name)}" {gains} {value:.4g} per unit, at first.'
        for name, value in found.multipliers.items()
    )
    return " ".join(lines)


def _verdict(result: Result, paper: Result) -> str:
    if paper.profit is None or not result.profit:
        return f"No answer: {paper.message}."
    loss = (result.profit - paper.profit) / abs(result.profit)
    if loss <= 1e-6:
        return "The paper's algorithm does as well on this item."
    if result.cost is not None:
        return f"The paper's algorithm costs {wording.percent(loss)} more on this item."
    return f"The paper's algorithm gives up {wording.percent(loss)} of the profit on this item."


def _curve(rows: pd.DataFrame, unit: str, variants: Sequence[Variant]) -> Figure:
    figure = study_plots.plot_sensitivity(rows, unit, variants=variants)
    figure.set_layout_engine(None)  # finding the margins would take longer than the drawing
    figure.subplots_adjust(left=0.27, bottom=0.3, right=0.94, top=0.89)
    return figure


def inputs_of(item: Item, unit: str) -> Rows:
    """Those that were given, and all parameters of the user's variants."""
    columns = as_columns(item)
    own = (name for v in columns.active if v in columns.variants.own for name in v.parameters)
    given = {name: getattr(item, name) for name in own} | item.to_dict()
    return [
        {
            "Input": f.title + f" ({f.symbol})" * bool(f.symbol),
            "Value": given[name] if f.words else f"{given[name]:.6g}".replace("inf", "no limit"),
            "Unit": "" if f.words else wording.unit_of(f, unit),
        }
        for name, f in columns.fields.items()
        if name in given
    ]
