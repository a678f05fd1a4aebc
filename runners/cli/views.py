"""Results as people read them in a terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from perishopt.runners.cli.console import Page, note
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.outputs import wording
from perishopt.runners.outputs.columns import added_columns, as_result, is_rate
from perishopt.runners.outputs.statuses import ANSWERED, PROVEN
from perishopt.runners.outputs.wording import MISSING, amount, count, percent

_MOST_ROWS = 1000
_SIDES = ("", "optimal_")
_SCENARIO_WORDS = ("Name", "Field", "Field 2", "Backlog", "Regime", "Status")
_POLICY_HEADINGS = {
    "cycles": "Orders",
    "price": "Price",
    "cycle_length": "Every",
    "stockout_time": "Stock lasts",
    "order_quantity": "Quantity",
}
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


def note_variants(catalogue: Catalogue) -> None:
    for line in wording.variants_named(catalogue.items):
        note(line)


def show_results(
    page: Page, results: pd.DataFrame, catalogue: Catalogue, totals: list[str]
) -> None:
    if len(results) == 1:
        _show_one(page, results, catalogue)
    else:
        _show_many(page, results, catalogue.options.unit)
        page.say(*wording.variants_named(catalogue.items))
    page.say(*totals)


def _show_many(page: Page, results: pd.DataFrame, unit: str) -> None:
    changes = results["current_price"][~wording.is_cost(results)].notna().any()
    goals = wording.goals(results)

    def cells(row: Any) -> dict[str, str]:
        figures = wording.policy_cells(row, unit, headings=goals)
        figures |= (wording.change_cells(row) if changes else {}) | own[row.Index]
        return {"Name": row.name, **figures, "Status": row.status}

    own = _own_cells(results, added_columns(results))
    page.table(
        _priced(map(cells, first_rows(results)), goals), ("Name", "Regime", "Supplier", "Status")
    )
    for row in first_rows(results):
        is_routine = row.binding_limits in wording.ROUTINE
        limits = "" if is_routine else f"at its limits: {row.binding_limits}"
        if remark := "; ".join(filter(None, [row.message, limits])):
            page.say(f"{row.name}: {remark}")
    if stepped := results["binding_limits"].str.contains("price_step").sum():
        page.say(f"price_step binds for {stepped:,} of the items.")
    say_if_cut(page, results)
    totals = "; total ".join(map(" ".join, wording.totals(results, unit).items()))
    page.say(f"Total {totals}; {tally(results)}.")
    if results["price_gain"].any():
        gain = wording.total(results["price_gain"], is_rate(results), unit)
        page.say(
            f"Of {'the profit' if 'Cost' in goals else 'that'}, the changes of price earn {gain}."
        )


def _show_one(page: Page, results: pd.DataFrame, catalogue: Catalogue) -> None:
    result = as_result(results)
    page.say(result.name, bold=True)
    item = None if catalogue.faults.rows[0] else catalogue.item(0)
    page.say(*wording.advice(result, catalogue.options.unit, item))
    if result.cycle_length:
        heading = "Present value" if result.cycles else f"Per {result.time_unit}"
        name, sign = wording.goal(result)
        flows = [*wording.flows_of(result), (name, sign * (result.profit or 0.0))]
        title = "Cash flow" if sign > 0 else "Part of the cost"
        page.table(({title: k, heading: amount(round(v, 6))} for k, v in flows), [title])
    if item:
        page.say(wording.provenance(result), *wording.variants_named(catalogue.items))
        page.say(wording.defaults(item))


def show_evaluation(page: Page, table: pd.DataFrame, unit: str) -> None:
    added = [name for name in _after(table, "optimal_profit_rate") if f"optimal_{name}" in table]
    costs = wording.is_cost(table) | wording.is_cost(table, "optimal_")
    goals = ["Profit"] * (not costs.all()) + ["Cost"] * bool(costs.any())
    own = [_own_cells(table, added, prefix) for prefix in _SIDES]

    def lines(row: Any, side: int) -> list[tuple[str, str]]:
        figures = wording.policy_cells(row, unit, _SIDES[side], goals)
        del figures[goals[0]]
        if costs.all() and pd.isna(row.price) and pd.isna(row.optimal_price):
            del figures["Price"]
        flows = wording.flows(table.iloc[0].to_dict(), -1 if costs.all() else 1, _SIDES[side])
        return [
            *(figures | own[side][row.Index]).items(),
            *((label, amount(round(value, 6))) for label, value in flows),
            *wording.goal_cells(row, goals, _SIDES[side]).items(),
        ]

    def cells(row: Any) -> dict[str, str]:
        yours, best = (
            {"Price": wording.price(getattr(row, f"{prefix}price"))}
            | {"Orders": count(getattr(row, f"{prefix}cycles"))}
            | own[side][row.Index]
            | wording.goal_cells(row, goals, prefix)
            for side, prefix in enumerate(_SIDES)
        )
        pairs = {"Name": row.name}
        for name in yours:
            pairs |= {name: yours[name], f"Best {name.lower()}": best[name]}
        return pairs | {"Saving" if costs.all() else "Gain": wording.difference(row.gain)}

    if len(table) == 1:
        row = next(table.itertuples())
        page.say(row.name, bold=True)
        both = zip(lines(row, 0), lines(row, 1), strict=True)
        page.table(
            ({"": k, "Yours": yours, "Optimum": best} for (k, yours), (_, best) in both), [""]
        )
    else:
        page.table(_priced(map(cells, first_rows(table)), goals), ["Name"])
    for row in first_rows(table):
        if row.broken_limits:
            page.say(f"{row.name}: your policy breaks {row.broken_limits}")
        if row.message:
            page.say(f"{row.name}: {row.message}")
    say_if_cut(page, table)
    rates = is_rate(table) | is_rate(table, "optimal_")
    leads = (
        text.format(wording.total(table["gain"][rows], rates[rows], unit))
        for text, rows in (("earns {} more", ~costs), ("costs {} less", costs))
        if rows.any()
    )
    page.say(f"The optimum {', and '.join(leads)}; {tally(table)}.")


def show_sensitivity(page: Page, study: pd.DataFrame, unit: str) -> None:
    goals, own = wording.goals(study), _own_cells(study, _after(study, "profit_rate"))
    is_named = study["name"].nunique() > 1

    def cells(row: Any) -> dict[str, str]:
        figures = wording.policy_cells(row, unit, headings=goals)
        if row.status not in ANSWERED:
            figures[goals[0]] = row.status
        figures["Regret"] = wording.difference(row.regret) + "*" * bool(row.kept_breaks)
        return _scenario(row, is_named) | figures | own[row.Index]

    shown = study.assign(kept_breaks=study["kept_breaks"].fillna(""))
    page.table(_priced(map(cells, first_rows(shown)), goals), _SCENARIO_WORDS)
    say_if_cut(page, study)
    lost = ", or ".join({"Profit": "the profit lost", "Cost": "the cost added"}[g] for g in goals)
    page.say(f"Regret is {lost} by keeping the base policy when the field has that value.")
    if (shown["kept_breaks"] != "").any():
        page.say("* The base policy then breaks a limit.")
    page.say(f"Scenarios: {tally(study)}.")


def show_sensitivity_table(page: Page, table: pd.DataFrame, unit: str) -> None:
    """The figures and their changes are two tables, since one would not fit a screen."""
    added = [n for n in _after(table, "time_unit") if f"{n}_percent" in table or n == "regime"]
    goals, own, is_named = (
        wording.goals(table),
        _own_cells(table, added),
        table["name"].nunique() > 1,
    )
    headings = _POLICY_HEADINGS | {goal.lower(): goal for goal in goals}
    headings |= {name: _heading(name) for name in wording.own_names(added) if name != "regime"}

    def figures(row: Any) -> dict[str, str]:
        cells = wording.policy_cells(row, unit, headings=goals) | own[row.Index]
        return _scenario(row, is_named, True) | cells | {"Status": row.status}

    def changes(row: Any) -> dict[str, str]:
        cells = {h: _change(table.at[row.Index, f"{name}_percent"]) for name, h in headings.items()}
        return _scenario(row, is_named, True) | cells

    for title, cells in (("The optimum", figures), ("Its change from the base, in %", changes)):
        page.say(title, bold=True)
        page.table(_priced(map(cells, first_rows(table)), goals), _SCENARIO_WORDS)
    say_if_cut(page, table)
    page.say(f"Scenarios: {tally(table)}.")


def _scenario(row: Any, is_named: bool, with_change: bool = False) -> dict[str, str]:
    labels = {"Name": row.name} if is_named else {}
    for suffix in ("", "_2")[: 1 + hasattr(row, "field_2")]:
        field, change, value = (
            getattr(row, name + suffix) for name in ("field", "change", "value")
        )
        title = suffix.replace("_", " ")
        labels[f"Field{title}"] = field
        if with_change:
            labels[f"Change{title}"] = "" if pd.isna(change) else f"{100 * change:+.4g}%"
        labels[f"Value{title}"] = "" if pd.isna(value) else f"{value:.4g}"
    return labels | ({"Backlog": row.backlogging} if hasattr(row, "backlogging") else {})


def _change(percent: float) -> str:
    """What is below the tolerance of a proof is no change."""
    if pd.isna(percent):
        return MISSING
    if abs(percent) < 100 * PROVEN:
        return "0.00"
    return f"{percent:+,.2f}" if abs(percent) >= 0.01 else f"{percent:+.1g}"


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
    runs = outcome.runs
    goals = wording.goals(runs)

    def cells(row: Any) -> dict[str, str]:
        return {
            "Item": row.name,
            "Contender": row.contender,
            "Status": row.status,
            **wording.goal_cells(row, goals),
            "Gap": _gap(row.gap),
            "Iterations": count(row.iterations),
            "Seconds": amount(row.seconds, 3),
        }

    show_rows(page, runs, cells, "Item", "Contender", "Status")
    show_benchmark_summary(page, outcome)


def show_benchmark_summary(page: Page, outcome: Any) -> None:
    # A typeset file holds only the summary, so these reasons would be seen nowhere else.
    runs = outcome.runs
    for row in runs[runs["profit"].isna()].drop_duplicates(["contender", "message"]).itertuples():
        page.say(f"{row.contender} on {row.name}: {row.message}")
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
    first, seeds = runs.iloc[0], runs["seed"].dropna()
    seeded = "Evolution with" if first["family"] == "file" else "Synthetic items,"
    seed = "" if seeds.empty else f"{seeded} seed {seeds.iloc[0]}. "
    if has_bounds:
        page.say("Own gap is the worst gap between a global solver's profit and its own bound.")
    if (outcome.runs["start"] == "warm").any():
        page.say("Solvers started from the best point of a grid; --cold-start gives them no help.")
    best = " or ".join(wording.goals(outcome.runs)).lower()
    page.say(f"Solved means within 1e-6 of the best known {best}. {seed}{first['versions']}.")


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


def _after(frame: pd.DataFrame, last: str) -> list[str]:
    """What variants add comes after a table's `last` column."""
    return list(frame.columns[frame.columns.get_loc(last) + 1 :])


def _own_cells(
    frame: pd.DataFrame, added: list[str], prefix: str = ""
) -> dict[Any, dict[str, str]]:
    """For each row that is shown: the variants' decisions, quantities and regime."""
    shown, names = frame.head(_MOST_ROWS), wording.own_names(added)
    return {
        row: {_heading(name): wording.own_value(shown.at[row, prefix + name]) for name in names}
        for row in shown.index
    }


def _heading(name: str) -> str:
    """A user's own name keeps its spelling, in which q and Q may differ."""
    return name.capitalize() if name in ("multiple", "supplier", "regime") else name


def _priced(rows: Iterable[dict[str, str]], goals: list[str]) -> list[dict[str, str]]:
    """A table of least costs has prices only if some were given."""
    cells, prices = list(rows), ("Price", "Best price")
    if "Profit" in goals or any(
        row.get(name, MISSING) != MISSING for row in cells for name in prices
    ):
        return cells
    return [{name: text for name, text in row.items() if name not in prices} for row in cells]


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
