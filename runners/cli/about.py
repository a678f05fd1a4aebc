"""The commands about perishopt itself: example, reproduce, benchmark and solvers."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from perishopt.formulations.errors import InputError
from perishopt.runners.choices import FAMILIES, METHODS
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import Page, note, progress_bar
from perishopt.runners.cli.options import option


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave out to list them.")] = None,
    output: o.Output = None,
) -> None:
    """List the starter files, or write one."""
    from perishopt.runners.files.examples import EXAMPLES, example_bytes, file_of
    from perishopt.runners.files.target import atomic, check_target

    if name is None:
        page = Page(sys.stdout)
        rows = ({"Name": key, "File": e.file, "About": e.about} for key, e in EXAMPLES.items())
        page.table(rows, ("Name", "File", "About"))
        page.say("Write one with: perishopt example example2 -o example2.toml")
        return
    content, suffix = example_bytes(name), Path(file_of(name)).suffix
    if output is None:
        sys.stdout.buffer.write(content)
        return
    output = output / file_of(name) if output.is_dir() else output
    check_target(output)
    if output.suffix.lower() in {".toml", ".csv", ".json", ".xlsx", ".parquet"} - {suffix}:
        raise InputError(f"{output}: this example's name must end in {suffix}")
    if output.is_file() and output.read_bytes() not in (b"", content):
        raise InputError(f"{output} exists, and may hold your work: choose another name")
    with atomic(output) as draft:
        draft.write_bytes(content)
    note(f"wrote {output}")


def reproduce(
    table: Annotated[list[int] | None, option("Only this table, 2 to 6. Repeatable.", "N")] = None,
    method: Annotated[str, option(f"{', '.join(METHODS[1:])}. Default: nlp.", "NAME")] = "nlp",
    solver: o.Solver = None,
    kind: o.Format = None,
    output: o.Output = None,
) -> None:
    """Recompute the paper's tables beside the printed ones."""
    from perishopt.runners.cli import running, views
    from perishopt.runners.studies.reproduce import reproduce

    destination = running.Destination(kind, output)
    with progress_bar("Solving") as progress:
        rows = reproduce(
            tables=table or range(2, 7), method=method, solver=solver, progress=progress
        )
    destination.deliver(rows, lambda page: views.show_reproduction(page, rows))
    running.finish(rows["status"])


def benchmark(
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="Your items. Default: synthetic families.")
    ] = None,
    method: Annotated[
        list[str] | None, option("A method, or METHOD:SOLVER. Repeatable. Default: all.", "NAME")
    ] = None,
    solver: Annotated[list[str] | None, option("For nlp and minlp. Repeatable.", "NAME")] = None,
    family: Annotated[
        list[str] | None, option(f"{', '.join(FAMILIES)}. Repeatable. Default: all.", "NAME")
    ] = None,
    count: Annotated[int, option("Items in each family. Default: 5.", "N", min=1, max=10**6)] = 5,
    seed: Annotated[int, option("Seeds the families. Default: 0.", "N", min=0)] = 0,
    solver_option: o.SolverOption = None,
    solver_log: o.SolverLog = None,
    cold_start: o.ColdStart = False,
    reformulation: o.Reformulation = None,
    time_limit: o.TimeLimit = None,
    max_cycles: o.MaxCycles = None,
    settings: o.Set = None,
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
    """Compare methods and solvers on profit and time."""
    from perishopt.runners.cli import running, views
    from perishopt.runners.studies.benchmark import benchmark

    destination = running.Destination(kind, output, file)
    running.check_plot(plot, file)
    running.check_log(solver_log, file, output, plot)
    if family if file else settings:
        raise InputError("--family is for synthetic items and --set for a FILE: leave one out")
    items = running.read(file, settings, time_unit, decimal, sheet, encoding) if file else None
    with running.workers("Benchmarking", jobs, scheduler) as workers:
        outcome = benchmark(
            items,
            methods=_listed(method) or METHODS[1:],
            solvers=_listed(solver),
            families=_listed(family) or FAMILIES,
            count=count,
            seed=seed,
            solver_options=o.solver_options(solver_option),
            solver_log=solver_log,
            cold_start=cold_start,
            reformulation=reformulation,
            time_limit=time_limit,
            max_cycles=max_cycles,
            skip_invalid=skip_invalid,
            **workers,
        )
    destination.deliver(outcome.runs, lambda page: views.show_benchmark(page, outcome))
    if not destination.is_for_people:
        views.show_benchmark_summary(Page(sys.stderr), outcome)
    if plot:
        from perishopt.runners.report.study_plots import plot_benchmark

        running.save_plot(plot_benchmark(outcome.runs), plot)


def solvers(kind: o.Format = None, output: o.Output = None) -> None:
    """Show which solvers work here, by a real test solve."""
    from perishopt.runners.cli import running, views
    from perishopt.runners.solvers.registry import list_solvers

    destination = running.Destination(kind, output)
    found = list_solvers()
    destination.deliver(found, lambda page: views.show_solvers(page, found))


def _listed(entries: list[str] | None) -> list[str]:
    return [part.strip() for entry in entries or () for part in entry.split(",")]
