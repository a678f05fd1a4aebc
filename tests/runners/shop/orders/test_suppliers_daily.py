"""Shared deliveries under random demand. All shops are synthetic."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import perishopt as po
from perishopt.formulations.shop.daily.vans import Offer, topped_up
from tests.histories import history

DAIRY = pd.DataFrame(
    {
        "name": ["milk", "yogurt", "cream"],
        "current_price": [1.5, 1.2, 2.5],
        "current_demand": [40, 12, 4],
        "unit_cost": [0.9, 0.6, 1.4],
        "shelf_life": [6, 12, 7],
        "pack_size": [6, 4, 1],
    }
).assign(supplier="Dairy", holding_cost=0.002, lead_time=1, time_unit="day")
MONDAY = "2027-01-04"


def stock(*amounts, expiry="2027-01-09"):
    return pd.DataFrame({"name": DAIRY["name"], "quantity": amounts, "expiry_date": expiry})


@pytest.mark.sampled(1)
@pytest.mark.parametrize("cost", [0.05, 15])
def test_no_worse_than_own_rules_with_the_deliveries_charged(cost):
    """The van of the items' own rules comes at least as often as any one of them orders."""
    own, joint = po.restock(DAIRY), po.restock(DAIRY.assign(delivery_cost=cost))
    charged = own["profit_rate"].sum() - cost * own["orders_per_week"].max() / 7
    error = 3 * np.hypot(*(np.linalg.norm(each["profit_rate_se"]) for each in (own, joint)))
    assert joint["profit_rate"].sum() >= charged - error + (5 if cost > 1 else 0)
    assert joint["supplier_total"].to_numpy() == approx(joint["profit_rate"].sum())
    assert joint["delivery_cost_rate"].sum() == approx(cost * joint["deliveries_per_week"][0] / 7)
    assert set(joint["status"]) == {"feasible"}


