import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from perishopt import InputError, example, fit_demand, forecast, restock, solve

from histories import COLUMNS, WEEK, history

DAYS = [f"demand_{day}" for day in ("mon", "tue", "wed", "thu", "fri", "sat", "sun")]


@pytest.mark.parametrize("stockouts", [False, True])
def test_the_truth_is_recovered(stockouts):
    sales, level = history(40, elasticity=-1.3, stockouts=stockouts)
    items = forecast(sales, **COLUMNS, cost="cost", stockout="out").items
    assert not stockouts or sales["out"].mean() > 0.15
    assert items["elasticity"].mean() == pytest.approx(-1.3, abs=0.1)
    assert items["elasticity"].count() >= 38 and (items["elasticity"] + 1.3).abs().max() < 0.4
    assert (items["current_demand"] / level).mean() == pytest.approx(1, abs=0.04)
    assert items[DAYS].mean().to_numpy() == pytest.approx(WEEK, rel=0.06)
    assert items["demand_cv"].median() == pytest.approx(0.26, abs=0.04)
    assert (items["forecast_error"] < 0.85 * items["last_week_error"]).mean() > 0.7
    assert items["warnings"].str.contains("follows the cost").all()


@pytest.mark.sampled(1)
@pytest.mark.parametrize(("days", "stockouts"), [(90, False), (365, False), (365, True)])
def test_few_items_get_an_elasticity_that_have_none(days, stockouts):
    sales = history(300, days, stockouts=stockouts, seed=days)[0]
    assert forecast(sales, **COLUMNS, stockout="out").items["elasticity"].notna().mean() <= 0.05


def test_the_items_go_to_solve_and_restock_and_no_price_moves_far():
    sales = history(4, 200, elasticity=-0.9)[0]
    sales.loc[sales["item"] == "item 0", "price"] = 3.5
    items = forecast(
        sales, **COLUMNS, cost="cost", settings={"K": 5, "h": 0.01, "shelf_life": 4}
    ).items
    plan = solve(items, method="vectorized")
    assert set(plan["status"]) == {"optimal"} and plan["price_change"][0] == 0
    assert plan["price_change"][1:].tolist() == pytest.approx([0.1] * 3)
    assert (restock(items)["profit_rate"] > 0).all()


def test_absent_days_are_days_with_no_sales_unless_the_shop_was_closed():
    random, sales = np.random.default_rng(1), history(5, 280)[0]
    slow = sales[sales["item"] == "item 0"].assign(
        item="slow", units=random.poisson(0.4, 280), price=2
    )
    sales = pd.concat([sales, slow[slow["units"] > 0]])
    trading = (sales["date"].dt.day_of_week != 2) & ~sales["date"].between(
        "2027-02-15", "2027-02-25"
    )
    whole, holiday = (
        forecast(s, **COLUMNS).items.set_index("name") for s in (sales, sales[trading])
    )
    assert whole.loc["slow", "current_demand"] == pytest.approx(0.4, abs=0.2)
    assert (holiday["demand_wed"] == 0).all() and holiday[DAYS].mean(
        axis=1
    ).tolist() == pytest.approx([1] * 6)
    ratios = holiday["current_demand"] / whole["current_demand"]
    assert ratios[:5].mean() == pytest.approx(1 - WEEK[2] / 7, abs=0.1)


def test_a_new_item_takes_after_the_shop():
    sales = history(8, 120)[0].query("item != 'item 0' or date > '2027-02-24'")
    row = forecast(sales, **COLUMNS).items.set_index("name").loc["item 0"]
    assert (
        row[DAYS].to_numpy(float) == pytest.approx(WEEK, rel=0.12) and 0.15 < row["demand_cv"] < 0.5
    )


def test_sold_out_hours_are_filled_in_by_the_shops_usual_day():
    times = pd.date_range("2027-01-01", periods=24 * 40, freq="h")
    usual = np.where(times.hour.isin(range(8, 20)), 1 + (times.hour >= 16) * 2, 0)
    out = (times.hour >= 17) & (times.day % 2 == 0)
    sales = pd.DataFrame(
        {"item": "x", "date": times, "price": 2, "units": usual * ~out, "out": out}
    )
    plain, filled = (forecast(sales, **COLUMNS, stockout=c).items for c in (None, "out"))
    assert plain["current_demand"][0] < 17 and filled["current_demand"][0] == pytest.approx(
        20, rel=0.01
    )


def test_weekly_sales_give_a_daily_rate():
    sales = example("sales")
    items = forecast(
        sales, item="product", date="week", price="price", quantity="units", controls=["promo"]
    ).items
    milk = sales[sales["product"] == "Whole milk"]["units"].mean() / 7
    assert items.set_index("name").loc["Whole milk", "current_demand"] == pytest.approx(
        milk, rel=0.1
    )
    assert items["elasticity"].notna().tolist() == [True] * 4 + [False] * 2


