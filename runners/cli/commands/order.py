from dataclasses import replace
from pathlib import Path
from typing import Annotated

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option


def order(
    file: o.File,
    *,
    stock: Annotated[
        Path, option("A row for each batch: name, quantity, expiry_date or arrival_date.", "FILE")
    ],
    date: Annotated[str | None, option("The morning of the order. Default: today.", "DAY")] = None,
    date_order: o.DateOrder = None,
    ordering: o.Ordering,
    skip_invalid: o.SkipInvalid = False,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Write this morning's order list."""
    from perishopt.runners import order_list
    from perishopt.runners.catalogue.stock.reading import ROLES
    from perishopt.runners.cli import delivery, shop_views

    destination = delivery.Destination(output, file, stock)
    mapped = o.pairs(reading.column_map, "--map")
    for_items = [f"{field}={column}" for field, column in mapped.items() if field not in ROLES]
    catalogue = replace(reading, column_map=for_items).catalogue(file, daily=True)
    with ordering.started("Ordering") as keywords:
        keywords |= {"date": date, "date_order": date_order, "skip_invalid": skip_invalid}
        keywords["column_map"] = {role: mapped[role] for role in ROLES if role in mapped}
        table = order_list(catalogue, stock, **keywords)
    destination.deliver(table, lambda page: shop_views.show_orders(page, table))
    if not destination.is_for_people and (expired := table["name"][table["expired"] > 0]).size:
        note(f"warning: {expired.size:,} item(s) have expired stock, first {expired.iloc[0]}")
    delivery.finish(table["status"])
