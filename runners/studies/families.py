"""Seeded families of synthetic items. Times are in years."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.demand import CURVES
from perishopt.formulations.fields.values import Array
from perishopt.runners.choices import ALL_FAMILIES

_PAPER_LIKE = {
    "a": (200, 800), "choke": (2.0, 4.0), "K": (8, 60), "cost_share": (0.1, 0.3), "h": (0.2, 0.9),
    "H": (3, 9), "lambda": (0, 1.2), "theta": (0.05, 0.8), "M": (0, 0.25), "Ic": (0.1, 0.4),
    "Ie": (0.05, 0.3), "R": (0.02, 0.2), "delta": (0, 0.6), "c2": (0.3, 1), "c0": (0.4, 1),
}  # fmt: skip
_RANGES = {
    "paper-like": _PAPER_LIKE,
    "long-credit": _PAPER_LIKE | {"M": (0.2, 1), "Ie": (0.1, 0.6), "lambda": (0, 2)},
    "grocery": {
        "a": (4000, 40000), "choke": (4, 25), "K": (25, 120), "cost_share": (0.25, 0.45),
        "h": (0.5, 6), "H": (0.25, 0.5), "lambda": (0, 15), "theta": (2, 25), "M": (0, 0.125),
        "Ic": (0.06, 0.2), "Ie": (0.01, 0.06), "R": (-0.04, 0.1), "delta": (5, 120),
        "c2": (3, 200), "c0": (0, 6),
    },
    "singular": _PAPER_LIKE,
    "wider": _PAPER_LIKE | {"elasticity": (1.3, 3), "td": (0.05, 0.5), "beta": (0.7, 2.5)},
}  # fmt: skip


def family(name: str, count: int, seed: int = 0) -> pd.DataFrame:
    """Synthetic items, with each field uniform in its range. More extend the same sequence.

    The families are paper-like, long-credit, grocery, singular and wider. Times are in years.
    """
    if not all(isinstance(n, Integral) for n in (count, seed)) or count < 1 or seed < 0:
        raise InputError("count must be a whole number from 1 up, and seed one from 0 up")
    if name not in ALL_FAMILIES:
        raise InputError(f"there is no family {name!r}: use {', '.join(ALL_FAMILIES)}")
    ranges = _RANGES[name]
    low, high = np.array(list(ranges.values()), float).T
    draws = np.random.default_rng([seed, ALL_FAMILIES.index(name)]).uniform(
        low, high, (count, len(low))
    )
    values = dict(zip(ranges, draws.T.copy(), strict=True))
    choke = values.pop("choke")
    values |= {"b": values["a"] / choke, "c": values.pop("cost_share") * choke}
    if name == "singular":
        _put_on_singularities(values)
    names = f"{name}-" + pd.Series(np.arange(1, count + 1)).astype(str)
    items = pd.DataFrame({"name": names, **values})
    return _widened(items) if name == "wider" else items


def drawn_from(families: Sequence[str], count: int, seed: int) -> pd.DataFrame:
    """So many of each, with a column that names the family."""
    parts = [family(name, count, seed).assign(family=name) for name in dict.fromkeys(families)]
    if not parts:
        raise InputError(f"no family was chosen: use {', '.join(ALL_FAMILIES)}")
    return pd.concat(parts, ignore_index=True)


def _widened(items: pd.DataFrame) -> pd.DataFrame:
    """Each new feature comes with a rhythm of its own, so that all their mixtures occur."""
    number, price = items.index, 0.6 * items["a"] / items["b"]
    return items.drop(columns=["a", "b"]).assign(
        current_price=price,
        current_demand=0.4 * items["a"],
        demand_curve=np.array(CURVES)[number % 3],
        H=items["H"].mask(number % 2 == 1, np.inf),
        td=items["td"].where(number % 5 < 2),
        beta=items["beta"].where(number % 7 == 3),
        backlog_curve=pd.Series("hyperbolic", number).where(number % 11 == 4),
    )


def _put_on_singularities(values: dict[str, Array]) -> None:
    """Make each denominator of the paper's closed forms vanish in turn."""
    decay, theta, delta, rate = (values[key] for key in ("lambda", "theta", "delta", "R"))
    kind = np.arange(len(decay)) % 8
    theta[kind == 0] = decay[kind == 0]
    delta[kind == 1] = decay[kind == 1]
    rate[kind == 2] = decay[kind == 3] = 0
    theta[kind == 4], decay[kind == 5] = rate[kind == 4], rate[kind == 5]
    rate[(kind == 4) | (kind == 5)] *= -1
    delta[kind == 6] = (decay + rate)[kind == 6]
    for column in (decay, theta, delta, rate):
        column[kind == 7] = 0
