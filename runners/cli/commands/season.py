from typing import Annotated

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option


def season(
    file: o.File,
    *,
    one_price: Annotated[bool, o.flag("Keep one price all season.", "--one-price")] = False,
    equal_cycles: Annotated[bool, o.flag("Make all cycles equal.", "--equal-cycles")] = False,
    cycles: o.Cycles = None,
    start_date: Annotated[str | None, option("Add dates, from this day.", "YYYY-MM-DD")] = None,
    solver: o.Solver = None,
    solver_log: o.SolverLog = None,
    work: o.Work,
    reading: o.Reading,
    plot: o.Plot = None,
    output: o.Output,
) -> None:
    """Plan unequal cycles and prices for demand that follows the calendar."""
    from perishopt import runners
    from perishopt.runners.cli import delivery, views
    from perishopt.runners.outputs import wording

    destination = delivery.Destination(output, file, also=(plot, solver_log))
    catalogue = reading.catalogue(file)
    delivery.check_plot(plot, len(catalogue))
    with work.started("Planning") as keywords:
        keywords |= {"solver": solver, "solver_log": solver_log, "start_date": start_date}
        plan = runners.plan_season(
            catalogue, one_price=one_price, equal_cycles=equal_cycles, cycles=cycles, **keywords
        )
    unit = catalogue.options.unit
    destination.deliver(plan.cycles, lambda page: views.show_season(page, plan, unit))
    for summary in () if destination.is_for_people else plan.summary.itertuples():
        note(f"{summary.name}: {' '.join(wording.season_advice(summary))}")
    if plot and plan.cycles["start"].isna().any():
        note("there is no plan to plot")
    elif plot:
        delivery.save_plot(runners.plot_season(catalogue.item(0), plan.cycles, unit), plot)
    delivery.finish(plan.summary["status"])
