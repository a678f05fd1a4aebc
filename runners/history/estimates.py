"""What a panel of sales says about each item today: its price, demand and elasticity."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from perishopt.formulations.estimation import level
from perishopt.formulations.estimation.elasticity import shrunk
from perishopt.formulations.estimation.regression import Observations, Unfit, fit_curve
from perishopt.formulations.items.columns import Array, Mask, Rows
from perishopt.formulations.items.fields import WEEKDAY_FIELDS
from perishopt.runners.history import causes
from perishopt.runners.history.causes import Cause
from perishopt.runners.history.panel import Panel, controls_in, iso

_RECENT, _UNUSUAL = 7, 1.3
_BELIEVABLE = (-8.0, -0.05)
_LARGEST_CV = 5.0
_WEIGHED = 0.1  # the share of days with a fraction of a unit, beyond which goods are not counted


def estimates(
    panel: Panel, chosen: Rows, given_prices: Array, bulk: set[str], found: dict[str, list[Cause]]
) -> pd.DataFrame:
    """For the chosen items, with demand per day. What may mislead is added to `found`."""
    names, cells = panel.names[chosen], {k: x[:, chosen] for k, x in panel.cells.items()}
    counts, sold = (panel.on_sale & panel.is_open[:, None])[:, chosen], panel.sold[:, chosen]
    today = given_prices.copy()
    had_freak = np.any(level.without_freaks(sold[-56:]) < sold[-56:], axis=0)
    for k, name in enumerate(names):
        price, is_odd = todays(cells["price"][:, k])
        costs = (cells[column][:, k] for column in causes.COST_COLUMNS if column in cells)
        signs = {
            Cause.ODD_PRICE: is_odd and np.isnan(today[k]),
            Cause.BULK: name in bulk,
            Cause.FOLLOWS_COST: any(causes.follows_cost(cells["price"][:, k], c) for c in costs),
            Cause.SPIKE: had_freak[k],
        }
        found[name] += [cause for cause, shows in signs.items() if shows]
        today[k] = price if np.isnan(today[k]) else today[k]

    demand, sold_out = np.fmax(cells["demand"], 0.0), panel.sold_out[:, chosen] & counts
    prices = np.asarray(pd.DataFrame(cells["price"]).ffill().bfill())
    controls = np.nan_to_num([panel.carried(name)[:, chosen] for name in controls_in(cells)])
    seen = Observations(prices, demand, controls.reshape(-1, *demand.shape), sold_out, panel.dates)
    elasticity, errors, rose, lifts = _responses(seen, counts & ~names.isin(bulk))
    for name in names[rose]:
        found[name].append(Cause.ROSE)
    # The past as it would have been at today's price, with the controls at their usual values.
    lifts += np.nan_to_num(elasticity) * np.log(prices / today)
    at_today = demand * np.exp(-np.clip(lifts, -1.5, 1.5))
    year = 364 if panel.period == 1 else round(365 / panel.period)
    ahead = level.forecast(level.Sales(at_today, counts, sold_out, panel.weekdays, year))

    fractions, days_sold = (np.abs(sold - np.rint(sold)) > 1e-6).sum(axis=0), (sold > 0).sum(axis=0)
    own_costs = {"unit_cost": [todays(c)[0] for c in cells["cost"].T]} if "cost" in cells else {}
    return pd.DataFrame(
        {
            "name": names,
            "current_price": today,
            "current_demand": np.maximum(ahead.level, 1e-9) / panel.period,
            "elasticity": elasticity,
            **dict(zip(WEEKDAY_FIELDS, ahead.factors, strict=True)),
            "demand_cv": np.minimum(ahead.cv * math.sqrt(panel.period), _LARGEST_CV),
            "pack_size": (fractions <= _WEIGHED * days_sold) * 1.0,
            **own_costs,
            "elasticity_se": errors,
            "forecast_error": ahead.error,
            "last_week_error": ahead.naive_error,
            "periods_sold": days_sold,
            "periods_covered": counts.sum(axis=0),
            "last_sale": [iso(panel.dates[column > 0][-1]) for column in sold.T],
        }
    )


def _responses(seen: Observations, usable: Mask) -> tuple[Array, Array, Mask, Array]:
    """The clear elasticities and their errors, where sales rose with the price instead, and the
    logarithm of what the controls added on each day. The arrays end in [period, item].
    """
    slopes, errors, directions = np.full((3, usable.shape[1]), np.nan)
    lifts = np.zeros(usable.shape)
    assert seen.dates is not None
    for k, days in enumerate(usable.T):
        price = seen.price[days, k]
        if not price.size or np.ptp(price) == 0:
            continue
        own = seen.rate[days, k], seen.controls[:, days, k].T, seen.sold_out[days, k]
        curve = fit_curve(Observations(price, *own, seen.dates[days]), "isoelastic")
        if not isinstance(curve, Unfit):
            slopes[k], errors[k] = -curve.price_sensitivity, curve.price_sensitivity_se
            directions[k] = curve.direction
            lifts[days, k] = curve.controls - np.median(curve.controls[-28:])
    elasticity = shrunk(slopes, errors)
    clear = (directions < 0) & (_BELIEVABLE[0] < slopes) & (elasticity < _BELIEVABLE[1])
    return (
        np.where(clear, elasticity, np.nan),
        np.where(clear, errors, np.nan),
        directions > 0,
        lifts,
    )


def todays(values: Array) -> tuple[float, bool]:
    """The last price or cost, or the recent median if that is a lone and far one; and which."""
    recent = values[~np.isnan(values)][-_RECENT:]
    if not recent.size:
        return np.nan, False
    last, usual = float(recent[-1]), float(np.median(recent))
    is_repeated = len(recent) > 1 and abs(recent[-2] - last) <= 0.1 * last
    is_odd = (
        len(recent) > 3 and not is_repeated and not usual / _UNUSUAL <= last <= usual * _UNUSUAL
    )
    return usual if is_odd else last, is_odd
