"""Interest as textbooks reckon it, and credit that the retailer gives to customers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from perishopt.formulations import Parameter, Variant


class CustomerCredit(Variant):
    """Money earns interest from when it comes in until M, and is owed from M until it comes in."""

    parameters = {
        "interest_rule": Parameter(
            choices=("paper", "textbook"),
            help="How interest is reckoned; customer_credit makes it textbook",
        ),
        "customer_credit": Parameter(
            0,
            unit="time",
            range="0 or more",
            help="Time from a sale until the customer pays",
            symbol="Nc",
            aliases=("customer_credit_period",),
        ),
    }
    switches = ("interest_rule", "customer_credit")
    spares = {"interest_rule": 1.0}  # the place of textbook

    def revised_flows(self, x: Any) -> dict[str, Any]:
        path, discount, delay = x.path, x.net_discount_rate, x.customer_credit
        lead = x.credit_period - delay  # a sale before this is paid for before the supplier is
        spare = np.maximum(lead, 0.0)

        def ahead(until: Any) -> Any:
            """The integral of S (lead - t) v."""
            return lead * path.sales(until, discount) - path.sales(until, discount, timed=True)

        paid_in_time, sold_in_time = (
            path.sooner(t, x.stockout_time) for t in (spare, x.credit_period)
        )
        late = path.late_sales(discount)
        earning = lead * path.takings(x.price, paid_in_time, discount) + x.price * late * spare
        earning -= path.takings(x.price, paid_in_time, discount, timed=True)
        sold_after = path.sales(x.stockout_time, discount) - path.sales(sold_in_time, discount)
        owed = (
            ahead(paid_in_time) - ahead(sold_in_time) + delay * sold_after + late * (spare - lead)
        )
        financed = path.held(sold_in_time, discount) + owed
        return {
            "interest_earned": x.interest_earned * earning,
            "interest_charged": -x.unit_cost * x.interest_charged * financed,
        }

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        by_paper = x.has("interest_rule") & ~x.is_set("interest_rule")
        yield "interest_rule", by_paper, "is paper, which has no customer_credit: use textbook"
