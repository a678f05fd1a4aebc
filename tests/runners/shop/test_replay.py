import numpy as np
import pandas as pd
import pytest

from perishopt import InputError, forecast, order_list, plot_replay, replay
from perishopt.runners.shop.orders import planning

from histories import COLUMNS, history

SETTINGS = {"shelf_life": 2, "lead_time": 1, "pack_size": 0}
SALES = history(3, 100, elasticity=-1, stockouts=True)[0]
COSTS = SALES[["item", "date", "cost"]].rename(columns={"cost": "unit_cost"})


def replayed(sales=SALES, costs=COSTS, days=10, **settings):
    return replay(
        sales, **COLUMNS, days=days, costs=costs, stockout="out", settings=SETTINGS | settings
    )


@pytest.mark.slow
def test_later_sales_prices_and_costs_move_no_earlier_order():
    later = SALES["date"] >= "2027-02-24"
    changed = SALES.assign(
        units=SALES["units"].mask(later, 0.5), price=SALES["price"].mask(later, 9)
    )
    changed = pd.concat([changed, changed[later].assign(item="new").drop_duplicates("date")])
    costs = COSTS.assign(unit_cost=COSTS["unit_cost"].mask(COSTS["date"] > "2027-02-24", 3))
    first, second = (
        replayed(*inputs, theta=0.1).daily.set_index(["date", "name"])["ordered"].sort_index()
        for inputs in ((SALES, COSTS), (changed, costs))
    )
    pd.testing.assert_series_equal(first[:"2027-02-24"], second[:"2027-02-24"], check_exact=True)
    assert not np.isclose(first["2027-02-26"], second["2027-02-26"][:3]).any()


@pytest.mark.slow
def test_each_order_is_the_one_that_forecast_and_order_give(monkeypatch):
    kept = replayed().total["profit"]
    monkeypatch.setattr(planning, "_DRIFT", dict.fromkeys(planning._DRIFT, 1.0))  # tune each day
    assert kept == pytest.approx(replayed().total["profit"], rel=0.01)
    daily = replayed().daily.set_index(["date", "name"])
    items = forecast(
        SALES[SALES["date"] < "2027-02-25"],
        **COLUMNS,
        costs=COSTS[COSTS["date"] <= "2027-02-25"],
        stockout="out",
        settings=SETTINGS,
    ).items
    stock = pd.concat(
        [
            daily.loc["2027-02-24", ["stock"]]
            .set_axis(["quantity"], axis=1)
            .assign(arrival_date="2027-02-24"),
            daily.loc["2027-02-25", ["arrived"]]
            .set_axis(["quantity"], axis=1)
            .assign(arrival_date="2027-02-25"),
        ]
    )
    orders = order_list(items, stock, date="2027-02-25")["order_quantity"]
    assert orders.tolist() == pytest.approx(daily.loc["2027-02-25", "ordered"].tolist())


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "changes", [{}, {"lead_time": 0, "pack_size": 6, "delivery_days": "Mon-Fri"}, {"lead_time": 3}]
)
def test_the_books_balance(changes):
    outcome = replayed(**changes)
    daily = outcome.daily.merge(
        SALES.assign(date=SALES["date"].astype(str)),
        left_on=["name", "date"],
        right_on=["item", "date"],
    )
    assert len(daily) == 30 and (daily["demand"] == daily["units"]).all()
    for _, days in daily.groupby("name"):
        left = (days["arrived"] - days["sold"] - days["wasted"]).cumsum()
        assert days["stock"].tolist() == pytest.approx(left.tolist(), abs=1e-9)
        assert days["arrived"].iloc[0] > 0 and (days["sold"] <= days["demand"] + 1e-9).all()
    margin = daily["price"] - daily["cost"]
    assert outcome.total["profit"] == pytest.approx(
        (margin * daily["sold"] - daily["cost"] * daily["wasted"]).sum()
    )
    assert outcome.total["perfect_profit"] == pytest.approx((margin * daily["demand"]).sum())
    assert outcome.results["profit"].sum() == pytest.approx(outcome.total["profit"])


@pytest.mark.slow
def test_the_orders_beat_the_simpler_ways():
    total = replayed(days=40, shelf_life=1).total
    assert (
        total["perfect_profit"]
        > total["profit"]
        > max(total["last_week_profit"], total["fixed_plan_profit"])
    )