def test_one_day_goods_come_on_the_days_that_pay_for_the_van():
    factors = dict(
        zip(("mon", "tue", "wed", "thu", "fri", "sat", "sun"), (1, 1, 4, 1, 4, 9, 1), strict=True)
    )
    bread = {"current_price": 3, "current_demand": 30, "unit_cost": 1, "shelf_life": 1}
    bread |= {f"demand_{day}": factor / 3 for day, factor in factors.items()}
    found = po.restock(
        pd.DataFrame([bread]).assign(holding_cost=0, delivery_cost=40, time_unit="day")
    )
    sold = [stats.poisson.sf(np.arange(200), 10 * factor).cumsum() for factor in factors.values()]
    gains = np.array([(3 * each - np.arange(1, 201)).max() for each in sold]) - 40
    assert found["supplier_days"][0] == "Wed Fri Sat"
    assert found["profit_rate"][0] == approx(gains.clip(0).sum() / 7, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_no_list_is_below_the_minimum(seed):
    random = np.random.default_rng(seed)
    minimum = random.uniform(150, 330)
    items = DAIRY.assign(min_order_value=minimum, delivery_days="Tue")
    counted = stock(*random.integers(0, (200, 90, 30)), expiry="2027-01-09")
    value = po.order_list(items, counted, date=MONDAY)["order_quantity"] @ DAIRY["unit_cost"]
    assert value == 0 or value >= minimum


def test_a_list_is_topped_up_with_what_keeps():
    items = DAIRY.assign(shelf_life=[2, 60, 2], delivery_days="Tue")
    own = po.order_list(items, stock(0, 0, 0), date=MONDAY)["order_quantity"]
    minimum = own @ DAIRY["unit_cost"] + 20
    found = po.order_list(items.assign(min_order_value=minimum), stock(0, 0, 0), date=MONDAY)
    added = (found["order_quantity"] - own) * DAIRY["unit_cost"]
    assert 20 <= added.sum() < 26 and added[1] > 15
    assert f"topped up from {own[1]:g}" in found["message"][1]
    assert (found["packs"] * DAIRY["pack_size"] == found["order_quantity"]).all()


def test_a_list_far_below_the_minimum_is_put_off():
    items = DAIRY.assign(min_order_value=5000, delivery_days="Tue")
    found = po.order_list(items, stock(0, 0, 0), date=MONDAY)
    assert not found["order_quantity"].any()
    assert found["message"].str.contains("put off: the list for Dairy came to").all()


@pytest.mark.parametrize("seed", range(5))
def test_the_top_up_against_every_mix(seed):
    random = np.random.default_rng(seed)
    amounts = np.arange(6.0)
    offers = [
        Offer(amounts, amounts * random.uniform(1, 5), -random.random(6).cumsum()) for _ in range(4)
    ]
    minimum = 0.6 * sum(each.values[-1] for each in offers)

    def earned(places):
        value, earnings = np.sum(
            [np.array(o)[1:, k] for o, k in zip(offers, places, strict=True)], 0
        )
        return earnings if value >= minimum else -np.inf

    best = max(map(earned, itertools.product(range(1, 6), repeat=4)))
    assert earned(topped_up(offers, minimum)) == approx(best)


def test_an_item_that_cannot_meet_the_fill_rate_does_not_make_the_van_free():
    items = DAIRY[:2].assign(delivery_cost=15, delivery_days="Tue Fri", shelf_life=[1, 12])
    found = po.restock(items, min_fill_rate=0.9)
    assert found["status"].tolist() == ["infeasible", "feasible"]
    assert found["orders_per_week"][1] > 7 / 12
    assert found["delivery_cost_rate"][1] == approx(15 * found["orders_per_week"][1] / 7, rel=0.01)


def test_a_replay_keeps_to_the_chosen_weekdays():
    sales = history(items=2, days=70)[0].drop(columns=["cost", "out"])
    costs = pd.DataFrame({"item": ["item 0", "item 1"], "supplier": "A", "delivery_cost": 300})
    costs = costs.assign(unit_cost=2.0, shelf_life="9 days", delivery_days="Mon Wed Fri")
    daily = po.replay(sales, days=14, costs=costs).daily
    dates = pd.to_datetime(daily["date"][daily["arrived"] > 0]).drop_duplicates()
    assert dates.dt.day_of_week.nunique() == 1
    assert daily["delivery_cost"].sum() == approx(300 * len(dates))


def test_minimums_that_disagree():
    with pytest.raises(po.InputError, match="differs within the supplier 'Dairy'"):
        po.restock(DAIRY.assign(min_order_value=[50, 50, 60]))


def test_a_replay_pays_once_for_each_delivery():
    sales = history(items=3, days=70)[0].drop(columns=["cost", "out"])
    costs = pd.DataFrame({"item": [f"item {k}" for k in range(3)], "supplier": ["A", "a", "B"]})
    costs = costs.assign(unit_cost=2.0, shelf_life="1 day", holding_cost=0)
    free, paid = (
        po.replay(sales, days=10, costs=each) for each in (costs, costs.assign(delivery_cost=0.5))
    )
    assert paid.daily["delivery_cost"].sum() == approx(2 * 10 * 0.5)
    for column in ("profit", "last_week_profit", "newsvendor_profit"):
        assert free.total[column] - paid.total[column] == approx(2 * 10 * 0.5)


@pytest.mark.parametrize("suffix", ["html", "xlsx", "csv"])
def test_each_supplier_gets_a_list(cli, tmp_path, suffix):
    DAIRY.assign(supplier=["<b>Dairy", "<b>dairy", "../Farm"]).to_csv("items.csv", index=False)
    stock(0, 0, 0).to_csv("stock.csv", index=False)
    run = cli(f"order items.csv --stock stock.csv --date {MONDAY} --format csv --lists o.{suffix}")
    assert sorted(p.name for p in tmp_path.glob("o*")) == [
        f"o-{n}.{suffix}" for n in ("b-dairy", "farm")
    ]
    total = run.table.set_index("name")["order_quantity"][["milk", "yogurt"]] @ [0.9, 0.6]
    path = tmp_path / f"o-b-dairy.{suffix}"
    if suffix == "html":
        page = path.read_text(encoding="utf-8")
        assert f"Total: {total:,.2f}" in page and "&lt;b&gt;Dairy" in page and "cream" not in page
    else:
        sheet = pd.read_csv(path) if suffix == "csv" else pd.read_excel(path, engine="openpyxl")
        assert sheet["name"].tolist() == ["milk", "yogurt", "Total"]
        assert sheet["value"].iloc[-1] == approx(total)


MIXED = DAIRY.assign(lead_time=[1, 1, 2], delivery_days="Wed", min_order_value=150)


def test_an_item_with_a_longer_lead_time_need_not_fill_the_van_alone():
    own = po.order_list(MIXED.drop(columns="min_order_value"), stock(0, 0, 0), date=MONDAY)
    found = po.order_list(MIXED, stock(0, 0, 0), date=MONDAY)
    assert 0 < found["order_quantity"][2] == own["order_quantity"][2] < 150 / 1.4
    assert "shorter lead_time" in found["message"][2]


@pytest.mark.parametrize("in_stock", [0, 900])
def test_the_last_order_for_a_delivery_brings_it_to_the_minimum(in_stock):
    counted = stock(in_stock, in_stock, 30, expiry=["2027-01-10", "2027-01-16", None])
    counted["arrival_date"] = [None, None, "2027-01-06"]
    found = po.order_list(MIXED.assign(min_order_value=400), counted, date="2027-01-05")
    assert 400 <= found["order_quantity"] @ DAIRY["unit_cost"] + 30 * 1.4 < 406
    assert found["message"].str.contains("even with 42").any()


def test_a_file_is_always_the_same_suppliers(cli, tmp_path):
    DAIRY.assign(supplier=["A B", "A/B", "किसान"]).to_csv("items.csv", index=False)
    for milk in (0, 900):
        stock(milk, 0, 0).to_csv("stock.csv", index=False)
        run = cli(f"order items.csv --stock stock.csv --date {MONDAY} --lists o.csv")
        firsts = {p.stem: pd.read_csv(p)["name"][0] for p in tmp_path.glob("o-*")}
        assert firsts == {"o-a-b": "milk", "o-a-b_": "yogurt", "o-किसान": "cream"}
        assert ("o-a-b.csv is an older list" in run.err) == bool(milk)


def test_the_lines_of_a_list_add_up_to_its_total(cli):
    items = DAIRY.assign(unit_cost=0.9004, pack_size=10, max_stock=10, shelf_life=30)
    items.to_csv("items.csv", index=False)
    stock(0, 0, 0).to_csv("stock.csv", index=False)
    cli(f"order items.csv --stock stock.csv --date {MONDAY} --lists o.csv")
    assert pd.read_csv("o-dairy.csv")["value"].tolist() == [9, 9, 9, 27]


def test_agreed_days_are_kept():
    items = DAIRY.assign(supplier_days="Mon Tue Wed")
    found = po.restock(items.assign(delivery_cost=50))
    assert set(found["supplier_days"]) == {"Mon Tue Wed"}
    alike = DAIRY.assign(delivery_days="Mon Tue Wed")
    ordered = (po.order_list(each, stock(0, 0, 0), date=MONDAY) for each in (items, alike))
    assert next(ordered)["order_quantity"].tolist() == next(ordered)["order_quantity"].tolist()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"supplier_days": ["Mon", "Mon", "Tue"]}, "differs within the supplier 'Dairy'"),
        ({"supplier_days": "Mon", "delivery_days": "Tue"}, "none of the item's delivery_days"),
    ],
)
def test_agreed_days_that_cannot_hold(fields, message):
    with pytest.raises(po.InputError, match=message):
        po.restock(DAIRY.assign(**fields))


