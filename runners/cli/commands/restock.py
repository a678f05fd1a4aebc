from perishopt.runners.cli import options as o


def restock(
    file: o.File,
    *,
    ordering: o.Ordering,
    skip_invalid: o.SkipInvalid = False,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Find how to reorder each item under random demand."""
    from perishopt.runners import restock
    from perishopt.runners.cli import delivery, shop_views

    destination, catalogue = delivery.Destination(output, file), reading.catalogue(file, daily=True)
    with ordering.started("Planning") as keywords:
        table = restock(catalogue, skip_invalid=skip_invalid, **keywords)
    destination.deliver(table, lambda page: shop_views.show_restock(page, table))
    delivery.finish(table["status"])