def test_costs_of_a_product_serve_every_shop():
    sales = pd.concat([history(2, 30)[0].assign(shop=shop) for shop in (1, 2)])
    costs = pd.DataFrame({"Nr": ["ITEM 1", "item 0"], "unit_cost": [2, 1]})
    items = forecast(sales, **COLUMNS | {"item": ["shop", "item"]}, costs=costs).items
    assert items["unit_cost"].tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("days", [1, 2, 5, 13])
def test_a_history_of_a_few_days(days):
    sales, level = history(3, days, cv=0.05)
    items = forecast(sales, **COLUMNS).items
    assert items["current_demand"].to_numpy() == pytest.approx(level, rel=0.45)
    assert items["demand_cv"].between(0.01, 1).all()


@pytest.mark.parametrize("curve", ["exponential", "isoelastic"])
def test_curves_are_the_poisson_estimates(curve):
    sales = history(1, 120, elasticity=-1.5)[0]
    price = np.log(sales["price"]) if curve == "isoelastic" else sales["price"]
    best = optimize.minimize(
        lambda p: -stats.poisson.logpmf(sales["units"], np.exp(p[0] - p[1] * price)).sum(),
        [4, 1],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    ).x
    row = fit_demand(sales, **COLUMNS, curve=curve, time_unit="day").items.iloc[0]
    assert [np.log(row["demand_intercept"]), row["price_sensitivity"]] == pytest.approx(
        best, rel=1e-5
    )
    assert row["demand_curve"] == curve


def test_sold_out_days_give_tobits_estimates():
    sales = history(1, 200, elasticity=-1.5, stockouts=True)[0]

    def loss(p):
        z = (sales["units"] - p[0] + p[1] * sales["price"]) / p[2]
        return -np.where(
            sales["out"], stats.norm.logsf(z), stats.norm.logpdf(z) - np.log(p[2])
        ).sum()

    best = optimize.minimize(loss, [100, 15, 15], method="Nelder-Mead").x
    row = fit_demand(sales, **COLUMNS, stockout="out", time_unit="day").items.iloc[0]
    assert [row["demand_intercept"], row["price_sensitivity"]] == pytest.approx(best[:2], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"date": "day"}, "no column"),
        ({"takings": "cost"}, "--takings"),
        ({"stockout": "date2"}, "no column"),
    ],
)
def test_bad_usage(changes, words):
    with pytest.raises(InputError, match=words):
        forecast(history(1, 20)[0], **COLUMNS | changes)


@pytest.mark.parametrize("days_ago", [1, 10])
def test_one_bulk_sale_changes_little(days_ago):
    sales = history(1, 120)[0].assign(price=3)
    spiked = sales.assign(units=sales["units"].mask(sales.index == 120 - days_ago, 3000))
    plain, odd = (forecast(s, **COLUMNS).items.iloc[0] for s in (sales, spiked))
    assert odd["current_demand"] == pytest.approx(plain["current_demand"], rel=0.3)
    assert odd["demand_cv"] < 1.6 * plain["demand_cv"] and "ten times" in odd["warnings"]


@pytest.mark.parametrize("spelling", [None, "%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M %p"])
def test_a_till_export_made_in_the_morning(spelling, caplog):
    times = pd.date_range("2027-01-01", "2027-02-01 09:00", freq="30min")
    times = times[times.hour.isin(range(8, 18))]
    sales = pd.DataFrame(
        {"item": "tea", "date": times.strftime(spelling) if spelling else times, "price": 2}
    )
    row = forecast(sales, item="item", date="date", price="price").items.iloc[0]
    assert row["current_demand"] == pytest.approx(20) and "at 09:00" in caplog.text


def test_a_new_closing_day_and_one_odd_fraction():
    sales = history(4, 300)[0].query("date.dt.day_of_week != 6 or date < '2027-01-20'")
    sales.loc[5, "units"] += 0.25
    items = forecast(sales, **COLUMNS).items
    assert (items["demand_sun"] == 0).all() and (items["pack_size"] == 1).all()


def test_a_given_price_moves_the_demand_along_its_curve():
    sales = history(1, 200, elasticity=-1.5)[0]
    now = forecast(sales, **COLUMNS).items.iloc[0]
    costs = pd.DataFrame({"name": ["item 0"], "current_price": [1.1 * now["current_price"]]})
    dearer = forecast(sales, **COLUMNS, costs=costs).items.iloc[0]
    assert dearer["current_demand"] / now["current_demand"] == pytest.approx(
        1.1 ** now["elasticity"]
    )
