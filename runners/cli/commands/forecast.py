import typer

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note


def forecast(
    sales: o.SalesFile,
    *,
    columns: o.Sales,
    special: o.SpecialDays,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Turn a sales history into today's items."""
    from perishopt.runners import forecast
    from perishopt.runners.cli import delivery, left_out, shop_views
    from perishopt.runners.shop import wording as shop_wording

    destination = delivery.Destination(output, sales, special.events, *(columns.costs or ()))
    others = left_out.LeftOut(sales, columns, output.path, [special.events])
    outcome = forecast(sales, **columns.keywords, **vars(special), **reading.keywords)
    others.tell(outcome.left_out, outcome.unmatched_costs)
    if outcome.items.empty:
        note("no item is left to forecast")
        raise typer.Exit(1)
    destination.deliver(outcome.items, lambda page: shop_views.show_forecast(page, outcome.items))
    destination.warn_if_unreadable("solve, restock and order")
    if not destination.is_for_people:
        note(shop_wording.forecast_summary(outcome.items))
