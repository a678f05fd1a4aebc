import re
from typing import Annotated

import typer

from perishopt.formulations.errors import InputError
from perishopt.runners.cli import options as o
from perishopt.runners.cli.options import option


def sensitivity(
    context: typer.Context,
    file: o.File,
    *,
    vary: Annotated[
        list[str] | None,
        option("A field, with or without values. Repeatable. Default: all.", "FIELD[=V1,V2,...]"),
    ] = None,
    percent: Annotated[
        str,
        option(
            "The changes, up and down, for fields without values. Default: 10,20; with --table,"
            " 25,50.",
            "P1,P2",
        ),
    ] = "10,20",
    table: Annotated[
        bool, o.flag("Give each figure with its change in percent, as papers do.", "--table")
    ] = False,
    grid: Annotated[bool, o.flag("Try all pairs of values of two fields.", "--grid")] = False,
    complete_backlog: Annotated[
        bool, o.flag("Repeat each row with all customers waiting.", "--complete-backlog")
    ] = False,
    method: o.Method = "auto",
    solver: o.Solver = None,
    cycles: o.Cycles = None,
    variants: o.Variants = None,
    max_boxes: o.MaxBoxes = None,
    work: o.Work,
    reading: o.Reading,
    plot: o.Plot = None,
    output: o.Output,
) -> None:
    """See how the optimum moves when an input changes."""
    from perishopt import runners
    from perishopt.runners.cli import delivery, views
    from perishopt.runners.studies.sensitivity_table import TABLE_CHANGES, in_percent

    destination, catalogue = (
        delivery.Destination(output, file, also=[plot]),
        reading.catalogue(file, variants),
    )
    delivery.check_plot(plot, len(catalogue))
    source = context.get_parameter_source("percent")
    is_usual = table and source is not None and source.name == "DEFAULT"
    with work.started("Solving") as keywords:
        keywords["max_boxes"] = o.box_count(max_boxes)
        keywords |= {"method": method, "solver": solver, "cycles": cycles, "grid": grid}
        study = runners.sensitivity(
            catalogue,
            _varied(vary or []),
            changes=TABLE_CHANGES if is_usual else _changes(percent),
            complete_backlog=complete_backlog,
            **keywords,
        )
    unit = catalogue.options.unit
    views.note_variants(catalogue)
    rows = in_percent(study) if table else study
    show = views.show_sensitivity_table if table else views.show_sensitivity
    destination.deliver(rows, lambda page: show(page, rows, unit))
    if plot:
        own = catalogue.items.variants.own
        delivery.save_plot(runners.plot_sensitivity(study, unit, variants=own), plot)
    delivery.finish(study["status"][study["field"] == "base"])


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
