"""A replay as one page."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from perishopt.runners.outputs import wording
from perishopt.runners.outputs.targets import check_target
from perishopt.runners.reports.canvas import pictures
from perishopt.runners.reports.rendering import write_page
from perishopt.runners.reports.shop_plots import plot_replay
from perishopt.runners.reports.tables import sortable
from perishopt.runners.shop import wording as shop_wording
from perishopt.runners.shop.causes import reasons_counted
from perishopt.runners.shop.replay.run import Replay
from perishopt.runners.shop.wording import REPLAY_FIGURES, replay_cells

_DETAILED = 4
_BY_DAY = {
    "Recorded sales": "demand",
    "Delivered": "arrived",
    "Sold": "sold",
    "Thrown away": "wasted",
    "Profit": "profit",
    "Newsvendor's": "newsvendor_profit",
}


def write_replay_report(replay: Replay, path: str | Path) -> None:
    """Write the totals, each item, the days, and what a replay cannot know."""
    check_target(path := Path(path))
    total, daily, results = replay.total, replay.daily, replay.results
    largest = results.nlargest(_DETAILED * (len(results) > 1), "perfect_profit")
    content = {
        "span": shop_wording.replay_span(daily),
        "profit": wording.amount(total["profit"]),
        "last_week": wording.amount(total["last_week_profit"]),
        "newsvendor": wording.amount(total["newsvendor_profit"]),
        "rival": shop_wording.NEWSVENDOR,
        "totals": shop_wording.replay_totals(total),
        "remainder": shop_wording.replay_remainder(total),
        "caveats": shop_wording.REPLAY_CAVEATS,
        "special_days": _special_days(daily),
        "left_out": reasons_counted(replay.left_out),
        "pictures": pictures(plot_replay(daily)),
        "rows": [sortable(row, replay_cells(row), REPLAY_FIGURES) for row in results.itertuples()],
        "details": [
            (wording.label(row), pictures(plot_replay(daily[daily["name"] == row.name])))
            for row in largest.itertuples()
        ],
    }
    write_page(path, "replay.html", content)


def _special_days(daily: pd.DataFrame) -> list[dict[str, str]]:
    """A row for each date and name, summed over the items that it applies to."""
    if "event" not in daily:
        return []
    special = daily[daily["event"].fillna("") != ""].groupby(["date", "event"])
    return [
        {"Day": f"{date} {event}"}
        | {title: wording.amount(sums[column]) for title, column in _BY_DAY.items()}
        for (date, event), sums in special[list(_BY_DAY.values())].sum().iterrows()
    ]
