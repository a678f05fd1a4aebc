import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from perishopt import InputError, Item, example, order_list, restock, solve

from daily_oracle import daily_item
from support import EXAMPLE_2, frame_of

MONDAY = "2027-03-01"
ORDER = f"order shop.csv --date {MONDAY} --format csv --stock"


def batches(*rows):
    return pd.DataFrame(rows, columns=["name", "quantity", "expiry_date", "arrival_date"])


def line(item, *rows, **options):
    stock = batches(*(("item", *row) for row in rows or [(0, None, None)]))
    return order_list(item, stock, date=MONDAY, **options).iloc[0]


def test_results_depend_on_the_seed_and_on_nothing_else():
    items = example("shop")
    table = restock(items, seed=3)
    with ThreadPoolExecutor(2) as pool:
        crowd = restock(pd.concat([items[::-1]] * 3), seed=3, executor=pool)
    pd.testing.assert_frame_equal(crowd[-7:][::-1], table, check_exact=True)
    assert restock(items[:1], seed=4)["profit_rate"][0] != table["profit_rate"][0]
    assert set(table["method"]) == {"rule", "exact"}
    # For basil, one case at each delivery is the best policy and the fixed plan too.
    assert (table["fixed_plan_profit_rate"] < table["profit_rate"]).drop(2).all()
    assert (table["profit_rate"] < table["solve_profit_rate"]).all()


@pytest.mark.slow
def test_processes_give_the_same_file(cli, starters):
    assert (
        cli("restock shop.csv --format csv --jobs 2").out
        == cli("restock shop.csv --format csv").out
    )


def test_the_unit_of_time_changes_only_the_rates():
    days, years = (restock(example("shop")[2:3], time_unit=unit) for unit in ("day", "year"))
    assert years["profit_rate"][2] == pytest.approx(365 * days["profit_rate"][2])
    assert years["bad_month_profit"][2] == pytest.approx(days["bad_month_profit"][2])


def test_with_no_price_today_solve_sets_it():
    item = EXAMPLE_2.replace(a=9000, b=2500, K=5, shelf_life=0.02)
    row = restock(item).iloc[0]
    assert row["price"] == pytest.approx(solve(item.replace(H=np.inf)).price)
    assert "credit_period" in row["unused_fields"] and "backorder_cost" in row["unused_fields"]


@pytest.mark.parametrize("method", ["rule", "exact"])
def test_a_fill_rate_is_held_and_costs_what_it_says(method):
    item = daily_item(shelf_life=2, lead_time=1)
    free, held = (restock(item, method=method, min_fill_rate=x).iloc[0] for x in (None, 0.98))
    assert free["fill_rate"] < 0.97 < 0.98 <= held["fill_rate"] < 0.99
    assert held["fill_rate_cost"] == pytest.approx(free["profit_rate"] - held["profit_rate"])
    assert not held["upper_bound"] < held["profit_rate"]
    rare = restock(item.replace(delivery_days="Mon"), method=method, min_fill_rate=0.5).iloc[0]
    assert rare["status"] == "infeasible" and "28.6%" in rare["message"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"shelf_life": 9, "current_demand": 500}, r"e\+\d+ states"),
        ({"shelf_life": 2, "pack_size": 0.5}, "weighed"),
        ({}, "no shelf_life"),
    ],
)
def test_exact_refuses_what_does_not_fit(changes, words):
    with pytest.raises(InputError, match=words):
        restock(daily_item(**changes), method="exact")
    assert restock(daily_item(**changes))["profit_rate"][0] > 0


@pytest.mark.parametrize("method", ["rule", "exact"])
def test_only_a_proven_loss_is_unprofitable(method):
    """Two days' margin cannot pay for an order of 50. At 12 it takes the exact method to know."""
    dear = (daily_item(K=cost, shelf_life=2) for cost in (50, 12))
    table = restock(frame_of(daily_item(c=5, shelf_life=2), *dear), method=method)
    assert table["profit_rate"].tolist() == [0, 0, 0]
    last = "unprofitable" if method == "exact" else "feasible"
    assert table["status"].tolist() == ["unprofitable", "unprofitable", last]


@pytest.mark.parametrize("life", [1, 2, 3])
def test_the_quick_proof_of_a_loss_agrees_with_the_exact_method(life):
    items = frame_of(*(daily_item(K=cost, shelf_life=life) for cost in range(4, 30, 3)))
    quick, exact = (restock(items, method=m)["status"] == "unprofitable" for m in ("rule", "exact"))
    assert quick.any() and exact[quick].all()


