"""Numbers as people read them."""

import math
from typing import Any

import pandas as pd

MISSING = "–"


def amount(value: Any, decimals: int = 2) -> str:
    """With the usual decimals, or more where a small value would lose its digits."""
    if pd.isna(value):
        return MISSING
    if abs(value) >= 1e15 or 0 < abs(value) < 1e-6:
        return f"{value:.3g}"
    if 0 < abs(value) < 10.0 ** (1 - decimals):
        decimals = 2 - math.floor(math.log10(abs(value)))
    return f"{value + 0.0:,.{decimals}f}"


def units(value: Any) -> str:
    return MISSING if pd.isna(value) else f"{value:,.2f}".rstrip("0").removesuffix(".")