@pytest.mark.slow
def test_a_van_may_come_less_than_weekly():
    """For one item, a delivery_cost is an order_cost."""
    cheese = DAIRY[2:].assign(current_price=6, unit_cost=4, holding_cost=0.005, shelf_life=60)
    alone, joint = (po.restock(cheese.assign(**{k: 60})) for k in ("order_cost", "delivery_cost"))
    assert joint["profit_rate"].item() == approx(alone["profit_rate"].item(), rel=0.01)
    assert joint["deliveries_per_week"].item() < 0.2


@pytest.mark.slow
def test_a_replay_does_not_pay_what_the_rules_only_reckon_with():
    sales = history(items=1, days=70)[0].drop(columns=["cost", "out"])
    costs = pd.DataFrame({"item": ["item 0"], "unit_cost": 2.0, "shelf_life": "30 days"})
    alone, joint = (
        po.replay(sales, days=14, costs=costs.assign(**{name: 300})).daily
        for name in ("order_cost", "delivery_cost")
    )
    assert joint["ordered"].tolist() == alone["ordered"].tolist()
    assert joint["profit"].sum() == approx(alone["profit"].sum())


def test_an_error_names_only_the_rows_to_mend():
    items = DAIRY.assign(delivery_cost=5, supplier_days=[None, None, "Tue"])
    with pytest.raises(po.InputError, match="has none: give all") as error:
        po.restock(items)
    assert "is at fault" not in str(error.value)
    assert set(po.restock(items, skip_invalid=True)["status"]) == {"invalid"}
