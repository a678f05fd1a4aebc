"""The commands fit, evaluate, sensitivity and report."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

from perishopt.formulations.errors import InputError
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option


def fit(
    sales: Annotated[str, typer.Argument(metavar="SALES", help="A table of sales, in any format.")],
    item: Annotated[list[str], option("The column that names the item. Repeatable.", "COL")],
    price: Annotated[str, option("The column of prices.", "COL")],
    quantity: Annotated[str, option("The column of units sold.", "COL")],
    date: Annotated[
        str | None, option("The column of dates, which shows the period.", "COL")
    ] = None,
    period: Annotated[str | None, option("What one row covers, such as 7days.", "LENGTH")] = None,
    date_order: Annotated[str | None, option("For dates such as 03/04/2027.", "dmy|mdy")] = None,
    control: Annotated[
        list[str] | None, option("A column to adjust for. Repeatable.", "COL")
    ] = None,
    costs: Annotated[Path | None, option("The other fields, joined by name.", "FILE")] = None,
    settings: o.Set = None,
    free_price: Annotated[
        bool, option("Do not limit prices to the range seen.", None, "--no-price-limits")
    ] = False,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    skip_invalid: o.SkipInvalid = False,
    kind: o.Format = None,
    output: o.Output = None,
) -> None:
    """Fit each item's demand line to its sales history."""
    from perishopt.runners.cli import running, views
    from perishopt.runners.studies.fit import fit_demand

    destination = running.Destination(kind, output, sales, costs)
    fitted = fit_demand(
        sales,
        item=item,
        price=price,
        quantity=quantity,
        date=date,
        period=period,
        date_order=date_order,
        controls=control or (),
        costs=costs,
        settings=o.pairs(settings, "--set"),
        price_limits=not free_price,
        time_unit=time_unit,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        skip_invalid=skip_invalid,
    )
    for row in fitted.left_out.itertuples():
        note(f"left out {row.name}: {row.reason}")
    if fitted.unmatched_costs:
        note(f"costs with no sales: {', '.join(fitted.unmatched_costs)}")
    note(f"fitted {len(fitted.items):,} of {len(fitted.items) + len(fitted.left_out):,} items")
    if fitted.items.empty:
        raise typer.Exit(1)
    unit = time_unit or "year"
    destination.deliver(fitted.items, lambda page: views.show_fit(page, fitted.items, unit))


def evaluate(
    file: o.File,
    price: Annotated[str | None, option("Your price.", "S")] = None,
    cycles: Annotated[str | None, option("Your number of orders over the horizon.", "N")] = None,
    stockout_time: Annotated[
        str | None, option("When your stock runs out. Default: it never does.", "TIME")
    ] = None,
    policy: Annotated[
        Path | None, option("Take these by name from a file, such as solve writes.", "FILE")
    ] = None,
    settings: o.Set = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    max_cycles: o.MaxCycles = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    skip_invalid: o.SkipInvalid = False,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    kind: o.Format = None,
    output: o.Output = None,
) -> None:
    """Price your present policy beside the optimum.

    The policy comes from the options, from --policy, or from the columns price, cycles and
    stockout_time of FILE.
    """
    from perishopt.runners.cli import running, views
    from perishopt.runners.studies.evaluate import evaluate

    destination = running.Destination(kind, output, file, policy)
    catalogue = running.read(file, settings, time_unit, decimal, sheet, encoding)
    with running.workers("Solving", jobs, scheduler) as workers:
        table = evaluate(
            catalogue,
            policy,
            price=price,
            cycles=cycles,
            stockout_time=stockout_time,
            method=method,
            solver=solver,
            max_cycles=max_cycles,
            skip_invalid=skip_invalid,
            **workers,
        )
    destination.deliver(
        table, lambda page: views.show_evaluation(page, table, catalogue.options.unit)
    )
    running.finish(table["status"].where(table["profit"].notna()))


