from pathlib import Path
from typing import Annotated

from perishopt.runners.cli import options as o
from perishopt.runners.cli.options import option


def evaluate(
    file: o.File,
    *,
    price: Annotated[str | None, option("Your price.", "S")] = None,
    cycles: Annotated[str | None, option("Your number of orders over the horizon.", "N")] = None,
    cycle_length: Annotated[
        str | None, option("Your time between orders, with no horizon.", "TIME")
    ] = None,
    stockout_time: Annotated[
        str | None, option("When your stock runs out. Default: it never does.", "TIME")
    ] = None,
    decision: Annotated[
        list[str] | None, option("Your value of a variant's decision. Repeatable.", "NAME=VALUE")
    ] = None,
    policy: Annotated[
        Path | None, option("Take these by name from a file, such as solve writes.", "FILE")
    ] = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    variants: o.Variants = None,
    max_boxes: o.MaxBoxes = None,
    work: o.Work,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Price your present policy beside the optimum.

    The policy comes from the options, from --policy, or from the columns price, cycles and
    stockout_time of FILE.
    """
    from perishopt.runners import evaluate
    from perishopt.runners.cli import delivery, views

    destination, catalogue = (
        delivery.Destination(output, file, policy),
        reading.catalogue(file, variants),
    )
    with work.started("Solving") as keywords:
        keywords["max_boxes"] = o.box_count(max_boxes)
        keywords |= {
            "price": price,
            "cycles": cycles,
            "stockout_time": stockout_time,
            "cycle_length": cycle_length,
            "decisions": o.pairs(decision, "--decision"),
        }
        table = evaluate(catalogue, policy, method=method, solver=solver, **keywords)
    unit = catalogue.options.unit
    views.note_variants(catalogue)
    destination.deliver(table, lambda page: views.show_evaluation(page, table, unit))
    delivery.finish(table["status"].where(table["profit"].notna()))
