from pathlib import Path
from typing import Annotated

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option
from perishopt.runners.outputs.targets import check_target


def report(
    file: o.File,
    *,
    output: Annotated[Path, option("The HTML file to write.", "FILE", "--output", "-o")],
    top: Annotated[int, option("Items shown in detail. Default: 5.", "N", min=0, max=50)] = 5,
    method: o.Method = "auto",
    solver: o.Solver = None,
    cycles: o.Cycles = None,
    capacity: o.Capacity = None,
    budget: o.Budget = None,
    variants: o.Variants = None,
    max_boxes: o.MaxBoxes = None,
    work: o.Work,
    reading: o.Reading,
) -> None:
    """Write the plan as one page to show a colleague."""
    from perishopt.runners import write_report
    from perishopt.runners.cli import delivery

    check_target(output, [file])
    catalogue = reading.catalogue(file, variants, daily=None)
    with work.started("Solving") as keywords:
        keywords["max_boxes"] = o.box_count(max_boxes)
        keywords |= {"method": method, "solver": solver, "cycles": cycles}
        results = write_report(
            catalogue, output, top=top, capacity=capacity, budget=budget, **keywords
        )
    note(f"wrote {output}")
    delivery.finish(results["status"])
