"""What a panel of sales says about each item today: its price, demand and elasticity."""

from __future__ import annotations

import math
import statistics

import numpy as np
import pandas as pd

from perishopt.formulations.fields.table import WEEKDAY_FIELDS
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.shop.estimation import level
from perishopt.formulations.shop.estimation.elasticity import shrunk
from perishopt.formulations.shop.estimation.regression import (
    Observations,
    Unfit,
    control_effects,
    fit_curve,
)
from perishopt.runners.shop import causes
from perishopt.runners.shop.causes import Cause
from perishopt.runners.shop.history.controls import ordinary_days
from perishopt.runners.shop.history.outlook import Outlook
from perishopt.runners.shop.history.panel.grid import Panel, by_shop, controls_in
from perishopt.runners.tables.dates import iso

WITH_CONTROL = "demand_with_control"

_RECENT, _UNUSUAL = 7, 1.3
_BELIEVABLE = (-8.0, -0.05)
_LARGEST_CV = 5.0
_WEIGHED = 0.1  # the share of days with a fraction of a unit, beyond which goods are not counted


def estimates(
    panel: Panel,
    chosen: Rows,
    given_prices: Array,
    bulk: set[str],
    found: dict[str, list[Cause]],
    outlook: Outlook | None,
) -> pd.DataFrame:
    """For the chosen items, with demand per day. What may mislead is added to `found`."""
    names, sold = panel.names[chosen], panel.sold[:, chosen]
    trading = panel.trading[:, chosen]
    covered = panel.on_sale[:, chosen] & trading
    no_days = np.zeros(sold.shape, bool)
    skipped, in_events = (outlook.skipped, outlook.in_events) if outlook else (no_days, no_days)
    counts = covered & ~skipped
    cells = {
        k: np.where(trading | (sold > 0), x[:, chosen], np.nan) for k, x in panel.cells.items()
    }
    controls = {
        name: np.nan_to_num(pd.DataFrame(cells[name]).ffill()) for name in controls_in(cells)
    }
    ordinary = ordinary_days(controls, counts)
    special = counts & ~ordinary
    offers = special | in_events
    today = given_prices.copy()
    had_freak = np.any((level.without_freaks(sold[-56:]) < sold[-56:]) & ~skipped[-56:], axis=0)
    for k, name in enumerate(names):
        price, is_odd = todays(_without_offers(cells["price"][:, k], offers[:, k]))
        costs = (cells[column][:, k] for column in causes.COST_COLUMNS if column in cells)
        signs = {
            Cause.ODD_PRICE: is_odd and np.isnan(today[k]),
            Cause.BULK: name in bulk,
            Cause.FOLLOWS_COST: any(causes.follows_cost(cells["price"][:, k], c) for c in costs),
            Cause.SPIKE: had_freak[k],
            Cause.CLOSED: panel.closed_for[chosen[k]] > 2,
        }
        found[name] += [cause for cause, shows in signs.items() if shows]
        today[k] = price if np.isnan(today[k]) else today[k]

    demand, sold_out = np.fmax(cells["demand"], 0.0), panel.sold_out[:, chosen] & counts
    # An event's effect includes that of its price.
    prices = np.asarray(pd.DataFrame(cells["price"]).mask(in_events).ffill().bfill())
    stacked = np.reshape([*controls.values()], (-1, *demand.shape))
    seen = Observations(prices, demand, stacked, sold_out, panel.dates)
    priced = counts & ~in_events & ~names.isin(bulk) & np.isfinite(prices)
    elasticity, errors, rose, effects = _responses(seen, priced)
    # The past as it would have been on ordinary days, at today's price.
    lifts = _lifts(seen, counts, ordinary, np.where(np.isnan(elasticity), np.nan, effects))
    lifts += np.clip(np.nan_to_num(elasticity * np.log(prices / today)), -1.5, 1.5)
    demand = demand * np.exp(-outlook.lifts) if outlook else demand
    ahead = _ahead(panel, chosen, demand * np.exp(-lifts), counts, covered & skipped)
    factors = 1.0 if panel.weekdays is None else ahead.factors[panel.weekdays]
    is_far_off = level.is_far_off(ahead.level * factors, demand, ordinary & ~sold_out)
    for cause, shows in ((Cause.ROSE, rose), (Cause.FAR_OFF, is_far_off)):
        for name in names[shows]:
            found[name].append(cause)
    rate = np.maximum(ahead.level, 1e-9) / panel.period
    gain = _mean(np.exp(lifts), special) / _mean(np.exp(lifts), ordinary)

    fractions, days_sold = (np.abs(sold - np.rint(sold)) > 1e-6).sum(axis=0), (sold > 0).sum(axis=0)
    own_costs = {"unit_cost": [todays(c)[0] for c in cells["cost"].T]} if "cost" in cells else {}
    return pd.DataFrame(
        {
            "name": names,
            "current_price": today,
            "current_demand": rate,
            "elasticity": elasticity,
            **dict(zip(WEEKDAY_FIELDS, ahead.factors, strict=True)),
            "demand_cv": np.minimum(ahead.cv * math.sqrt(panel.period), _LARGEST_CV),
            "pack_size": (fractions <= _WEIGHED * days_sold) * 1.0,
            **own_costs,
            **(outlook.columns(ahead.factors) if outlook else {}),
            "elasticity_se": errors,
            "forecast_error": ahead.error,
            "last_week_error": ahead.naive_error,
            "periods_sold": days_sold,
            "periods_covered": covered.sum(axis=0),
            "last_sale": [iso(panel.dates[column > 0][-1]) for column in sold.T],
            **({WITH_CONTROL: rate * gain} if controls else {}),
        }
    )