def test_a_week_that_repeats_is_met_exactly_by_last_weeks_sales():
    sales = SALES.assign(units=10 + 3 * SALES["date"].dt.day_of_week, out=False, price=4)
    total = replayed(sales).total
    assert (
        total["last_week_share_of_perfect"] == pytest.approx(1) and total["share_of_perfect"] > 0.97
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"days": 90}, "--days 86 or fewer"),
        ({"sales": SALES.drop(columns="cost"), "costs": None}, "unit costs"),
        ({"days": 0}, "1 or more"),
    ],
)
def test_bad_usage(arguments, words):
    with pytest.raises(InputError, match=words):
        replayed(**arguments)


@pytest.mark.slow
def test_the_command_writes_days_a_plot_and_a_page(cli, starters, tmp_path):
    line = "replay till.csv --item product --date date --price price --quantity units --days 4"
    run = cli(
        line, "--costs=terms.csv", "--map=c=Buy at", "--daily=d.csv", "--plot=p.png", "-o", "r.html"
    )
    assert run.code == 0 and "Where the shelf was really empty" in run.err and not run.out
    assert "elasticity" not in run.err
    assert len(pd.read_csv("d.csv")) == 28 and (tmp_path / "p.png").stat().st_size
    assert "no longer sold: 1" in (tmp_path / "r.html").read_text()


def test_every_item_is_accounted_for(caplog):
    new = SALES[SALES["item"] == "item 0"].tail(2).assign(item="new")
    terms = pd.DataFrame(
        {"name": ["item 0", "item 1", "item 2", "new"], "shelf_life": [0.5, 2, 2, 2]}
    )
    outcome = replay(
        pd.concat([SALES, new]),
        **COLUMNS,
        days=3,
        costs=terms,
        settings={"c": 1, "lead_time": 2, "delivery_days": "Sat"},
        min_fill_rate=0.9,
        skip_invalid=True,
    )
    assert outcome.left_out["reason"].str.split(":").str[0].tolist() == ["invalid", "new"]
    assert "of demand can be met" in caplog.text


def newsvendor_arrivals(sales=SALES, **settings):
    """By date and item. With a life of one day, all that arrives is sold or wasted that day."""
    daily = replayed(sales, shelf_life=1, **settings).daily.set_index(["date", "name"])
    return (daily["newsvendor_sold"] + daily["newsvendor_wasted"]).unstack()


def test_the_newsvendor_orders_a_quantile_of_the_smoothed_earlier_days():
    sales = SALES.assign(price=4.0, out=False)
    costs = COSTS.assign(unit_cost=1.0)
    sold = sales.pivot(index="date", columns="item", values="units")[:"2027-02-23"]
    week = sold.sum(axis=1).groupby(sold.index.day_of_week).mean().to_numpy()
    factors = week[sold.index.day_of_week, None]
    level = (sold / factors).ewm(alpha=0.25).mean()
    safety = (sold / (level.shift() * factors))[-60:].quantile(0.75)
    expected = level.iloc[-1] * week[pd.Timestamp("2027-02-25").day_of_week] * safety
    arrived = newsvendor_arrivals(sales, costs=costs).loc["2027-02-25"]
    assert arrived.tolist() == pytest.approx(expected.tolist())


def test_the_newsvendor_keeps_to_packs_and_delivery_days():
    arrived = newsvendor_arrivals(pack_size=6, delivery_days="Mon Thu", lead_time=2)
    is_due = pd.to_datetime(arrived.index).day_of_week.isin([0, 3])
    assert (arrived[is_due] > 0).all(axis=None) and not arrived[~is_due].any(axis=None)
    assert not (arrived.round(9) % 6).any(axis=None)


def test_the_newsvendor_learns_a_closed_day_and_its_columns_come_last():
    weekdays = SALES["date"].dt.day_of_week
    sales = SALES.assign(units=(10 + 3 * weekdays) * (weekdays < 6), out=False, price=4)
    outcome = replayed(sales, days=7, shelf_life=4, delivery_days="Mon Wed Fri")
    assert outcome.total["newsvendor_profit"] == pytest.approx(
        outcome.total["last_week_profit"], rel=1e-6
    )
    assert outcome.total["newsvendor_wasted"] == pytest.approx(0, abs=1e-6)
    assert outcome.results.columns[-6:-4].tolist() == ["closing_stock", "newsvendor_profit"]
    stored = outcome.daily.iloc[:, :-3]
    assert not stored.columns.str.startswith("newsvendor").any()
    assert len(plot_replay(stored).axes[0].lines) == 4
