"""The report of a plan."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import Catalogue, Source, as_catalogue
from perishopt.runners.outputs import wording
from perishopt.runners.outputs.columns import as_result
from perishopt.runners.outputs.supplier_wording import suppliers_summary
from perishopt.runners.outputs.targets import check_target
from perishopt.runners.reports import trust
from perishopt.runners.reports.overview import leaders, overview
from perishopt.runners.reports.rendering import write_page
from perishopt.runners.reports.sections import (
    Section,
    brief_section,
    full_section,
    inputs_of,
    season_section,
)
from perishopt.runners.shop import wording as shop_wording
from perishopt.runners.solve.season.planner import plan_season
from perishopt.runners.solve.shared_limits.planner import solve_catalogue

log = logging.getLogger("perishopt")

_LEADING = {"Profit": "most profitable", "Cost": "costliest"}


def write_report(
    items: Source,
    path: str | Path,
    *,
    top: int = 5,
    time_unit: str | None = None,
    capacity: float | None = None,
    budget: float | None = None,
    variants: Sequence[Variant] | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """Solve and write the page. Returns the results of `solve`, one row for each item.

    A catalogue's page has detail for its `top` items by profit, and then by cost.
    An item with a season_decay or a season_profile gets
    a season plan, and items with daily fields get their ordering rules. `solve_options` are those
    of `solve`.
    """
    path, catalogue = Path(path), as_catalogue(items, time_unit, daily=None, variants=variants)
    check_target(path)
    unit, daily = catalogue.options.unit, None
    notices: list[str] = []
    if catalogue.has_daily_fields:
        from perishopt.runners.reports.daily_part import DailyPart
        from perishopt.runners.shop.orders.pricing import with_one_order_a_day

        if own := catalogue.items.variants:
            notices.append(
                f"Daily orders cannot take the variant {own.names}, so this page has no ordering"
                " rules, and its plans are for known demand. For the rules, leave the variant out."
            )
            log.warning("%s", notices[-1])
        else:
            daily = DailyPart(catalogue, solve_options)
            notices += (
                f"{named} Only the plans for known demand take them: the daily orders do not."
                for named in wording.variants_named(catalogue.items)
            )
        if not (solve_options.get("cycles") or solve_options.get("max_cycles")):
            catalogue = replace(catalogue, items=with_one_order_a_day(catalogue.items, unit))
    seasonal = (catalogue.items.season_decay > 0) | catalogue.items.has_profile
    seasonal &= ~catalogue.faults.rows
    if capacity is not None or budget is not None:
        seasonal[:] = False  # so that they are refused, with the reason
    steady = np.flatnonzero(~seasonal)
    results, shared = solve_catalogue(catalogue.select(steady), capacity, budget, **solve_options)
    results = results.set_axis(steady).reindex(range(len(catalogue))).assign(time_unit=unit)
    seasons = _plan_seasons(catalogue, np.flatnonzero(seasonal), results, solve_options)

    def steady_section(row: int, full: bool) -> Section:
        if row in seasons:
            return season_section(catalogue.item(row), *seasons[row], unit)
        result = as_result(results, row)
        if result.status == "invalid" or (daily and len(catalogue) > 1):
            item = None if result.status == "invalid" else catalogue.item(row)
            advice = wording.advice(result, unit, item)
            return Section(result.name, [wording.plainly(sentence) for sentence in advice])
        if not full or catalogue.items.delivery_cost[row]:
            return brief_section(catalogue.item(row), result, unit)
        cycle_options = {key: solve_options.get(key) for key in ("cycles", "max_cycles")}
        return full_section(catalogue.item(row), result, unit, cycle_options)

    def section(row: int, full: bool = False) -> Section:
        made = steady_section(row, full)
        made.name = wording.label(next(results.iloc[[row]].itertuples()))
        if daily:
            made.daily = daily.section(row)
            if not daily.catalogue.faults.rows[row]:
                made.inputs = inputs_of(daily.catalogue.item(row), unit)
        return made

    known, by_day = trust.evidence(catalogue.extras, len(catalogue)), daily.table if daily else None
    content: dict[str, Any] = {
        "time_unit": unit,
        "notices": notices,
        "stock_means": shop_wording.STOCK_MEANS,
        "shared": wording.shared_summary(shared) if shared else suppliers_summary(results),
        "trust": trust.statements(catalogue.items, results, known, by_day, unit),
    }
    if len(catalogue) == 1:
        content["item"] = section(0, full=shared is None)
    else:
        content |= overview(catalogue.items, results, known, by_day, unit)
        leading = leaders(results, by_day, top)
        content["details"] = [section(row) for row in leading]
        kinds = (_LEADING[goal] for goal in wording.goals(results.loc[leading]))
        content["details_title"] = f"The {' and the '.join(kinds)} items"
    write_page(path, "page.html", content)
    return results


def _plan_seasons(
    catalogue: Catalogue, rows: Any, results: pd.DataFrame, options: dict[str, Any]
) -> dict[int, tuple[Any, pd.DataFrame]]:
    """Plan these rows, put their totals into `results`, and return each summary and its cycles."""
    if not rows.size:
        return {}
    if options.get("method", "auto") not in ("auto", "nlp"):
        raise InputError("an item with a season_decay or a season_profile takes no other --method")
    passed = {key: value for key, value in options.items() if key not in ("method", "max_boxes")}
    plan = plan_season(catalogue.select(rows), **passed)
    totals = plan.summary.set_axis(rows).assign(method="season", binding_limits="")
    if "cost" in totals and "cost" not in results:
        results["cost"] = np.nan
    for name in totals.columns.intersection(results.columns):
        results[name] = (
            results[name].astype(totals[name].dtype).mask(results.index.isin(rows), totals[name])
        )
    return dict(zip(rows, plan.by_item(), strict=True))
