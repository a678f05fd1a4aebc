import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument

from perishopt.formulations.errors import InputError
from perishopt.runners.choices import ALL_FAMILIES, FAMILIES
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import Page
from perishopt.runners.cli.options import option
from perishopt.runners.solve.method_table import COMPARED, METHODS


def benchmark(
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="Your items. Default: synthetic families.")
    ] = None,
    *,
    method: Annotated[
        list[str] | None,
        option(
            "A method, METHOD:SOLVER, or your own FILE.py:function, which is run, so trust it."
            " Repeatable. Default: all but evolution.",
            "NAME",
        ),
    ] = None,
    solver: Annotated[list[str] | None, option("For nlp and minlp. Repeatable.", "NAME")] = None,
    family: Annotated[
        list[str] | None,
        option(f"{', '.join(ALL_FAMILIES)}. Repeatable. Default: the first four.", "NAME"),
    ] = None,
    count: Annotated[int, option("Items in each family. Default: 5.", "N", min=1, max=10**6)] = 5,
    seed: Annotated[int, option("Of the families and of evolution. Default: 0.", "N", min=0)] = 0,
    save_items: Annotated[Path | None, option("Also write the synthetic items.", "FILE")] = None,
    solver_log: o.SolverLog = None,
    cold_start: o.ColdStart = False,
    reformulation: o.Reformulation = None,
    variants: o.Variants = None,
    max_boxes: o.MaxBoxes = None,
    work: o.Work,
    reading: o.Reading,
    plot: o.Plot = None,
    output: o.Output,
) -> None:
    """Compare methods and solvers on profit and time."""
    from perishopt import runners
    from perishopt.runners.cli import delivery, views
    from perishopt.runners.inputs.variant_files import load_method, load_variants, split_entry
    from perishopt.runners.studies.families import drawn_from

    names, families = _listed(method) or COMPARED, _listed(family) or FAMILIES
    files = {name: split_entry(name)[0] for name in names if _is_own(name)}
    destination = delivery.Destination(
        output, file, *files.values(), also=(plot, solver_log, save_items)
    )
    delivery.check_plot(plot)
    if (family or save_items) if file else reading.settings:
        flag = "--save-items" if file and not family else "--family"
        raise InputError(f"{flag} is for synthetic items and --set for a FILE: leave one out")
    with redirect_stdout(sys.stderr):  # what the user's code prints must not get into the table
        methods = [load_method(name) if name in files else name for name in names]
    if save_items:
        drawn = drawn_from(families, count, seed)
        delivery.Destination(o.Output(path=save_items)).deliver(
            drawn, lambda page: page.table(drawn.astype(str).to_dict("records"))
        )
    items = reading.catalogue(file, variants) if file else None
    with work.started("Benchmarking") as keywords, redirect_stdout(sys.stderr):
        keywords["max_boxes"] = o.box_count(max_boxes)
        outcome = runners.benchmark(
            items,
            methods=methods,
            solvers=_listed(solver),
            families=families,
            variants=None if file else load_variants(variants),
            count=count,
            seed=seed,
            solver_log=solver_log,
            cold_start=cold_start,
            reformulation=reformulation,
            **keywords,
        )
    if items:
        views.note_variants(items)
    table = outcome.summary if destination.is_typeset else outcome.runs
    destination.deliver(table, lambda page: views.show_benchmark(page, outcome))
    if not destination.is_for_people:
        views.show_benchmark_summary(Page(sys.stderr), outcome)
    if plot:
        delivery.save_plot(runners.plot_benchmark(outcome.runs), plot)


def _is_own(entry: str) -> bool:
    return ".py" in entry and entry.partition(":")[0] not in METHODS


def _listed(entries: list[str] | None) -> list[str]:
    return [part.strip() for entry in entries or () for part in entry.split(",")]