def sensitivity(
    file: o.File,
    vary: Annotated[
        list[str] | None,
        option("A field, with or without values. Repeatable. Default: all.", "FIELD[=V1,V2,...]"),
    ] = None,
    percent: Annotated[
        str, option("The changes, up and down, for fields without values. Default: 10,20.", "P1,P2")
    ] = "10,20",
    grid: Annotated[bool, option("Try all pairs of values of two fields.", None, "--grid")] = False,
    complete_backlog: Annotated[
        bool, option("Repeat each row with all customers waiting.", None, "--complete-backlog")
    ] = False,
    settings: o.Set = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    cycles: o.Cycles = None,
    max_cycles: o.MaxCycles = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    skip_invalid: o.SkipInvalid = False,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    plot: o.Plot = None,
    kind: o.Format = None,
    output: o.Output = None,
) -> None:
    """See how the optimum moves when an input changes."""
    from perishopt.runners.cli import running, views
    from perishopt.runners.studies.sensitivity import sensitivity

    destination = running.Destination(kind, output, file)
    catalogue = running.read(file, settings, time_unit, decimal, sheet, encoding)
    running.check_plot(plot, file, items=len(catalogue))
    with running.workers("Solving", jobs, scheduler) as workers:
        study = sensitivity(
            catalogue,
            _varied(vary or []),
            changes=_changes(percent),
            grid=grid,
            complete_backlog=complete_backlog,
            method=method,
            solver=solver,
            cycles=cycles,
            max_cycles=max_cycles,
            skip_invalid=skip_invalid,
            **workers,
        )
    unit = catalogue.options.unit
    destination.deliver(study, lambda page: views.show_sensitivity(page, study, unit))
    if plot:
        from perishopt.runners.report.study_plots import plot_sensitivity

        running.save_plot(plot_sensitivity(study, unit), plot)
    running.finish(study["status"][study["field"] == "base"])


def report(
    file: o.File,
    output: Annotated[Path, option("The HTML file to write.", "FILE", "--output", "-o")],
    top: Annotated[int, option("Items shown in detail. Default: 5.", "N", min=0, max=50)] = 5,
    settings: o.Set = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    solver_option: o.SolverOption = None,
    time_limit: o.TimeLimit = None,
    cycles: o.Cycles = None,
    max_cycles: o.MaxCycles = None,
    capacity: o.Capacity = None,
    budget: o.Budget = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    skip_invalid: o.SkipInvalid = False,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Write the plan as one page to show a colleague."""
    from perishopt.runners.cli import running
    from perishopt.runners.files.target import check_target
    from perishopt.runners.report.page import write_report

    check_target(output, [file])
    catalogue = running.read(file, settings, time_unit, decimal, sheet, encoding)
    with running.workers("Solving", jobs, scheduler) as workers:
        results = write_report(
            catalogue,
            output,
            top=top,
            capacity=capacity,
            budget=budget,
            method=method,
            solver=solver,
            solver_options=o.solver_options(solver_option),
            time_limit=time_limit,
            cycles=cycles,
            max_cycles=max_cycles,
            skip_invalid=skip_invalid,
            **workers,
        )
    note(f"wrote {output}")
    running.finish(results["status"])


def _varied(entries: list[str]) -> dict[str, list[str] | None]:
    """Values with decimal commas are separated by semicolons."""
    listed = o.pairs([entry for entry in entries if "=" in entry], "--vary")
    names = (entry.partition("=")[0].strip() for entry in entries)
    return {
        name: listed[name].split(";" if ";" in listed[name] else ",") if name in listed else None
        for name in names
    }


def _changes(text: str) -> list[float]:
    parts = [part.strip(" %") for part in text.split(",")]
    if not all(re.fullmatch(r"[0-9]{1,2}(\.[0-9]+)?", part) for part in parts):
        raise InputError(f"--percent is {text!r}: list numbers below 100, such as 5,10")
    return sorted({sign * float(part) / 100 for part in parts for sign in (-1, 1)})