def _ahead(
    panel: Panel, chosen: Rows, demand: Array, counts: Mask, skipped: Mask
) -> level.Forecast:
    """Shop by shop, since each has its own week, from its first open day to its last."""
    year = 364 if panel.period == 1 else round(365 / panel.period)
    sold_out, parts = panel.sold_out[:, chosen] & counts, []
    shops = by_shop(panel.shops[chosen]).values()
    for at in shops:
        first, last = np.flatnonzero(panel.trading[:, chosen[at[0]]])[[0, -1]]
        days = slice(first, last + 1)
        weekdays = None if panel.weekdays is None else panel.weekdays[days]
        own = demand[days, at], counts[days, at], sold_out[days, at]
        parts.append(level.forecast(level.Sales(*own, weekdays, year, skipped[days, at])))
    order = np.argsort(np.concatenate([*shops]))
    return level.Forecast(*(np.hstack(part)[..., order] for part in zip(*parts, strict=True)))


def _mean(values: Array, days: Mask) -> Array:
    count = np.where(days.any(axis=0), days.sum(axis=0), np.nan)
    return np.asarray((values * days).sum(axis=0) / count)


def _without_offers(prices: Array, special: Mask) -> Array:
    """If the special days are cheaper than the others, theirs is not the price to plan with."""
    offers, others = (prices[days & ~np.isnan(prices)] for days in (special, ~special))
    are_cheaper = offers.size and others.size and np.median(offers) < 0.98 * np.median(others)
    return others if are_cheaper else prices


def _lifts(seen: Observations, counts: Mask, ordinary: Mask, effects: Array) -> Array:
    """The logarithm of what the controls added on each day, beyond a recent ordinary day.

    Where `effects` are NaN, no price is known to matter, and the controls are fitted alone.
    """
    lifts = np.zeros(counts.shape)
    for k in np.flatnonzero(counts.any(axis=0) & bool(seen.controls.size)):
        days = counts[:, k]
        own = effects[days, k]
        if np.isnan(own).any():
            own = control_effects(_of_item(seen, days, k))
        lifts[days, k] = own - np.median(own[ordinary[days, k]][-28:])
    return np.clip(lifts, -3, 3)


def _of_item(seen: Observations, days: Mask, k: int | np.intp) -> Observations:
    assert seen.dates is not None
    own = seen.rate[days, k], seen.controls[:, days, k].T, seen.sold_out[days, k]
    return Observations(seen.price[days, k], *own, seen.dates[days])


def _responses(seen: Observations, usable: Mask) -> tuple[Array, Array, Mask, Array]:
    """The clear elasticities and their errors, where sales rose with the price instead, and the
    logarithm of what the controls added on each day. The arrays end in [period, item].
    """
    slopes, errors, directions = np.full((3, usable.shape[1]), np.nan)
    effects = np.zeros(usable.shape)
    for k, days in enumerate(usable.T):
        price = seen.price[days, k]
        if not price.size or np.ptp(price) == 0:
            continue
        curve = fit_curve(_of_item(seen, days, k), "isoelastic")
        if not isinstance(curve, Unfit):
            slopes[k], errors[k] = -curve.price_sensitivity, curve.price_sensitivity_se
            directions[k] = curve.direction
            effects[days, k] = curve.controls
    elasticity = shrunk(slopes, errors)
    clear = (directions < 0) & (_BELIEVABLE[0] < slopes) & (elasticity < _BELIEVABLE[1])
    elasticity, errors = np.where(clear, [elasticity, errors], np.nan)
    return elasticity, errors, directions > 0, effects


def todays(values: Array) -> tuple[float, bool]:
    """The last price or cost, or the recent median if that is a lone and far one; and which."""
    recent = values[~np.isnan(values)][-_RECENT:]
    if not recent.size:
        return np.nan, False
    last, usual = float(recent[-1]), statistics.median(recent.tolist())
    is_repeated = len(recent) > 1 and abs(recent[-2] - last) <= 0.1 * last
    is_near = usual / _UNUSUAL <= last <= usual * _UNUSUAL
    is_odd = len(recent) > 3 and not (is_repeated or is_near)
    return usual if is_odd else last, is_odd
