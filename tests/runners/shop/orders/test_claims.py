"""Synthetic items on which a cap, a rounding or a borrowed status could make `restock` wrong."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from perishopt import order_list, restock

from daily_oracle import daily_item, newsvendor_profits
from support import ROOT

METHODS = ["auto", "rule", "exact"]
MONDAY = datetime.date(2027, 3, 1)


def case(name):
    return pd.read_csv(ROOT / f"tests/data/daily_statuses/{name}.csv")


def orders(items, day=0, **options):
    """On an empty shelf."""
    stock = pd.DataFrame({"name": items["name"], "quantity": 0})
    date = MONDAY + datetime.timedelta(day)
    return order_list(items, stock, date=date, **options)["order_quantity"].tolist()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "profits", "amounts"),
    [
        ("big_seller", [2079.588, 1123.811, 5913.299], [3050, 2150, 11500]),
        ("false_unprofitable", [2912.599, 8000], [3000, 10000]),
        ("steady_big_seller", [511.947], [1049]),
        ("quiet_day", [1470.641], [1741]),
    ],
)
def test_big_sellers_get_the_newsvendor_order(name, profits, amounts, method):
    table = restock(case(name), method=method)
    assert (abs(table["profit_rate"] - profits) <= 1e-3 + 3 * table["profit_rate_se"]).all()
    assert table["status"].equals(table["method"].map({"exact": "optimal", "rule": "feasible"}))
    assert orders(case(name), method=method) == amounts


def test_a_quiet_day_has_its_own_level():
    assert orders(case("quiet_day"), day=5, method="rule") == [52]


def test_a_level_is_written_in_full():
    rule = restock(daily_item(current_demand=2e6, c=2, shelf_life=1))["rule"][0]
    assert rule.startswith(("Order 2,000,", "Order 1,999,"))


def test_a_fill_rate_is_not_rounded_up():
    row = restock(case("fill_rounding"), min_fill_rate=0.995).iloc[0]
    (amount,) = orders(case("fill_rounding"), min_fill_rate=0.995)
    assert 10_081 <= amount <= 10_084 and row["fill_rate"] >= 0.995
    assert row["profit_rate"] == pytest.approx(973.68, rel=2e-3)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("method", ["rule", "exact"])
def test_days_go_without_where_a_case_would_overshoot_the_fill_rate(method):
    options = {"min_fill_rate": 0.5, "method": method}
    row = restock(case("fill_overshoot"), **options).iloc[0]
    # A case of 12 sells 3, so one in 6 days fills half of the demand and loses 1 a day.
    assert 0.5 <= row["fill_rate"] < 0.52 and -1.04 < row["profit_rate"] < -0.98
    week = [orders(case("fill_overshoot"), day, **options)[0] for day in range(6)]
    assert sorted(week) == [0, 0, 0, 0, 0, 12]


@pytest.mark.parametrize("method", ["rule", "exact"])
def test_a_fill_rate_between_two_numbers_of_cases_is_met_by_both_in_turn(method):
    item = daily_item(current_demand=16, c=3, pack_size=10, shelf_life=1)
    profits = newsvendor_profits(16, None, 4, 3)[[10, 20]]
    fills = newsvendor_profits(16, None, 1, 0)[[10, 20]] / 16
    row = restock(item, min_fill_rate=0.8, method=method).iloc[0]
    assert row["fill_rate"] >= 0.8
    assert row["profit_rate"] == pytest.approx(np.interp(0.8, fills, profits), abs=0.12)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("method", ["rule", "exact"])
def test_a_fading_demand_is_not_met_by_letting_it_die(method):
    row = restock(case("fade_fill"), min_fill_rate=0.9, method=method).iloc[0]
    assert row["status"] == "feasible" and 0.9 <= row["fill_rate"] < 0.93
    # With a delivery every 5 days, only 85% of demand comes while it is in date.
    assert row["orders_per_week"] > 7 / 6 and row["profit_rate"] > -7.5


@pytest.mark.parametrize("method", METHODS)
def test_a_small_shelf_is_named_for_the_fill_rate_that_it_rules_out(method):
    row = restock(case("fill_over_room"), min_fill_rate=0.9, method=method).iloc[0]
    assert row["status"] == "infeasible" and "max_stock allows at most 73.75%" in row["message"]


def test_limits_rule_out_a_fill_rate_for_a_fading_demand_too():
    item = daily_item(current_demand=40, shelf_life=2, demand_decay=0.2)
    days = -np.diff(np.exp(-0.2 * np.arange(4)))
    most = 1 - days[2] / (3 * days[:2].sum() + days[2])  # only Sunday is out of date
    row = restock(item.replace(delivery_days="Mon Wed Fri"), min_fill_rate=0.95).iloc[0]
    assert row["status"] == "infeasible" and f"{most:.1%}" in row["message"]
    assert (
        "max_stock allows" in restock(item.replace(max_stock=20), min_fill_rate=0.9)["message"][0]
    )


def test_a_shelf_has_to_last_until_the_next_delivery_and_can_be_kept_full():
    item = daily_item(current_demand=5, max_stock=30, shelf_life=7, delivery_days="Mon")
    most = stats.poisson.sf(np.arange(30), 35).sum() / 35
    assert f"{most:.2%}" in restock(item, min_fill_rate=0.9)["message"][0]
    row = restock(item.replace(lead_time=2), min_fill_rate=most - 0.005).iloc[0]
    assert row["status"] == "feasible" and row["fill_rate"] >= most - 0.005


def test_no_status_comes_from_solve_and_the_horizon_plays_no_part():
    items = case("borrowed_status")
    table = restock(items)
    assert table["status"].tolist() == ["optimal", "feasible"]
    assert (table["profit_rate"] >= [14.99, 6.5]).all()
    endless = restock(items.assign(horizon=np.inf))
    assert table.drop(columns="unused_fields").equals(endless.drop(columns="unused_fields"))


def test_a_searched_price_keeps_to_its_limits():
    item = case("borrowed_status")[:1]
    assert restock(item.assign(price_step=0.4, min_price=5.3))["price"][0] == pytest.approx(5.6)
    assert restock(item.assign(unit_cost=11))["status"][0] == "unprofitable"


def test_an_order_may_count_on_the_sales_before_it_arrives():
    assert (restock(case("room_and_lead_time"))["profit_rate"] >= 19.2).all()


@pytest.mark.parametrize("method", ["rule", "exact"])
@pytest.mark.parametrize("changes", [{"min_order_quantity": 24}, {"pack_size": 24}])
def test_what_does_not_fit_is_paid_for_and_wasted(changes, method):
    item = daily_item(current_demand=30, shelf_life=1, max_stock=20, waste_cost=0.5, **changes)
    sold = newsvendor_profits(30, None, 1, 0)[20]
    row = restock(item, method=method).iloc[0]
    assert row["profit_rate"] == pytest.approx(4 * sold - 36 - 0.5 * (24 - sold), abs=0.02)
    assert "above max_stock" in row["message"]


@pytest.mark.slow
def test_a_life_of_years_still_ends():
    item = daily_item(current_demand=0.01, h=0, pack_size=48, shelf_life=1100)
    assert orders(pd.DataFrame([item.to_dict()])) == [0]  # 11 would sell, for 44 against 72


@pytest.mark.sampled(1, rest="exhaustive")
@pytest.mark.parametrize("demand", [0.05, 0.1])
def test_there_is_no_jump_at_a_long_life(demand):
    table = restock(case("life_401").assign(current_demand=demand))
    # In 400 days the slower one sells 20 of a case of 48, which loses money.
    assert (table["profit_rate"] > 0).tolist() == [demand > 0.05] * 2
    assert np.ptp(table["profit_rate"]) < 0.002
