"""Every status is a claim. These check the claims at the edges."""

import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from perishopt.formulations.engine.fast_prover import branch
from perishopt.runners import (
    Item,
    evaluate,
    plan_season,
    plot_sensitivity,
    read_items,
    sensitivity,
    solve,
    solve_shared,
)

import oracle
import wide
from support import EXAMPLE_2, ROOT, frame_of

CASES = ROOT / "tests/data/statuses"
EXACT = ["vectorized", "nlp", "minlp"]
LETTUCE = Item(a=40, b=8, K=5, c=1, h=0.01, H=28, theta=0.1, lost_sale_cost=0.5)


def check_policy(item, row):
    length, t1 = np.array([item["H"] / row.cycles]), np.array([row.stockout_time])
    takings, costs, stock, order = (x[0] for x in wide.unit_flows(item, length, t1))
    rate, weight = item["b"] * (item["a"] / item["b"] - row.price), wide.repeats(item, length[0])
    profit = weight * (rate * (row.price * takings - costs) - item["K"])
    assert row.profit == pytest.approx(profit, rel=1e-8, abs=1e-10 * row.pv_revenue)
    early, late = wide.stockout_range(item, length[0])
    steps = row.price / item.get("price_step", np.inf)
    for low, high in [
        (early, t1[0]), (t1[0], late), (item.get("min_cycle_length", 0), length[0]),
        (max(item["c"], item.get("min_price", 0)), row.price),
        (row.price, item.get("max_price", np.inf)), (abs(steps - round(steps)), 1e-9 * steps),
        (rate * stock, item.get("max_stock", np.inf)),
        (item.get("min_order_quantity", 0), rate * order),
    ]:  # fmt: skip
        assert low <= high * (1 + 2e-9)


def check_status(item, row):
    nearby = np.arange(-2.0, 3) + (0 if pd.isna(row.cycles) else row.cycles)
    cycles = np.union1d(wide.CYCLES, nearby[nearby >= 1])
    profits = wide.best_profits(item, cycles).max(axis=1)
    if row.status == "infeasible":
        assert profits.max() == -np.inf
        return
    assert profits.max() <= row.upper_bound * (1 + 1e-9)
    if row.status == "failed":
        assert "1,000,000 cycles" in row.message and profits[cycles <= 1e6].max() == -np.inf
    elif row.status == "unprofitable":
        assert row.upper_bound == 0
        if profits.max() == -np.inf and item["c"] < item["a"] / item["b"]:  # look closer
            finer = np.unique(np.rint(np.geomspace(1, 1e7, 1500)))
            assert wide.best_profits(item, finer, np.linspace(0, 1, 5)).max() > -np.inf
    elif row.cycles:
        check_policy(item, row)
    if row.status == "optimal":
        assert row.profit >= row.upper_bound * (1 - 1e-6)
    if row.status == "feasible":
        assert any(reason in row.message for reason in ("cycles cut", "rounding", "boxes"))
    if "cycles cut" in row.message and "boxes" not in row.message:
        assert profits[cycles > 1e6].max() > -np.inf and (row.cycles > 9e5 or not row.cycles)


@pytest.mark.sampled(1, rest="exhaustive")
@pytest.mark.parametrize("batch", range(int(os.environ.get("WIDE_BATCHES", 2))))
def test_every_status_of_wide_items_against_brute_force(batch):
    items = [wide.wide_item(seed) for seed in range(100 * batch, 100 * batch + 100)]
    results = solve(pd.DataFrame(items), method="vectorized")
    for item, row in zip(items, results.itertuples(), strict=True):
        check_status(item, row)
    counts = Counter(results["status"])
    assert min(counts[status] for status in ("optimal", "unprofitable", "infeasible")) >= 3
    assert counts["feasible"] + counts["failed"] <= 8


def case(number):
    return read_items(next(CASES.glob(f"{number}_*.csv")))


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("number", [1, 2, 3, 5, 6])
def test_items_at_the_edge_of_a_tolerance(number, method):
    row = solve(case(number), method=method).iloc[0]
    assert row["status"] == row["right_status"]
    for name in ("cycles", "price", "profit") if row["status"] == "optimal" else ():
        assert row[name] == pytest.approx(float(row[f"right_{name}"]), rel=1e-6)


