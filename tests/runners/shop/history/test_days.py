"""Closed days, stray dates, promotions and missing prices. All the sales are synthetic."""

import numpy as np
import pandas as pd
import pytest

from perishopt import InputError, fit_demand, forecast, replay
from perishopt.runners.shop.history.panel.grid import panel_of
from perishopt.runners.shop.history.sources import read_sources

from support import ROOT

COLUMNS = {"item": "item", "date": "date", "price": "price", "quantity": "qty"}
SHOPS = {"item": ["store", "item"]}
DATA = ROOT / "tests/data/sales"
COSTS = {"unit_cost": 0.5, "shelf_life": 1}


def read(name):
    return pd.read_csv(DATA / f"{name}.csv")


def items(sales, **options):
    return forecast(sales, **COLUMNS | options).items.set_index("name")


def counts(means, days=140, seed=0):
    random, dates = np.random.default_rng(seed), pd.date_range("2027-01-04", periods=days)
    return pd.concat(
        pd.DataFrame({"item": f"item {k}", "date": dates, "price": 2.0}).assign(
            qty=random.poisson(mean, days)
        )
        for k, mean in enumerate(means)
    ).reset_index(drop=True)


def test_a_week_of_zeros_is_a_closed_week(caplog):
    demand = items(read("closed_week_as_zeros"))["current_demand"]
    assert demand.tolist() == pytest.approx([105.6, 38.1, 7.5], abs=0.06)
    assert "taken as closed" in caplog.text and "2027-02-22 to 2027-02-28" in caplog.text


@pytest.mark.parametrize("means", [[100], [100, 40, 7], [3, 3, 2, 2]])
@pytest.mark.parametrize("days", [range(136, 140), range(100, 140), range(9), range(6, 140, 7)])
def test_zeros_of_closed_days_change_nothing(means, days):
    sales = counts(means)
    closed = (sales["date"] - sales["date"][0]).dt.days.isin(days)
    zeros = items(sales.assign(qty=sales["qty"].mask(closed, 0)))
    pd.testing.assert_frame_equal(zeros, items(sales[~closed]))


@pytest.mark.parametrize("means", [[0.3], [1.5], [0.5, 0.5, 0.3], [1, 1]])
@pytest.mark.parametrize("seed", range(5))
def test_a_slow_sellers_zeros_are_chance(means, seed, caplog):
    items(counts(means, seed=seed))
    assert "closed" not in caplog.text


def test_one_sale_does_not_open_a_shop():
    sales = counts([100, 40, 7])
    closed = sales["date"] > "2027-05-19"
    trickle = sales.assign(qty=sales["qty"].mask(closed, (sales["item"] == "item 0") * 1))
    assert items(trickle)["current_demand"].equals(items(sales[~closed])["current_demand"])


def test_a_shops_closure_is_its_own(caplog):
    sales = read("one_store_closed")
    both = items(sales, **SHOPS)
    for store, own in sales.groupby("store"):
        demand = both["current_demand"].filter(like=store).tolist()
        assert demand == pytest.approx(items(own)["current_demand"].tolist())
    assert both["warnings"].str.contains("closed").tolist() == [False] * 3 + [True] * 3
    assert "shop South: 2027-02-22 to 2027-02-28" in caplog.text


def test_shops_with_their_own_day_off_and_one_that_closed_down():
    sales = counts([100, 40, 7, 20])
    weekday = sales["date"].dt.day_of_week
    days = {"A": weekday != 6, "B": weekday != 0, "C": sales["date"] < "2027-04-20"}
    result = forecast(
        pd.concat(sales[kept].assign(store=store) for store, kept in days.items()),
        **COLUMNS | SHOPS,
    )
    closed = result.items[["demand_sun", "demand_mon"]] == 0
    assert closed.to_numpy().tolist() == [[True, False]] * 4 + [[False, True]] * 4
    assert result.left_out["reason"].tolist() == ["its shop is closed (last sale 2027-04-19)"] * 4


def test_a_morning_judges_closed_days_by_earlier_days_alone():
    sales = counts([1, 1])
    later = sales.assign(qty=sales["qty"].mask(sales["date"] >= "2027-02-13", 500))
    one, other = (panel_of(read_sources(s, True, **COLUMNS)).before(40) for s in (sales, later))
    assert (one.sold.sum(axis=1) == 0).any() and (one.trading == other.trading).all()


