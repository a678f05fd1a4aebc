from functools import partial
from pathlib import Path
from typing import Annotated

from perishopt.formulations.errors import InputError
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option
from perishopt.runners.solve.method_table import METHODS


def solve(
    file: o.File,
    *,
    method: o.Method = "auto",
    solver: o.Solver = None,
    solver_log: o.SolverLog = None,
    cold_start: o.ColdStart = False,
    reformulation: o.Reformulation = None,
    cycles: o.Cycles = None,
    capacity: o.Capacity = None,
    budget: o.Budget = None,
    variants: o.Variants = None,
    max_boxes: o.MaxBoxes = None,
    seed: Annotated[int, option("Of --method evolution. Default: 0.", "N", min=0)] = 0,
    work: o.Work,
    reading: o.Reading,
    trace: Annotated[
        Path | None, option("Write the steps of an alternating method.", "FILE")
    ] = None,
    output: o.Output,
) -> None:
    """Find the best price and ordering policy for each item."""
    from perishopt import runners
    from perishopt.formulations.fields.table import DAILY_FIELDS
    from perishopt.runners.cli import delivery, views
    from perishopt.runners.outputs import wording
    from perishopt.runners.outputs.supplier_wording import suppliers_summary
    from perishopt.runners.outputs.writing import check_format
    from perishopt.runners.solve.shared_limits.planner import solve_catalogue

    destination = delivery.Destination(output, file, also=(trace, solver_log))
    if trace and not (method in METHODS and METHODS[method].shows_steps):
        raise InputError("--trace needs --method alternating or alternating-repaired")
    steps = delivery.Destination(o.Output(path=trace)) if trace else None
    catalogue = reading.catalogue(file, variants)
    check_format(destination.kind, len(catalogue))
    with work.started("Solving") as keywords:
        keywords["max_boxes"] = o.box_count(max_boxes)
        keywords |= {
            "solver_log": solver_log,
            "cold_start": cold_start,
            "reformulation": reformulation,
            "seed": seed,
        }
        results, plan = solve_catalogue(
            catalogue, capacity, budget, method=method, solver=solver, cycles=cycles, **keywords
        )
        totals = wording.shared_summary(plan) if plan else suppliers_summary(results)
        show = partial(views.show_results, results=results, catalogue=catalogue, totals=totals)
        # Local workers also print the numbers; to a cluster, sending them would cost more.
        destination.deliver(results, show, None if work.scheduler else keywords["executor"])
    for line in () if destination.is_for_people else (views.tally(results), *totals):
        note(line)
    if daily := [name for name in DAILY_FIELDS if name in catalogue.chosen_fields]:
        note(
            f"note: solve leaves out daily fields such as {daily[0]}: `perishopt restock` uses them"
        )
    if steps:
        table = runners.alternating_trace(
            catalogue,
            repaired=method != "alternating",
            skip_invalid=True,
            cycles=cycles,
            max_cycles=work.max_cycles,
        )
        steps.deliver(table, lambda page: page.table(table.astype(str).to_dict("records")))
    delivery.finish(results["status"])
