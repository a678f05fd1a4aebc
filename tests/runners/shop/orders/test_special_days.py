"""Orders around closures and rushes, against the newsvendor and a plain dynamic programme."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from perishopt import InputError, order_list, restock

TODAY = "2027-03-01"
BREAD = {
    "name": "Bread", "current_price": 4, "current_demand": 40, "unit_cost": 1, "shelf_life": 1,
    "lead_time": 1,
}  # fmt: skip


def line(stock=0, **fields):
    count = pd.DataFrame({"name": ["Bread"], "quantity": stock, "arrival_date": TODAY})
    return order_list(pd.DataFrame([BREAD | fields]), count, date=TODAY, time_unit="day").iloc[0]


@pytest.mark.parametrize("factor", [0.3, 1, 2.5])
def test_a_days_life_gets_the_newsvendors_quantile(factor):
    days, mean = f"2027-03-02: {factor}; 2027-03-03: 0", 40 * factor
    weighed = line(demand_on=days, pack_size=0, demand_cv=0.25)
    assert weighed.order_quantity == pytest.approx(stats.gamma.ppf(0.75, 16, 0, mean / 16), 1e-3)
    assert weighed.demand_to_cover == pytest.approx(mean)
    assert abs(line(demand_on=days).order_quantity - stats.poisson.ppf(0.75, mean)) <= 1
    no_cv = line(demand_on=days, pack_size=0)
    assert no_cv.order_quantity == pytest.approx(stats.gamma.ppf(0.75, mean), 1e-3)


@pytest.mark.parametrize("life", [1, 3, 30])
def test_nothing_arrives_on_a_closed_day(life):
    assert line(demand_on="2027-03-02: 0", shelf_life=life).order_quantity == 0


def profits_by_first_order(means, stock, most=45):
    """A life of two days and a lead time of one, oldest first, with the best orders later on."""
    units = np.arange(3 * most)

    @functools.cache
    def values(day):
        """By [old stock, fresh stock, order]."""
        if day == len(means) - 1:
            return np.zeros((most, most, 1))
        later = values(day + 1).max(axis=2)[:, : most if means[day + 1] else 1]
        old, fresh = np.ogrid[:most, :most]
        total = np.zeros((most, most, later.shape[1]))
        for demand, chance in zip(units, stats.poisson.pmf(units, means[day]), strict=True):
            left = np.maximum(fresh - np.maximum(demand - old, 0), 0)
            total += chance * (4 * np.minimum(demand, old + fresh)[..., None] + later[left])
        return total - np.arange(later.shape[1])

    return values(0)[0, stock]


@pytest.mark.parametrize(
    "factors", [(1, 3, 1), (1, 1, 0), (1, 2.5, 0, 0), (0, 1, 1), (3, 1, 1), (1, 0.3, 3)]
)
def test_the_order_earns_what_the_best_would(factors):
    days = "; ".join(f"2027-03-0{day}: {factor}" for day, factor in enumerate(factors, 1))
    ordered = line(12, demand_on=days, shelf_life=2, current_demand=8).order_quantity
    profits = profits_by_first_order([8 * factor for factor in (*factors, *[1] * 7)], 12)
    assert profits[int(ordered)] > profits.max() - 0.25  # a day earns about 23


def test_an_order_lasts_over_a_closed_delivery_day_if_the_goods_do():
    steady = {"delivery_days": "Tue Thu Sat", "demand_cv": 0.01, "demand_on": "2027-03-04: 0"}
    assert line(shelf_life=9, holding_cost=0.02, **steady).order_quantity == pytest.approx(
        120, abs=3
    )
    assert line(shelf_life=3, **steady).order_quantity == pytest.approx(80, abs=2)


def test_far_dates_change_no_order_and_restock_ignores_all():
    assert line(demand_on="2027-04-02: 3", shelf_life=3).equals(line(shelf_life=3))
    plain, dated = (
        restock(pd.DataFrame([BREAD | more]), time_unit="day")
        for more in ({}, {"demand_on": "2027-03-02: 0"})
    )
    assert dated.drop(columns="unused_fields").equals(plain.drop(columns="unused_fields"))


def test_the_line_names_what_moved_the_order():
    names = "2027-03-02: Fair; and market; 2027-03-03: Feast"
    rush = line(demand_on="2027-03-02: 2; 2027-03-03: 0", events_on=names)
    assert rush.message == (
        f"{rush.order_quantity:g} instead of {stats.poisson.ppf(0.75, 40):g}, for Fair; and market"
        " (Tue 2027-03-02, 2 times the usual demand)"
    )
    closed = line(demand_on="2027-03-02: 0; 2027-03-03: 0")
    assert closed.message == (
        "no delivery on Tue 2027-03-02 (closed); no order today: the next is on Wed"
    )
    assert pd.isna(closed.arrival_date)


@pytest.mark.parametrize(
    ("fields", "doubt"),
    [
        ({"demand_on": "2026-03-02: 2"}, "only dates before 2027-03-01"),
        ({"demand_on": "2027-03-02: 140"}, "no amount or percentage"),
        ({"demand_on": "2027-03-07: 2", "demand_sun": 0}, "stays closed"),
    ],
)
def test_doubtful_factors_get_a_warning(fields, doubt, caplog):
    line(**fields)
    assert doubt in caplog.text


def test_a_factor_beyond_reason_is_refused():
    with pytest.raises(InputError, match=r"row 0: demand_on has a factor above"):
        line(demand_on="2027-03-02: 1e300")
