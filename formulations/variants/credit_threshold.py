"""Credit only for large orders."""

from __future__ import annotations

from typing import Any

from perishopt.formulations import Parameter, Variant


class CreditThreshold(Variant):
    """An order below the threshold is paid for on delivery."""

    parameters = {
        "credit_threshold": Parameter(
            0, unit="units", range="0 or more", help="Smallest order that gets the credit period"
        )
    }
    switches = ("credit_threshold",)

    def regimes(self, x: Any) -> list[str]:
        return ["no credit", "credit"]

    def fields(self, x: Any) -> dict[str, Any]:
        return {} if x.regime == "credit" else {"credit_period": 0.0}

    def constraints(self, x: Any) -> dict[str, Any]:
        order, least = x.order_quantity, x.credit_threshold
        return {"credit_threshold": order >= least if x.regime == "credit" else order < least}