@pytest.mark.parametrize("method", ["rule", "exact"])
@pytest.mark.parametrize("cost", [0.2, 1.5, 3.2])
def test_the_number_of_cases_is_that_of_the_best_expected_profit(cost, method):
    demand = np.arange(80)
    profits = [
        4 * np.minimum(demand, 10 * n) @ stats.poisson.pmf(demand, 16) - cost * 10 * n
        for n in range(5)
    ]
    row = line(daily_item(current_demand=16, c=cost, pack_size=10, shelf_life=1), method=method)
    assert (row["packs"], row["order_quantity"]) == (np.argmax(profits), 10 * np.argmax(profits))
    assert row["stockout_chance"] == pytest.approx(
        stats.poisson.sf(row["order_quantity"], 16), abs=0.06
    )
    assert (row["demand_to_cover"], row["arrival_date"]) == (16, MONDAY)


def test_stock_counts_by_its_age_and_by_what_is_on_order():
    item = daily_item(current_demand=30, demand_cv=0.2, shelf_life=4, lead_time=2)
    empty = line(item)["order_quantity"]
    fresh, old = (line(item, (90, day, None)) for day in ("2027-03-04", "2027-03-02"))
    assert fresh["order_quantity"] < empty - 15 and abs(old["order_quantity"] - empty) <= 3
    assert fresh["usable_stock"] == pytest.approx(30, abs=1.5) and "unsold" in old["message"]
    assert line(item, (90, None, MONDAY))["order_quantity"] == fresh["order_quantity"]
    coming = line(item, (70, None, "2027-03-02"))
    assert coming["on_order"] == 70 and coming["order_quantity"] < empty - 15
    assert line(item, (empty, None, "2027-03-03"))["order_quantity"] <= 3
    expired = line(item, (90, "2027-02-28", None), (5, None, "2027-02-25"))
    assert (expired["expired"], expired["order_quantity"]) == (95, empty)


def test_a_rule_that_skips_today_does_not_leave_the_shelf_empty(cli, starters):
    table = cli(ORDER, "stock.csv").table.set_index("name")
    assert table.loc["Whole milk 1 l", "order_quantity"] >= 180
    assert table["supplier"].is_monotonic_increasing
    assert table.loc["Fresh basil", "message"].endswith("the next is on Tue")


def test_an_exact_table_gives_way_to_a_rule_for_stock_that_it_does_not_hold():
    row = line(daily_item(shelf_life=3), (500, "2027-03-02", None), method="exact")
    assert (row["order_quantity"], row["method"]) == (0, "rule") and "a rule" in row["message"]


def test_the_stock_file_is_read_forgivingly_and_nothing_is_dropped_in_silence(
    cli, starters, tmp_path
):
    text = "Count\n\nProduct;Qty (kg);Best before\n LOOSE tomatoes (kg);28,5;14.03.2027\nKale;3;\n"
    (tmp_path / "count.csv").write_text(text, encoding="utf-16")
    run = cli(ORDER, "count.csv")
    table = run.table.set_index("name")
    assert table.loc["Loose tomatoes (kg)", "in_stock"] == 28.5
    assert "match no item: Kale" in run.err and "6 item(s) are not in the stock file" in run.err
    assert "not in the stock file" in table.loc["Greek yoghurt", "message"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,quantity\nFresh basil,-2", "row 2, column B: quantity must be"),
        ("name,quantity,expiry_date\nFresh basil,2,soon", "'soon' is not a date"),
        ("name,expiry_date\nFresh basil,2027-03-01", "no column quantity"),
        ("name,qty,expires\nFresh basil,2,03/04/2027", "--date-order"),
    ],
)
def test_bad_stock(cli, starters, tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    run = cli(ORDER, "bad.csv")
    assert run.code == 2 and words in run.err


@pytest.mark.parametrize(
    ("text", "days"),
    [("mon-wed, Sat", "Mon Tue Wed Sat"), ("Fri to Mon", "Mon Fri Sat Sun"), ("Di/Do", "Tue Thu")],
)
def test_delivery_days(text, days):
    assert daily_item(delivery_days=text).delivery_days == days
    assert Item(**daily_item(delivery_days=text).to_dict()) == daily_item(delivery_days=days)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("lead_time=1.5", "whole number of days"),
        ("delivery_days=T", "Mon Wed Fri"),
        ("waste_cost=-9", "salvage"),
        ("shelf_life=5h", "under a day"),
    ],
)
def test_bad_daily_fields(cli, starters, setting, words):
    run = cli("restock shop.csv --set", setting)
    assert run.code == 2 and words in run.err


def test_solve_passes_daily_columns_on_and_points_to_restock(cli):
    text = b"name,a,b,K,c,h,H,lead_time\nx,500,150,50,0.3,0.4,7,2-3 days\n"
    run = cli("solve - --format csv", stdin=text)
    assert run.table["lead_time"][0] == "2-3 days" and "perishopt restock" in run.err


@pytest.mark.parametrize(
    "text",
    [
        "name,quantity\nGreek yoghurt,5 cases",
        "name,Stock (cases)\nGreek yoghurt,5",
        "name,qty,unit\nGreek yoghurt,4,case\nGreek yoghurt,6,each",
    ],
)
def test_stock_in_cases(cli, starters, tmp_path, text):
    (tmp_path / "count.csv").write_text(text)
    assert cli(ORDER, "count.csv").table["in_stock"].sum() == 30


