"""What steady and repeated payments are worth, in numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from perishopt.formulations.engine.exponentials import convolve
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Value


def worth(item: Fields[Any]) -> Value:
    """What a profit of 1 per unit of time counts as: G(H), or just 1 if the horizon is open."""
    value = convolve(item.span, -item.net_discount_rate, 0.0)
    return np.where(item.is_open_ended, 1.0, value)[()] if "open" in item.traits else value


def annuity(item: Fields[Any], cycle_length: Value) -> Value:
    """What 1 paid at the start of every cycle counts as: its present value, or its steady rate."""
    return worth(item) / convolve(cycle_length, -item.net_discount_rate, 0.0)
