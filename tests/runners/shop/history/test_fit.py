import numpy as np
import pandas as pd
import pytest

from perishopt.runners import InputError, example, fit_demand, solve

COLUMNS = {"item": "product", "price": "price", "quantity": "units"}
# Stated at the top of the synthetic history: a, b and the lift of a promotion, each per week.
TRUTH = {
    "Strawberries": (620, 80, 60),
    "Salmon fillet": (260, 14, 25),
    "Sourdough loaf": (540, 66, 40),
    "Greek yoghurt": (480, 120, 35),
}
DAYS = pd.date_range("2026-01-05", periods=20, freq="7D")


def line(dates=DAYS):
    price = 2 + np.arange(len(dates)) % 5 / 4
    return pd.DataFrame({"product": "x", "price": price, "units": 100 - 20 * price, "day": dates})


def test_the_known_parameters_are_recovered():
    sales = example("sales")
    fit = fit_demand(sales, **COLUMNS, date="week", controls=["promo"], time_unit="week")
    assert fit.items["name"].tolist() == list(TRUTH)
    for row, (a, b, lift) in zip(fit.items.itertuples(), TRUTH.values(), strict=True):
        own = sales[sales["product"] == row.name]
        assert (
            abs(row.demand_intercept - a - lift * own["promo"].mean()) < 3 * row.demand_intercept_se
        )
        assert abs(row.price_sensitivity - b) < 3 * row.price_sensitivity_se < 0.15 * b
        assert (row.min_price, row.max_price) == (own["price"].min(), own["price"].max())
    assert fit.left_out["reason"].str[:9].tolist() == ["the slope", "one price"]


def test_standard_errors_are_the_textbook_hc3():
    sales = example("sales").query("product == 'Strawberries'")
    x = np.column_stack([np.ones(104), sales["price"], sales["promo"] - sales["promo"].mean()])
    y, inverse = sales["units"].to_numpy(), np.linalg.pinv(x)
    residual = y - x @ inverse @ y
    weights = np.diag((residual / (1 - np.diag(x @ inverse))) ** 2)
    errors = np.sqrt(np.diag(inverse @ weights @ inverse.T))
    row = fit_demand(sales, **COLUMNS, period="1 year", controls=["promo"]).items.iloc[0]
    a, slope, _ = inverse @ y
    expected = [a, -slope, *errors[:2], 1 - residual.var() / y.var(), 104]
    assert row.iloc[1:7].tolist() == pytest.approx(expected, rel=1e-9)


def test_a_control_of_words_equals_one_of_numbers():
    sales = example("sales")
    worded = sales.assign(promo=sales["promo"].map({0: "no", 1: "Yes"}))
    fits = (fit_demand(s, **COLUMNS, period="weekly", controls=["promo"]) for s in (sales, worded))
    pd.testing.assert_frame_equal(*(fit.items for fit in fits))


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%a, %B %d, %Y",
     "%d-%b-%y", "%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p", "%G-W%V", None],
)  # fmt: skip
def test_dates(spelling):
    sales = line(DAYS.strftime(spelling) if spelling else DAYS)
    row = fit_demand(sales, **COLUMNS, date="day").items.iloc[0]
    assert [row["demand_intercept"], row["period_days"]] == pytest.approx([100 * 365 / 7, 7])


def test_day_and_month_are_never_guessed():
    sales = line([f"01/{month:02}/2026" for month in range(1, 13)])
    with pytest.raises(InputError, match="cannot be told apart"):
        fit_demand(sales, **COLUMNS, date="day")
    for order, periods in (("dmy", 12), ("mdy", 365)):
        fit = fit_demand(sales, **COLUMNS, date="day", date_order=order)
        assert fit.items["demand_intercept"][0] == pytest.approx(100 * periods)


def test_rows_of_one_date_are_added_up_at_their_weighted_price():
    whole = line()
    parts = [
        whole.assign(units=whole["units"] * 0.25, price=whole["price"] + 0.3, product="X "),
        whole.assign(units=whole["units"] * 0.75, price=whole["price"] - 0.1),
    ]
    row = fit_demand(pd.concat(parts), **COLUMNS, date="day", time_unit="week").items.iloc[0]
    assert row[["demand_intercept", "price_sensitivity", "observations"]].tolist() == pytest.approx(
        [100, 20, 20]
    )


@pytest.mark.parametrize(
    ("sales", "reason"),
    [
        (line().head(5), "too little data"),
        (line().assign(price=2), "one price"),
        (line().assign(units=50), "not clearly negative"),
        (line().assign(units=lambda s: 10 * s["price"]), "not clearly negative"),
        (line().assign(price=[3] + [2] * 19, units=[1] + [50] * 19), "single observation"),
        (line().assign(promo=lambda s: -s["price"]), "together with the controls"),
    ],
)
def test_confident_nonsense_is_left_out(sales, reason):
    fit = fit_demand(sales, **COLUMNS, period="7days", controls=list(sales.columns[4:]))
    assert fit.items.empty and reason in fit.left_out["reason"][0]


def test_costs_are_joined_by_name_and_the_result_solves():
    costs = example("costs").replace({"Salmon fillet": "Salmon", "Strawberries": "STRAWBERRIES"})
    fit = fit_demand(example("sales"), **COLUMNS, date="week", costs=costs.assign(max_price=4.5))
    assert fit.unmatched_costs == ("Salmon",)
    assert fit.left_out.iloc[-1].tolist()[:2] == ["Salmon fillet", "no costs have this name"]
    results = solve(fit.items)
    assert set(results["status"]) == {"optimal"} and results["price"].max() == 4.5


def test_several_item_columns_and_no_price_limits():
    sales = pd.concat([line().assign(shop=shop) for shop in ("North", "South")])
    columns = COLUMNS | {"item": ["shop", "product"]}
    items = fit_demand(sales, **columns, date="day", price_limits=False).items
    assert items["name"].tolist() == ["North / x", "South / x"] and "max_price" not in items


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"controls": ["day"]}, "--period"),
        ({"period": "7"}, "with its unit"),
        ({"date": "when"}, "no column 'when'"),
    ],
)
def test_bad_usage(change, message):
    with pytest.raises(InputError, match=message):
        fit_demand(line(), **COLUMNS, **change)