def test_fit_leaves_out_closed_days_and_stray_dates():
    sales = counts([0, 0], 60).assign(price=np.tile([2, 3, 4], 40))
    sales["qty"] = 100 - 10 * sales["price"]
    sales.loc[sales["date"].between("2027-02-01", "2027-02-04"), "qty"] = 0
    sales.loc[0, "date"] = pd.Timestamp("2072-01-04")
    fitted = fit_demand(sales, **COLUMNS, time_unit="day").items
    assert fitted["price_sensitivity"].tolist() == pytest.approx([10, 10])
    assert set(fitted["last_sale"]) == {"2027-03-04"} and set(fitted["warnings"]) == {""}


@pytest.mark.parametrize(("name", "row"), [("stray_old_row", 86), ("year_9999", 170)])
def test_a_stray_row_is_named_and_left_out(name, row, caplog):
    pd.testing.assert_frame_equal(items(DATA / f"{name}.csv"), items(read(name)[:-1]))
    assert f"{name}.csv, row {row} (" in caplog.text and "far from all others" in caplog.text


@pytest.mark.parametrize(
    "dates", [["2027-03-04"], ["2026-12-01", "2017-02-03", "2027-03-20", "2028-02-01"]]
)
def test_near_and_several_strays(dates):
    clean = read("clean")
    strays = pd.DataFrame({"date": dates, "item": "Milk", "price": 1.2, "qty": 100})
    pd.testing.assert_frame_equal(items(pd.concat([clean, strays])), items(clean))


def test_the_first_day_after_a_holiday_is_no_stray():
    sales = read("clean").replace({"2027-02-28": "2027-04-15"})
    assert set(items(sales)["last_sale"]) == {"2027-04-15"}


def test_a_replay_ends_on_the_last_real_day():
    daily = replay(read("year_9999"), days=1, settings=COSTS, **COLUMNS).daily
    assert daily["date"].tolist() == ["2027-02-28"] * 3


@pytest.mark.parametrize("words", [{}, {0: "no", 1: "yes"}, {0: "shelf", 1: "leaflet"}])
@pytest.mark.parametrize("offer", [2.5, 1.99])
def test_a_promotion_is_taken_out_of_the_level(words, offer, caplog):
    sales = read("promotion")
    sales.loc[sales["promo"] == 1, "price"] = offer
    sales["promo"] = sales["promo"].map(lambda flag: words.get(flag, flag))
    result = items(sales, controls=["promo"])
    figures = result.loc["Bread", ["current_demand", "demand_with_control"]].tolist()
    assert figures == pytest.approx([39, 119], rel=0.06)
    assert result.loc["Bread", "current_price"] == 2.5 and set(result["warnings"]) == {""}
    assert result["demand_with_control"].count() == 1 and "with promo off" in caplog.text


def test_a_promotion_on_most_days_is_still_not_ordinary():
    sales = counts([40, 100]).assign(promo=lambda s: (s.index % 140 > 110) | (s.index % 5 > 1))
    sales = sales.assign(qty=sales["qty"] * (1 + sales["promo"]), promo=sales["promo"] * 1)
    demand = items(sales, controls=["promo"])["current_demand"]
    assert demand.tolist() == pytest.approx([40, 100], rel=0.1)


def test_a_forecast_far_from_the_recent_days_says_so():
    sales = counts([100, 40, 7, 0.4])
    sales.loc[(sales["item"] == "item 1") & (sales["date"] > "2027-05-19"), "qty"] = 0
    far = items(sales)["warnings"].str.contains("far from its recent sales")
    assert far.tolist() == [False, True, False, False]


def test_demand_needs_no_price_but_orders_do(cli, tmp_path):
    read("clean").assign(price=0).to_csv(tmp_path / "sales.csv", index=False)
    flags = "--item item --date date --price price --quantity qty --set c=0.5 --set shelf_life=1"
    assert "will need current_price" in cli(f"forecast sales.csv {flags} -o items.csv").err
    written = pd.read_csv(tmp_path / "items.csv")
    assert written["current_demand"].tolist() == pytest.approx([99.7, 39.5, 6.6], abs=0.06)
    assert written["current_price"].isna().all()
    (tmp_path / "stock.csv").write_text("name,quantity\nMilk,0\n")
    line = "order items.csv --stock stock.csv --date 2027-03-01"
    assert cli(line).code == 2 and "current_price" in cli(line).err
    run = cli(f"{line} --set current_price=2 --format csv")
    assert len(run.table) == 3
    with pytest.raises(InputError, match="needs the prices"):
        replay(tmp_path / "sales.csv", days=1, settings=COSTS, **COLUMNS)


def test_the_rush_before_a_holiday_counts_less_than_another_rush():
    sales = counts([100, 40])
    sales.loc[sales["date"] == "2027-05-19", "qty"] *= 2
    plain = items(sales)["current_demand"]
    holiday = items(sales[sales["date"] != "2027-05-20"])["current_demand"]
    assert holiday.sum() < plain.sum()
