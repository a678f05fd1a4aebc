from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option


def fit(
    sales: Annotated[str, Argument(metavar="SALES", help="A table of sales, in any format.")],
    item: Annotated[list[str], option("The column that names the item. Repeatable.", "COL")],
    price: Annotated[str, option("The column of prices.", "COL")],
    quantity: Annotated[str, option("The column of units sold.", "COL")],
    *,
    date: Annotated[
        str | None, option("The column of dates, which shows the period.", "COL")
    ] = None,
    period: Annotated[str | None, option("What one row covers, such as 7days.", "LENGTH")] = None,
    date_order: Annotated[str | None, option("For dates such as 03/04/2027.", "dmy|mdy")] = None,
    control: Annotated[
        list[str] | None, option("A column to adjust for. Repeatable.", "COL")
    ] = None,
    costs: Annotated[Path | None, option("The other fields, joined by name.", "FILE")] = None,
    free_price: Annotated[
        bool, o.flag("Do not limit prices to the range seen.", "--no-price-limits")
    ] = False,
    skip_invalid: o.SkipInvalid = False,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Fit each item's demand line to its sales history."""
    from perishopt.runners import fit_demand
    from perishopt.runners.cli import delivery, views

    destination = delivery.Destination(output, sales, costs)
    fitted = fit_demand(
        sales,
        item=item,
        price=price,
        quantity=quantity,
        date=date,
        period=period,
        date_order=date_order,
        controls=control or (),
        costs=costs,
        price_limits=not free_price,
        skip_invalid=skip_invalid,
        **reading.keywords,
    )
    for row in fitted.left_out.itertuples():
        note(f"left out {row.name}: {row.reason}")
    if fitted.unmatched_costs:
        note(f"costs with no sales: {', '.join(fitted.unmatched_costs)}")
    note(f"fitted {len(fitted.items):,} of {len(fitted.items) + len(fitted.left_out):,} items")
    if fitted.items.empty:
        raise typer.Exit(1)
    unit = reading.time_unit or "year"
    destination.deliver(fitted.items, lambda page: views.show_fit(page, fitted.items, unit))
