"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners import wording
from perishopt.runners.catalogue.checking import Catalogue, Source, as_catalogue
from perishopt.runners.report.sections import Section, brief_section, full_section, season_section
from perishopt.runners.results import ANSWERED, as_result, is_rate
from perishopt.runners.season.planner import plan_season
from perishopt.runners.shared.planner import solve_catalogue
from perishopt.runners.targets import atomic, check_target

_TABLE_ROWS = 20_000
_LISTED = 25
_LONGEST_NAME = 120
_SORT_KEYS = ("cycles", "price", "cycle_length", "stockout_time", "order_quantity", "profit")


def write_report(
    items: Source,
    path: str | Path,
    *,
    top: int = 5,
    time_unit: str | None = None,
    capacity: float | None = None,
    budget: float | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """Solve and write the page. Returns the results, one row for each item.

    A catalogue's page has detail for its `top` items by profit. An item with a season_decay gets
    a season plan. `solve_options` are those of `solve`.
    """
    path, catalogue = Path(path), as_catalogue(items, time_unit)
    check_target(path)
    unit = catalogue.options.unit
    seasonal = (catalogue.items.season_decay > 0) & ~catalogue.faults.rows
    if capacity is not None or budget is not None:
        seasonal[:] = False  # so that they are refused, with the reason
    steady = np.flatnonzero(~seasonal)
    results, shared = solve_catalogue(catalogue.select(steady), capacity, budget, **solve_options)
    results = results.set_axis(steady).reindex(range(len(catalogue))).assign(time_unit=unit)
    seasons = _plan_seasons(catalogue, np.flatnonzero(seasonal), results, solve_options)

    def section(row: int, full: bool = False) -> Section:
        if row in seasons:
            return season_section(catalogue.item(row), *seasons[row], unit)
        result = as_result(results, row)
        if result.status == "invalid":
            return Section(result.name, wording.advice(result, unit))
        if not full:
            return brief_section(catalogue.item(row), result, unit)
        cycle_options = {key: solve_options.get(key) for key in ("cycles", "max_cycles")}
        return full_section(catalogue.item(row), result, unit, cycle_options)

    content: dict[str, Any] = {"shared": wording.shared_summary(shared) if shared else []}
    if len(catalogue) == 1:
        content["item"] = section(0, full=shared is None)
    else:
        leaders = (
            results["profit_rate" if is_rate(results).any() else "profit"][results["profit"] > 0]
            .nlargest(max(top, 0))
            .index
        )
        content |= _overview(results, unit) | {"details": [section(row) for row in leaders]}
    with atomic(path) as draft:
        draft.write_bytes(_render(content, unit).encode(errors="replace"))
    return results


def _plan_seasons(
    catalogue: Catalogue, rows: Any, results: pd.DataFrame, options: dict[str, Any]
) -> dict[int, tuple[Any, pd.DataFrame]]:
    """Plan these rows, put their totals into `results`, and return each summary and its cycles."""
    if not rows.size:
        return {}
    if options.get("cycles") or options.get("method", "auto") not in ("auto", "nlp"):
        raise InputError("an item with a season_decay takes neither --cycles nor another --method")
    passed = {key: value for key, value in options.items() if key not in ("cycles", "method")}
    plan = plan_season(catalogue.select(rows), **passed)
    totals = plan.summary.set_axis(rows).assign(method="season", binding_limits="")
    for name in totals.columns.intersection(results.columns):
        results[name] = (
            results[name].astype(totals[name].dtype).mask(results.index.isin(rows), totals[name])
        )
    return dict(zip(rows, plan.by_item(), strict=True))


def _overview(results: pd.DataFrame, unit: str) -> dict[str, Any]:
    status, stocked = results["status"], (results["cycles"].fillna(0) > 0) | is_rate(results)
    attention = {
        "No policy": (~status.isin(ANSWERED), "message"),
        "Not worth stocking": (status.isin(ANSWERED) & ~stocked, "message"),
        "At a limit": (
            stocked & ~results["binding_limits"].isin(wording.ROUTINE),
            "binding_limits",
        ),
        "Not proven optimal": (stocked & (status != "optimal"), "message"),
    }
    names = results["name"].str.slice(0, _LONGEST_NAME)
    listed = results.assign(name=names)
    if len(listed) > _TABLE_ROWS:
        listed = listed.loc[listed["profit"].fillna(0).nlargest(_TABLE_ROWS).index.sort_values()]
    methods = results[["method", "solver"]].drop_duplicates().itertuples(index=False)
    return {
        "count": len(results),
        "totals": {
            "Total profit": wording.total(results["profit"], is_rate(results), unit),
            "Items to stock": f"{stocked.sum():,} of {len(results):,}",
            **(
                {}
                if is_rate(results).any()
                else {"Orders in all": wording.count(results["cycles"].sum())}
            ),
            "Proven optimal": wording.count((status == "optimal").sum()),
        },
        "attention": [
            (
                title,
                int(rows.sum()),
                list(zip(names[rows][:_LISTED], results[why][rows], strict=False)),
            )
            for title, (rows, why) in attention.items()
            if rows.any()
        ],
        "rows": [_table_row(row, unit) for row in listed.itertuples()],
        "methods": "; ".join(" with ".join(filter(None, pair)) for pair in methods if pair[0]),
    }


def _table_row(row: Any, unit: str) -> dict[str, Any]:
    keys = ("" if pd.isna(value := getattr(row, name)) else f"{value:.8g}" for name in _SORT_KEYS)
    cells = wording.policy_cells(row, unit)
    return {
        "name": row.name,
        "status": row.status,
        "limits": row.binding_limits,
        "figures": {
            heading: (text, key) for (heading, text), key in zip(cells.items(), keys, strict=True)
        },
    }


def _render(content: dict[str, Any], unit: str) -> str:
    folder = files("perishopt.runners.report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("page.html")
    return template.render(content, time_unit=unit, version=version("perishopt"))