def test_strong_inflation_and_free_orders_are_proven():
    results = solve(case(10), method="vectorized")
    right = results["ref_profit"].astype(float).clip(0)
    assert results["profit"].tolist() == pytest.approx(right.tolist(), rel=1e-6)
    assert results["status"].drop(3).isin(["optimal", "unprofitable"]).all()
    # The one exception does earn more past the cap.
    item = pd.read_csv(CASES / "10_unproven.csv").iloc[3].dropna().to_dict()
    beyond = wide.best_profits(item, np.geomspace(1e8, 1e10, 9).round()).max()
    assert (
        right[3] * 1.01 < beyond <= results["upper_bound"][3] and "cycles" in results["message"][3]
    )


def test_limits_that_need_more_cycles_than_the_cap_are_not_infeasible():
    result = solve(case(8)).iloc[0]
    assert result["status"] == "failed" and "1,000,000 cycles" in result["message"]
    assert result["upper_bound"] >= 10 * 5e7 * (5 - 1) - 6000  # N = 5,000,000 at a price of 5
    assert plan_season(case(8)).summary["status"][0] == "failed"
    assert solve(case(8), max_cycles=50)["status"][0] == "infeasible"


def test_a_cap_is_blamed_only_where_more_cycles_earn_more():
    item = Item(a=500, b=150, K=0, c=0.3, h=0.4, H=7, R=-1, c2=0.01)  # inflation rewards waiting
    assert solve(item, max_cycles=30, method="vectorized").status == "optimal"


def test_a_profit_within_rounding_of_nothing_is_not_called_unprofitable():
    result = solve(Item(a=8, b=1, K=16, c=0, h=0, H=1), method="vectorized")  # it breaks even
    assert (result.status, result.profit) == ("feasible", 0) and "rounding" in result.message
    assert 0 < result.upper_bound < 1e-10


@pytest.mark.parametrize(("limit", "value"), [("_THINNEST", 0.3), ("_MOST_BOXES", 12)])
def test_boxes_that_are_given_up_count_in_the_bound(monkeypatch, limit, value):
    item = EXAMPLE_2.replace(max_stock=50)
    best = solve(item, method="vectorized").profit
    monkeypatch.setattr(branch, limit, value)
    result = solve(item, method="vectorized")
    assert result.status == "feasible" and result.profit < best * (1 - 1e-6) < result.upper_bound


class TestShared:
    def test_the_bound_covers_an_item_close_to_its_choke_price(self):
        plan = solve_shared(case(4), capacity=100)
        assert 3974.2 <= plan.total_profit <= plan.dual_bound

    def test_the_bound_covers_an_item_with_no_policy(self):
        items = pd.concat([case(8), frame_of(EXAMPLE_2)], ignore_index=True)
        plan = solve_shared(items, capacity=150)
        assert plan.results["status"][0] == "failed" and plan.dual_bound > 1.9e9 and plan.gap > 0.99

    def test_the_bound_covers_cycles_past_a_cap(self):
        items = frame_of(EXAMPLE_2, EXAMPLE_2.replace(K=20))
        capped = solve_shared(items, capacity=60, max_cycles=8)
        assert capped.dual_bound >= solve_shared(items, capacity=60).total_profit

    @pytest.mark.slow
    def test_room_that_is_left_over_has_no_shadow_price(self, cli):
        assert solve_shared(case(7), capacity=447).capacity.shadow_price == 0
        run = cli("solve --capacity 447", next(CASES.glob("7_*")))
        assert "a little more would earn nothing" in run.out

    def test_a_full_room_that_nothing_more_fits_into_has_no_shadow_price(self):
        rigid = EXAMPLE_2.replace(delta=None, c2=None, c0=None, min_price=2, max_price=2)
        room = solve(rigid, cycles=20).peak_stock * (1 + 1e-8)
        plan = solve_shared(frame_of(rigid), capacity=room)
        assert (plan.results["cycles"][0], plan.capacity.shadow_price) == (20, 0)

    def test_many_rigid_items_have_no_shadow_price_between_two_of_them(self):
        rigid = Item(a=500, b=150, K=10, c=0.5, h=0.4, H=1, min_price=2, max_price=2)
        assert solve_shared(frame_of(*[rigid] * 201), budget=10_001).budget.shadow_price == 0

    def test_a_gain_from_another_number_of_cycles_is_a_shadow_price(self):
        items = pd.DataFrame({"a": [500, 600, 600], "b": [60, 90, 60], "K": [28, 7, 14]})
        items = items.assign(c=0.5, h=0.4, H=4, theta=0.2, price_step=0.25)
        plan, more = (solve_shared(items, budget=budget) for budget in (1474, 1474 * 1.001))
        slope = (more.total_profit - plan.total_profit) / 1.474
        assert plan.budget.shadow_price == pytest.approx(slope, rel=0.01) and slope > 1


