"""A share of the bill that is paid before the delivery."""

from __future__ import annotations

from typing import Any

from perishopt.formulations import Parameter, Variant


class Prepayment(Variant):
    """That share gets no credit, and costs interest until the delivery too."""

    parameters = {
        "prepaid_share": Parameter(
            0,
            unit="share",
            range="from 0 to 1",
            help="Share of the bill paid ahead",
            symbol="alpha",
        ),
        "prepay_time": Parameter(
            0, unit="time", range="0 or more", help="How long before the delivery it is paid"
        ),
    }
    switches = ("prepaid_share",)

    def flows(self, x: Any) -> dict[str, Any]:
        prepaid = x.prepaid_share * x.unit_cost * x.order_quantity
        return {"prepayment": -prepaid * x.interest_charged * x.prepay_time}

    def revised_flows(self, x: Any) -> dict[str, Any]:
        share, discount = x.prepaid_share, x.net_discount_rate
        sales = x.path.sales(x.stockout_time, discount) + x.path.late_sales(discount)
        with_no_credit = (
            -x.unit_cost * x.interest_charged * (x.stock_time + x.customer_credit * sales)
        )
        return {
            "interest_earned": (1 - share) * x.flows["interest_earned"],
            "interest_charged": (1 - share) * x.flows["interest_charged"] + share * with_no_credit,
        }
