"""Customers who never wait, however short the wait."""

from __future__ import annotations

from typing import Any

from perishopt.formulations import Parameter, Variant


class BacklogShare(Variant):
    """Of those who would wait by the item's own curve, only this share does."""

    parameters = {
        "backlog_share": Parameter(
            1,
            unit="share",
            range="from 0 to 1",
            help="Share of customers who would wait at all",
        )
    }
    switches = ("backlog_share",)

    def waiting_share(self, x: Any, wait: Any) -> Any:
        return x.backlog_share * x.share_so_far
