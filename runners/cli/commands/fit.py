from typing import Annotated

import typer

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option


def fit(
    sales: o.SalesFile,
    *,
    columns: o.Sales,
    curve: Annotated[
        str, option("The demand curve. Default: linear.", "linear|exponential|isoelastic")
    ] = "linear",
    calendar: Annotated[bool, o.flag("Take out weekdays, trend and season.", "--calendar")] = False,
    free_price: Annotated[
        bool, o.flag("Do not limit prices to the range seen.", "--no-price-limits")
    ] = False,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Fit each item's demand curve to its sales history."""
    from perishopt.runners import fit_demand
    from perishopt.runners.cli import delivery, left_out, shop_views

    destination = delivery.Destination(output, sales, *(columns.costs or ()))
    others = left_out.LeftOut(sales, columns, output.path)
    keywords = columns.keywords | reading.keywords
    fitted = fit_demand(
        sales, curve=curve, calendar=calendar, price_limits=not free_price, **keywords
    )
    others.tell(fitted.left_out, fitted.unmatched_costs)
    note(f"fitted {len(fitted.items):,} of {len(fitted.items) + len(fitted.left_out):,} items")
    if columns.date:
        note("note: to plan with, use `perishopt forecast`: it keeps every item that is on sale")
    if fitted.items.empty:
        raise typer.Exit(1)
    destination.deliver(fitted.items, lambda page: shop_views.show_fit(page, fitted.items, curve))
    destination.warn_if_unreadable("solve")
