from typing import Annotated

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import progress_bar
from perishopt.runners.cli.options import option
from perishopt.runners.solve.method_table import METHODS


def reproduce(
    *,
    table: Annotated[list[int] | None, option("Only this table, 2 to 6. Repeatable.", "N")] = None,
    method: Annotated[str, option(f"{', '.join(METHODS)}. Default: nlp.", "NAME")] = "nlp",
    solver: o.Solver = None,
    output: o.Output,
) -> None:
    """Recompute the paper's tables beside the printed ones."""
    from perishopt.runners import reproduce
    from perishopt.runners.cli import delivery, views

    destination = delivery.Destination(output)
    with progress_bar("Solving") as bar:
        rows = reproduce(tables=table or range(2, 7), method=method, solver=solver, progress=bar)
    destination.deliver(rows, lambda page: views.show_reproduction(page, rows))
    delivery.finish(rows["status"])
