"""The commands solve, season and export."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from perishopt.formulations.errors import InputError
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note, progress_bar
from perishopt.runners.cli.options import option


def solve(
    file: o.File,
    settings: o.Set = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    solver_option: o.SolverOption = None,
    solver_log: o.SolverLog = None,
    cold_start: o.ColdStart = False,
    reformulation: o.Reformulation = None,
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
    trace: Annotated[
        Path | None, option("Write the steps of an alternating method.", "FILE")
    ] = None,
    kind: o.Format = None,
    output: o.Output = None,
) -> None:
    """Find the best price and ordering policy for each item."""
    from perishopt.runners import wording
    from perishopt.runners.batches import executor_for
    from perishopt.runners.cli import running, views
    from perishopt.runners.solving.shared import solve_catalogue

    destination = running.Destination(kind, output, file)
    if trace and not method.startswith("alternating"):
        raise InputError("--trace needs --method alternating or alternating-repaired")
    steps = running.Destination(None, trace, file, output) if trace else None
    running.check_log(solver_log, file, output, trace)
    catalogue = running.read(file, settings, time_unit, decimal, sheet, encoding)
    destination.expect(len(catalogue))
    with executor_for(jobs, scheduler) as executor:
        with progress_bar("Solving") as progress:
            results, plan = solve_catalogue(
                catalogue,
                capacity,
                budget,
                method=method,
                solver=solver,
                solver_options=o.solver_options(solver_option),
                solver_log=solver_log,
                cold_start=cold_start,
                reformulation=reformulation,
                time_limit=time_limit,
                cycles=cycles,
                max_cycles=max_cycles,
                skip_invalid=skip_invalid,
                executor=executor,
                progress=progress,
            )
        totals = wording.shared_summary(plan) if plan else []
        show = partial(views.show_results, results=results, catalogue=catalogue, totals=totals)
        # Local workers also print the numbers; to a cluster, sending them would cost more.
        destination.deliver(results, show, None if scheduler else executor)
    if not destination.is_for_people:
        for line in (views.tally(results), *totals):
            note(line)
    if steps:
        from perishopt.runners.studies.trace import alternating_trace

        repaired = method != "alternating"
        table = alternating_trace(
            catalogue, repaired=repaired, cycles=cycles, max_cycles=max_cycles, skip_invalid=True
        )
        steps.deliver(table, lambda page: page.table(table.astype(str).to_dict("records")))
    running.finish(results["status"])


def season(
    file: o.File,
    settings: o.Set = None,
    one_price: Annotated[bool, option("Keep one price all season.", None, "--one-price")] = False,
    equal_cycles: Annotated[bool, option("Make all cycles equal.", None, "--equal-cycles")] = False,
    start_date: Annotated[str | None, option("Add dates, from this day.", "YYYY-MM-DD")] = None,
    solver: o.Solver = None,
    solver_option: o.SolverOption = None,
    solver_log: o.SolverLog = None,
    time_limit: o.TimeLimit = None,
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
    """Plan unequal cycles and prices for demand that fades."""
    from perishopt.runners import wording
    from perishopt.runners.cli import running, views
    from perishopt.runners.solving.season import plan_season

    destination = running.Destination(kind, output, file)
    catalogue = running.read(file, settings, time_unit, decimal, sheet, encoding)
    running.check_plot(plot, file, items=len(catalogue))
    running.check_log(solver_log, file, output, plot)
    with running.workers("Planning", jobs, scheduler) as workers:
        plan = plan_season(
            catalogue,
            one_price=one_price,
            equal_cycles=equal_cycles,
            start_date=start_date,
            solver=solver,
            solver_options=o.solver_options(solver_option),
            solver_log=solver_log,
            time_limit=time_limit,
            max_cycles=max_cycles,
            skip_invalid=skip_invalid,
            **workers,
        )
    unit = catalogue.options.unit
    destination.deliver(plan.cycles, lambda page: views.show_season(page, plan, unit))
    if not destination.is_for_people:
        for summary in plan.summary.itertuples():
            note(f"{summary.name}: {' '.join(wording.season_advice(summary))}")
    if plot and plan.cycles["start"].isna().any():
        note("there is no plan to plot")
    elif plot:
        from perishopt.runners.report.study_plots import plot_season

        running.save_plot(plot_season(catalogue.item(0), plan.cycles, unit), plot)
    running.finish(plan.summary["status"])


def export(
    file: o.File,
    output: Annotated[Path, option("A name ending in .nl or .gms.", "FILE", "--output", "-o")],
    settings: o.Set = None,
    reformulation: o.Reformulation = None,
    cycles: o.Cycles = None,
    max_cycles: o.MaxCycles = None,
    capacity: o.Capacity = None,
    budget: o.Budget = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
) -> None:
    """Write the MINLP for a solver that lives elsewhere."""
    from perishopt.runners.cli import running
    from perishopt.runners.files.target import check_target
    from perishopt.runners.solving.models import export_model

    for path in (
        (output, output.with_suffix(".col"), output.with_suffix(".row")) if output.name else ()
    ):
        check_target(path, [file])
    catalogue = running.read(file, settings, time_unit, decimal, sheet, encoding)
    written = export_model(
        catalogue,
        output,
        cycles=cycles,
        max_cycles=max_cycles,
        capacity=capacity,
        budget=budget,
        reformulation=reformulation,
    )
    note(f"wrote {', '.join(map(str, written))}")
