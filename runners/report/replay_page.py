"""A replay as one page."""

from __future__ import annotations

from pathlib import Path

from perishopt.runners.basics.targets import check_target
from perishopt.runners.history.causes import reasons_counted
from perishopt.runners.history.replay.run import Replay
from perishopt.runners.report.canvas import pictures
from perishopt.runners.report.rendering import write_page
from perishopt.runners.report.shop_plots import plot_replay
from perishopt.runners.report.tables import sortable
from perishopt.runners.results import shop_wording, wording
from perishopt.runners.results.shop_wording import REPLAY_FIGURES, replay_cells

_DETAILED = 4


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
        "left_out": reasons_counted(replay.left_out),
        "pictures": pictures(plot_replay(daily)),
        "rows": [sortable(row, replay_cells(row), REPLAY_FIGURES) for row in results.itertuples()],
        "details": [
            (wording.label(row), pictures(plot_replay(daily[daily["name"] == row.name])))
            for row in largest.itertuples()
        ],
    }
    write_page(path, "replay.html", content)
