from typing import Annotated

from perishopt.runners.cli import options as o
from perishopt.runners.cli.options import option


def restock(
    file: o.File,
    *,
    ordering: o.Ordering,
    parameters: Annotated[bool, option("Also show the parameters of each rule.")] = False,
    skip_invalid: o.SkipInvalid = False,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Find how to reorder each item under random demand."""
    from perishopt.runners.cli import delivery, shop_views
    from perishopt.runners.shop.orders.restock import restock_in_detail

    destination, catalogue = delivery.Destination(output, file), reading.catalogue(file, daily=True)
    with ordering.started("Planning") as keywords:
        table, details = restock_in_detail(catalogue, skip_invalid=skip_invalid, **keywords)
    destination.deliver(
        table, lambda page: shop_views.show_restock(page, table, details, parameters)
    )
    delivery.finish(table["status"])
