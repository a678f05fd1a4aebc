"""A replay as one page."""

from __future__ import annotations

from pathlib import Path

from perishopt.runners.basics.targets import check_target
from perishopt.runners.history.causes import reasons_counted
from perishopt.runners.history.replay import Replay
from perishopt.runners.report.canvas import pictures
from perishopt.runners.report.rendering import write_page
from perishopt.runners.report.shop_plots import plot_replay
from perishopt.runners.report.tables import sortable
from perishopt.runners.results import wording

_DETAILED = 4
_SORT_KEYS = (
    *("profit", "share_of_perfect", "fill_rate", "waste_share"),
    *("newsvendor_profit", "last_week_profit", "fixed_plan_profit", "perfect_profit"),
)


def write_replay_report(replay: Replay, path: str | Path) -> None:
    """Write the totals, each item, the days, and what a replay cannot know."""
    check_target(path := Path(path))
    total, daily = replay.total, replay.daily
    largest = replay.results.nlargest(_DETAILED * (len(replay.results) > 1), "perfect_profit")
    content = {
        "span": wording.replay_span(daily),
        "profit": wording.amount(total["profit"]),
        "last_week": wording.amount(total["last_week_profit"]),
        "newsvendor": wording.amount(total["newsvendor_profit"]),
        "rival": wording.NEWSVENDOR,
        "totals": wording.replay_totals(total),
        "remainder": wording.replay_remainder(total),
        "caveats": wording.REPLAY_CAVEATS,
        "left_out": reasons_counted(replay.left_out),
        "pictures": pictures(plot_replay(daily)),
        "rows": [
            sortable(row, wording.replay_cells(row), _SORT_KEYS)
            for row in replay.results.itertuples()
        ],
        "details": [
            (wording.label(row), pictures(plot_replay(daily[daily["name"] == row.name])))
            for row in largest.itertuples()
        ],
    }
    write_page(path, "replay.html", content)
