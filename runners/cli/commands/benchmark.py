import sys
from typing import Annotated

from typer import Argument

from perishopt.formulations.errors import InputError
from perishopt.runners.basics.choices import ALL_FAMILIES, FAMILIES
from perishopt.runners.basics.methods import METHODS
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import Page
from perishopt.runners.cli.options import option


def benchmark(
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="Your items. Default: synthetic families.")
    ] = None,
    *,
    method: Annotated[
        list[str] | None, option("A method, or METHOD:SOLVER. Repeatable. Default: all.", "NAME")
    ] = None,
    solver: Annotated[list[str] | None, option("For nlp and minlp. Repeatable.", "NAME")] = None,
    family: Annotated[
        list[str] | None,
        option(f"{', '.join(ALL_FAMILIES)}. Repeatable. Default: the first four.", "NAME"),
    ] = None,
    count: Annotated[int, option("Items in each family. Default: 5.", "N", min=1, max=10**6)] = 5,
    seed: Annotated[int, option("Seeds the families. Default: 0.", "N", min=0)] = 0,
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
    from perishopt.runners.catalogue.variant_files import load_variants
    from perishopt.runners.cli import delivery, views

    destination = delivery.Destination(output, file, also=(plot, solver_log))
    delivery.check_plot(plot)
    if family if file else reading.settings:
        raise InputError("--family is for synthetic items and --set for a FILE: leave one out")
    items = reading.catalogue(file, variants) if file else None
    with work.started("Benchmarking") as keywords:
        keywords["max_boxes"] = o.box_count(max_boxes)
        outcome = runners.benchmark(
            items,
            methods=_listed(method) or list(METHODS),
            solvers=_listed(solver),
            families=_listed(family) or FAMILIES,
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
    destination.deliver(outcome.runs, lambda page: views.show_benchmark(page, outcome))
    if not destination.is_for_people:
        views.show_benchmark_summary(Page(sys.stderr), outcome)
    if plot:
        delivery.save_plot(runners.plot_benchmark(outcome.runs), plot)


def _listed(entries: list[str] | None) -> list[str]:
    return [part.strip() for entry in entries or () for part in entry.split(",")]