def test_stock_columns_can_be_mapped_and_unused_ones_are_named(cli, starters, tmp_path):
    (tmp_path / "count.csv").write_text("name,Bestand,on_order\nGreek yoghurt,5,40")
    run = cli(ORDER, "count.csv", "--map=quantity=Bestand")
    assert run.table["in_stock"].sum() == 5 and "not used: on_order" in run.err


def test_goods_on_order_keep_their_own_date():
    item = daily_item(current_demand=10, shelf_life=6, lead_time=3)
    short = line(item, (60, "2027-03-03", "2027-03-03"))
    assert short["usable_stock"] < 1 and short["order_quantity"] >= line(item)["order_quantity"] - 1


def test_order_tells_of_a_missed_fill_rate_a_loss_and_an_old_forecast(caplog):
    item = daily_item(current_demand=10, shelf_life=3, lead_time=2)
    assert line(item.replace(max_stock=12), min_fill_rate=0.95)["status"] == "infeasible"
    assert "loses money" in line(item.replace(c=5), min_fill_rate=0.95)["message"]
    line(frame_of(item).assign(last_sale="2026-03-01"))
    assert "365 days earlier" in caplog.text


def test_the_fixed_plan_orders_large_packs_less_often_and_suits_a_small_shelf():
    items = frame_of(
        daily_item(pack_size=24, shelf_life=365),
        daily_item(current_demand=10, max_stock=15, lead_time=3, shelf_life=3),
    )
    table = restock(items)
    assert (table["fixed_plan_profit_rate"] / table["profit_rate"]).between(0.6, 1.01).all()


def shown(rule):
    """Each weekday, stock and order in the text of a rule."""

    def numbers(text):
        return [float(number.replace(",", "")) for number in text.split(" / ")]

    stocks, rows = re.fullmatch(r"(?:With a stock of (.*), o|O)rder (.*)\.", rule).groups()
    for orders, days in (row.split(" on ") for row in rows.split("; ")):
        for day in ["Wed"] if days == "any day" else days.split("/"):
            yield from (
                (day, *x) for x in zip(numbers(stocks or "0"), numbers(orders), strict=True)
            )


@pytest.mark.parametrize("row", [0, 1, 2, 5, 6])
def test_the_orders_shown_are_those_of_order_or_its_line_says_why(row):
    item = example("shop").iloc[[row]].assign(name="item")
    cells = list(shown(restock(item)["rule"][row]))
    week = {f"{date:%a}": date for date in pd.date_range(MONDAY, periods=7)}
    deliveries = [(week[day].day_of_week + 1) % 7 for day, _, _ in cells]
    assert len(cells) >= 7
    for day, stock, amount in cells[::2]:
        age = min((week[day].day_of_week - delivery) % 7 for delivery in deliveries)
        count = batches(("item", stock, None, week[day] - pd.Timedelta(days=age)))
        given = order_list(item, count, date=week[day].date()).iloc[0]
        is_explained = f"the rule would order {amount:g}, but" in given["message"]
        assert (given["order_quantity"] == amount) != is_explained


def test_the_stock_shown_includes_what_is_on_order():
    item = daily_item(current_demand=2, shelf_life=3, lead_time=2)
    cells = list(shown(restock(item, method="exact")["rule"][0]))
    assert len({amount for _, _, amount in cells}) > 1
    for _, stock, amount in cells:
        rows = (stock - stock // 2, None, MONDAY), (stock // 2, None, "2027-03-02")
        assert line(item, *rows, method="exact")["order_quantity"] == amount


def test_two_policies_in_turns_are_both_shown():
    item = daily_item(current_demand=3, shelf_life=1, pack_size=12)
    rule = restock(item, min_fill_rate=0.2)["rule"][0]
    assert re.fullmatch(r"On 2\d\.\d% .*order 12 on any day\. On the others: order nothing\.", rule)


def test_the_parameters_are_there_for_those_who_ask(cli, starters):
    plain, asked = (cli(f"restock shop.csv --format table {x}").out for x in ("", "--parameters"))
    assert plain.count("Stock is what") == 1 and "Stock 0" in plain and "Any stock" in plain
    assert "Order the level" in asked and "Order the level" not in plain


def test_each_departure_from_the_rule_is_explained(cli, starters):
    milk = cli(ORDER, "stock.csv").table.set_index("name").loc["Whole milk 1 l"]
    assert f"rule would order 0, but with today's stock {milk.order_quantity:g} " in milk.message
    assert "fewer lost sales" in milk.message
    item = daily_item(shelf_life=2, lead_time=1)
    usual, cut = line(item), line(item, (1, None, "2027-03-02"))
    assert f"rule's {usual.order_quantity:g} is cut to {cut.order_quantity:g}" in cut.message
    assert not usual.message
    assert "table has no order" in line(item, (500, None, MONDAY)).message
