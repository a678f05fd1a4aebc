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
    forecast: Annotated[
        Path | None, option("Someone else's forecast: name, date and expected demand.", "FILE")
    ] = None,
    lists: Annotated[
        Path | None, option("Also write each supplier's list: .html, .xlsx or .csv.", "FILE")
    ] = None,
    date_order: o.DateOrder = None,
    ordering: o.Ordering,
    skip_invalid: o.SkipInvalid = False,
    reading: o.Reading,
    output: o.Output,
) -> None:
    """Write this morning's order list."""
    from perishopt.runners import order_list
    from perishopt.runners.cli import delivery, shop_views
    from perishopt.runners.inputs import loading
    from perishopt.runners.shop.orders import forecast_file
    from perishopt.runners.shop.stock import reading as stock_file

    destination = delivery.Destination(output, file, stock, forecast)
    if lists:
        from perishopt.runners.reports import order_lists

        order_lists.check_lists(lists)
    mapped = o.pairs(reading.column_map, "--map")
    roles = [*stock_file.ROLES, *forecast_file.ROLES]
    for_items = [f"{field}={column}" for field, column in mapped.items() if field not in roles]
    how = replace(reading, column_map=for_items).keywords
    catalogue = loading.load(file, daily=True, forecast=forecast is not None, **how)
    with ordering.started("Ordering") as keywords:
        keywords |= {"date": date, "date_order": date_order, "skip_invalid": skip_invalid}
        keywords["column_map"] = {role: mapped[role] for role in roles if role in mapped}
        table = order_list(catalogue, stock, forecast=forecast, **keywords)
    destination.deliver(table, lambda page: shop_views.show_orders(page, table))
    if lists:
        costs, others = catalogue.items.unit_cost[table.index], (file, stock, forecast, output.path)
        written = order_lists.write_lists(table, costs, lists, others)
        note(f"wrote {', '.join(map(str, written))}" if written else "no list: nothing is ordered")
    if not destination.is_for_people and (expired := table["name"][table["expired"] > 0]).size:
        note(f"warning: {expired.size:,} item(s) have expired stock, first {expired.iloc[0]}")
    delivery.finish(table["status"])
