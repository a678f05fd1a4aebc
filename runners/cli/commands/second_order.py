from typing import Annotated

from perishopt.formulations.errors import InputError
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option


def second_order(
    file: o.File,
    *,
    plot: o.Plot = None,
    axes: Annotated[
        str | None,
        option("The plot's two decisions: s, t1, T, N or a variant's own.", "NAME,NAME"),
    ] = None,
    three_d: Annotated[bool, o.flag("Draw the plot in perspective.", "--3d")] = False,
    method: o.Method = "auto",
    solver: o.Solver = None,
    cycles: o.Cycles = None,
    variants: o.Variants = None,
    max_boxes: o.MaxBoxes = None,
    work: o.Work,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Give the Hessian at the optimum, and what each limit costs."""
    import pandas as pd

    from perishopt import runners
    from perishopt.runners.cli import delivery, views
    from perishopt.runners.cli.second_order_view import show_second_order
    from perishopt.runners.outputs.columns import as_result
    from perishopt.runners.solve.planner import refuse_suppliers
    from perishopt.runners.studies import second_order as study

    if not plot and (axes is not None or three_d):
        raise InputError("--axes and --3d describe a plot: add --plot FILE, such as surface.png")
    destination, catalogue = (
        delivery.Destination(output, file, also=[plot]),
        reading.catalogue(file, variants),
    )
    delivery.check_plot(plot, len(catalogue))
    refuse_suppliers(catalogue)
    with work.started("Solving") as keywords:
        keywords["max_boxes"] = o.box_count(max_boxes)
        solved = runners.solve(catalogue, method=method, solver=solver, cycles=cycles, **keywords)
    results, unit = [as_result(solved, row) for row in range(len(solved))], catalogue.options.unit
    found = [
        study.second_order(catalogue.item(row), result)
        if result.cycle_length
        else study.without_policy(result)
        for row, result in enumerate(results)
    ]
    figure = None
    if plot and results[0].cycle_length:  # first, so that a wrong axis leaves no half of the output
        names = None if axes is None else axes.split(",")
        figure = runners.plot_profit_surface(
            catalogue.item(0), results[0], unit, axes=names, three_d=three_d
        )
    table = pd.concat([each.to_frame() for each in found], ignore_index=True)
    views.note_variants(catalogue)
    destination.deliver(
        table.assign(time_unit=unit), lambda page: show_second_order(page, results, found, unit)
    )
    if plot and figure:
        delivery.save_plot(figure, plot)
    elif plot:
        note(f"{plot} was not drawn: the item has no policy")
    delivery.finish(solved["status"])
