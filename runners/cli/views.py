"""Results as people read them in a terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from perishopt.runners.catalogue.checking import Catalogue
from perishopt.runners.cli.console import Page
from perishopt.runners.results import wording
from perishopt.runners.results.columns import FLOW_SIGNS, as_result, is_rate
from perishopt.runners.results.statuses import ANSWERED
from perishopt.runners.results.wording import FLOW_LABELS, amount, count, percent

_MOST_ROWS = 1000
_PRINTED_DECIMALS = {"N": 0, "s": 2, "t1": 4, "T": 4, "TP": 2, "Q": 2}


def tally(results: pd.DataFrame) -> str:
    """One line: how the items came out, and what ran."""
    counts = ", ".join(f"{n:,} {status}" for status, n in results["status"].value_counts().items())
    ran = [
        f"{column} {', '.join(names)}"
        for column in ("method", "solver")
        if column in results
        and (names := [name for name in results[column].dropna().unique() if name])
    ]
    return "; ".join([counts, *ran])


def show_results(
    page: Page, results: pd.DataFrame, catalogue: Catalogue, totals: list[str]
) -> None:
    if len(results) == 1:
        _show_one(page, results, catalogue)
    else:
        _show_many(page, results, catalogue.options.unit)
    page.say(*totals)


def _show_many(page: Page, results: pd.DataFrame, unit: str) -> None:
    changes = results["current_price"].notna().any()

    def cells(row: Any) -> dict[str, str]:
        figures = wording.policy_cells(row, unit) | (wording.change_cells(row) if changes else {})
        return {"Name": row.name, **figures, "Status": row.status}

    page.table(map(cells, first_rows(results)), ("Name", "Status"))
    for row in first_rows(results):
        is_routine = row.binding_limits in wording.ROUTINE
        limits = "" if is_routine else f"at its limits: {row.binding_limits}"
        if remark := "; ".join(filter(None, [row.message, limits])):
            page.say(f"{row.name}: {remark}")
    if stepped := results["binding_limits"].str.contains("price_step").sum():
        page.say(f"price_step binds for {stepped:,} of the items.")
    say_if_cut(page, results)
    total = wording.total(results["profit"], is_rate(results), unit)
    page.say(f"Total profit {total}; {tally(results)}.")
    if results["price_gain"].any():
        gain = wording.total(results["price_gain"], is_rate(results), unit)
        page.say(f"Of that, the changes of price earn {gain}.")


def _show_one(page: Page, results: pd.DataFrame, catalogue: Catalogue) -> None:
    result = as_result(results)
    page.say(result.name, bold=True)
    page.say(*wording.advice(result, catalogue.options.unit))
    if result.cycle_length:
        heading = "Present value" if result.cycles else f"Per {result.time_unit}"
        page.table(({"Cash flow": k, heading: v} for k, v in _flows(result)), ["Cash flow"])
    if result.status != "invalid":
        page.say(wording.provenance(result), wording.defaults(catalogue.item(0)))


def show_evaluation(page: Page, table: pd.DataFrame, unit: str) -> None:
    if len(table) == 1:
        row = next(table.itertuples())
        sides = [
            {**wording.policy_cells(row, unit, prefix), "Profit": "", **dict(_flows(row, prefix))}
            for prefix in ("", "optimal_")
        ]
        order = [label for label in sides[0] if label != "Profit"] + ["Profit"]
        page.say(row.name, bold=True)
        page.table(({"": k, "Yours": sides[0][k], "Optimum": sides[1][k]} for k in order), [""])
    else:
        rows = (
            {
                "Name": row.name,
                "Price": wording.price(row.price),
                "Best price": wording.price(row.optimal_price),
                "Orders": count(row.cycles),
                "Best orders": count(row.optimal_cycles),
                "Profit": amount(row.profit),
                "Best profit": amount(row.optimal_profit),
                "Gain": wording.difference(row.gain),
            }
            for row in first_rows(table)
        )
        page.table(rows, ["Name"])
    for row in first_rows(table):
        if row.broken_limits:
            page.say(f"{row.name}: your policy breaks {row.broken_limits}")
        if row.message:
            page.say(f"{row.name}: {row.message}")
    say_if_cut(page, table)
    rates = is_rate(table) | is_rate(table, "optimal_")
    page.say(f"The optimum earns {wording.total(table['gain'], rates, unit)} more; {tally(table)}.")


def show_sensitivity(page: Page, study: pd.DataFrame, unit: str) -> None:
    def cells(row: Any) -> dict[str, str]:
        labels = {"Name": row.name} if study["name"].nunique() > 1 else {}
        for suffix in ("", "_2")[: 1 + ("field_2" in study)]:
            value, title = getattr(row, f"value{suffix}"), suffix.replace("_", " ")
            labels[f"Field{title}"] = getattr(row, f"field{suffix}")
            labels[f"Value{title}"] = "" if pd.isna(value) else f"{value:.4g}"
        if "backlogging" in study:
            labels["Backlog"] = row.backlogging
        figures = wording.policy_cells(row, unit)
        if row.status not in ANSWERED:
            figures["Profit"] = row.status
        figures["Regret"] = wording.difference(row.regret) + "*" * bool(row.kept_breaks)
        return labels | figures

    shown = study.assign(kept_breaks=study["kept_breaks"].fillna(""))
    show_rows(page, shown, cells, "Name", "Field", "Field 2", "Backlog")
    page.say("Regret is the profit lost by keeping the base policy when the field has that value.")
    if (shown["kept_breaks"] != "").any():
        page.say("* The base policy then breaks a limit.")
    page.say(f"Scenarios: {tally(study)}.")


def show_season(page: Page, plan: Any, unit: str) -> None:
    for summary, cycles in plan.by_item():
        page.say(summary.name, bold=True)
        planned = cycles.dropna(subset="start")
        page.table(wording.season_cells(row, unit) for row in planned.itertuples())
        page.say(*wording.season_advice(summary))


def show_reproduction(page: Page, table: pd.DataFrame) -> None:
    def cells(row: Any) -> dict[str, str]:
        pairs = {}
        for symbol, decimals in _PRINTED_DECIMALS.items():
            printed, computed = (getattr(row, f"{by}_{symbol}") for by in ("printed", "computed"))
            ours = f"{computed:.{decimals + bool(decimals)}f}" if pd.notna(computed) else None
            pairs[symbol] = f"{printed:.{decimals}f} | {ours or wording.MISSING}"
        return {"Row": row.name, **pairs, "Disagrees": row.disagrees and f"<- {row.disagrees}"}

    for number, rows in table.groupby("table"):
        page.say(f"Table {number} (printed | computed)", bold=True)
        page.table(map(cells, rows.itertuples()), ("Row", "Disagrees"))
    agreeing = (table["disagrees"] == "").sum()
    page.say(f"{agreeing} of {len(table)} rows agree to the last printed digit; {tally(table)}.")


def show_benchmark(page: Page, outcome: Any) -> None:
    def cells(row: Any) -> dict[str, str]:
        return {
            "Item": row.name,
            "Contender": row.contender,
            "Status": row.status,
            "Profit": amount(row.profit),
            "Gap": _gap(row.gap),
            "Iterations": count(row.iterations),
            "Seconds": amount(row.seconds, 3),
        }

    show_rows(page, runs := outcome.runs, cells, "Item", "Contender", "Status")
    for row in runs[runs["profit"].isna()].drop_duplicates(["contender", "message"]).itertuples():
        page.say(f"{row.contender} on {row.name}: {row.message}")
    show_benchmark_summary(page, outcome)


def show_benchmark_summary(page: Page, outcome: Any) -> None:
    has_bounds = outcome.summary["worst_solver_gap"].notna().any()
    rows = (
        {
            "Family": row.family,
            "Contender": row.contender,
            "Solved": f"{row.solved:.0%}",
            "No answer": count(row.no_answer),
            "Median gap": _gap(row.median_gap),
            "Worst gap": _gap(row.worst_gap),
            "Median s": amount(row.median_seconds, 3),
            **({"Own gap": _gap(row.worst_solver_gap)} if has_bounds else {}),
        }
        for row in outcome.summary.itertuples()
    )
    page.table(rows, ("Family", "Contender"))
    first = outcome.runs.iloc[0]
    seed = "" if pd.isna(first["seed"]) else f"Synthetic items, seed {first['seed']}. "
    if has_bounds:
        page.say("Own gap is the worst gap between a global solver's profit and its own bound.")
    if (outcome.runs["start"] == "warm").any():
        page.say("Solvers started from the best point of a grid; --cold-start gives them no help.")
    page.say(f"Solved means within 1e-6 of the best known profit. {seed}{first['versions']}.")


def show_solvers(page: Page, solvers: pd.DataFrame) -> None:
    rows = (
        {
            "Solver": row["solver"],
            "Version": row["version"] or "not available",
            **{kind: "yes" if row[kind] else "no" for kind in ("nlp", "minlp", "global")},
            "Origin": row["origin"],
        }
        for _, row in solvers.iterrows()
    )
    page.table(rows, ("Solver", "Version", "Origin"))
    page.say(*(remark for remark in solvers["note"] if remark))


def _flows(row: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, label in FLOW_LABELS.items():
        value = getattr(row, prefix + name)
        yield label, amount(value if pd.isna(value) else round(FLOW_SIGNS[name] * value, 6))
    yield "Profit", amount(getattr(row, f"{prefix}profit"))


def _gap(value: float) -> str:
    if pd.isna(value):
        return wording.MISSING
    return "<1e-9" if value < 1e-9 else percent(value) if value >= 1e-4 else f"{value:.0e}"


def show_rows(
    page: Page, frame: pd.DataFrame, cells: Callable[[Any], dict[str, str]], *left: str
) -> None:
    page.table(map(cells, first_rows(frame)), left)
    say_if_cut(page, frame)


def first_rows(frame: pd.DataFrame) -> Any:
    return frame.head(_MOST_ROWS).itertuples()


def say_if_cut(page: Page, frame: pd.DataFrame) -> None:
    if len(frame) > _MOST_ROWS:
        page.say(f"Only {_MOST_ROWS:,} of {len(frame):,} rows are shown: -o FILE.csv writes all.")