class TestNobodyWaits:
    EMPTIES = EXAMPLE_2.replace(delta=np.inf, c0=0.1, theta=3, K=15, min_cycle_length=0.9, H=3)

    @pytest.mark.parametrize("method", [*EXACT, "alternating", "alternating-repaired"])
    def test_every_method_against_brute_force(self, method):
        result = solve(self.EMPTIES, method=method)
        assert result.profit == pytest.approx(oracle.brute_force(self.EMPTIES, 3), rel=1e-7)
        assert result.stockout_time < 0.9 * result.cycle_length
        assert result.backlogged_units == result.pv_backorders == 0 < result.lost_units

    def test_it_is_the_limit_of_impatience_beside_any_neighbour(self):
        items = frame_of(self.EMPTIES, self.EMPTIES.replace(delta=1e9), EXAMPLE_2)
        profits = solve(items, method="vectorized")["profit"]
        assert profits[0] == solve(self.EMPTIES, method="vectorized").profit
        assert profits[0] == pytest.approx(profits[1], rel=1e-7)

    def test_a_lost_sale_cost_alone_means_it(self):
        assert LETTUCE.backlog_decay == np.inf and LETTUCE.replace(c2=1).backlog_decay == 0
        result = solve(LETTUCE, time_unit="day")
        assert (result.cycles, result.stockout_time) == (12, pytest.approx(28 / 12))

    def test_a_study_keeps_it_so_or_warns(self, caplog):
        study = sensitivity(LETTUCE, {"c2": [0, 1]}, time_unit="day", method="vectorized")
        assert study["profit"].nunique() == 1 and not caplog.text
        study = sensitivity(LETTUCE, {"K": [5]}, complete_backlog=True, time_unit="day")
        assert set(study["backlogging"]) == {"none", "complete"} and "for free" in caplog.text
        figure = plot_sensitivity(sensitivity(LETTUCE, {"delta": [1, "inf"]}, time_unit="day"))
        assert "Re-optimised, at inf" in [text.get_text() for text in figure.legends[0].texts]

    def test_seasons_shared_limits_and_evaluate(self):
        season = plan_season(self.EMPTIES, equal_cycles=True).summary.iloc[0]
        assert (season["status"], season["profit"]) == (
            "optimal",
            pytest.approx(solve(self.EMPTIES).profit),
        )
        shared = solve_shared(self.EMPTIES, capacity=40).total_profit
        assert shared == pytest.approx(solve(self.EMPTIES.replace(max_stock=40)).profit, rel=1e-5)
        priced = evaluate(self.EMPTIES, price=2, cycles=3, stockout_time=0.3)["profit"][0]
        assert priced == pytest.approx(oracle.profit(self.EMPTIES, 3, 2, 0.3), rel=1e-10)

    @pytest.mark.parametrize("name", ["i.csv", "i.json", "i.xlsx", "i.parquet"])
    def test_infinity_survives_a_file(self, cli, starters, name):
        columns = "--item product --price price --quantity units --date week --costs costs.csv"
        assert cli(f"fit sales.csv {columns} --set delta=inf --set c2=1 -o {name}").code == 0
        assert (read_items(name)["backlog_decay"] == np.inf).all()

    @pytest.mark.parametrize(
        ("fields", "warned"), [("c2=0", True), ("delta=0\nc0=1", True), ("c0=1", False)]
    )
    def test_free_waiting_gets_a_warning(self, cli, fields, warned):
        run = cli("solve -", stdin=f"a=40\nb=8\nK=5\nc=1\nh=0.5\nH=1\n{fields}".encode())
        assert run.code == 0 and ("waits for free" in run.err) == warned
