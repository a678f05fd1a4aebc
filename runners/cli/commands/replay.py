import sys
from pathlib import Path
from typing import Annotated

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import Page, note
from perishopt.runners.cli.options import option


def replay(
    sales: o.SalesFile,
    *,
    days: Annotated[int, option("Replay the last N days.", "N", min=1)],
    columns: o.Sales,
    special: o.SpecialDays,
    ordering: o.Ordering,
    reading: o.Reading,
    daily: Annotated[Path | None, option("Also write a row for each item and day.", "FILE")] = None,
    plot: o.Plot = None,
    output: o.Output,
) -> None:
    """See what the orders would have earned on your own past.

    A name after -o that ends in .html gives a page to show a colleague.
    """
    from perishopt import runners
    from perishopt.runners.cli import delivery, left_out, shop_views

    inputs, also = [sales, special.events, *(columns.costs or ())], [daily, plot]
    is_page = output.path and not output.kind and output.path.suffix.lower() in (".html", ".htm")
    destination = delivery.Destination(
        o.Output("table", output.path) if is_page else output, *inputs, also=also
    )
    by_day = delivery.Destination(o.Output(path=daily)) if daily else None
    others = left_out.LeftOut(sales, columns, output.path, [*also, special.events])
    delivery.check_plot(plot)
    with ordering.started("Replaying") as keywords:
        outcome = runners.replay(
            sales, days=days, **keywords, **columns.keywords, **vars(special), **reading.keywords
        )
    others.tell(outcome.left_out, ())
    if is_page and output.path:
        runners.write_replay_report(outcome, output.path)
        note(f"wrote {output.path}")
    else:
        destination.deliver(outcome.results, lambda page: shop_views.show_replay(page, outcome))
    if is_page or not destination.is_for_people:
        shop_views.show_replay_totals(Page(sys.stderr), outcome)
    if by_day:
        rows = outcome.daily
        by_day.deliver(rows, lambda page: page.table(rows.round(2).astype(str).to_dict("records")))
    if plot:
        delivery.save_plot(runners.plot_replay(outcome.daily), plot)
