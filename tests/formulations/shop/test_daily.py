import runpy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

from perishopt import cash_flows, order_list, restock
from perishopt.formulations.shop.daily import kernels, tuning
from perishopt.formulations.shop.daily.demand import scale_keeping_mean
from perishopt.formulations.shop.daily.exact import Process, largest_order
from perishopt.formulations.shop.daily.policies import FixedPlan
from perishopt.formulations.shop.daily.simulation import judge, simulate
from perishopt.formulations.shop.daily.tuning import tune
from perishopt.runners.inputs.checking import as_catalogue
from perishopt.runners.shop.orders.planning import DailyOptions
from perishopt.runners.shop.orders.shops import Shops

from daily_oracle import best_profit, daily_item, newsvendor_profits, random_fields, shop_for
from support import ROOT, seeds

OPTIMA = pd.read_csv(ROOT / "tests/data/daily_optima.csv")


@pytest.mark.parametrize("step", [4, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_exact_gives_the_reference_optima(step):
    table = restock(OPTIMA[::step], method="exact")
    assert set(table["status"]) == {"optimal"}
    np.testing.assert_allclose(table["profit_rate"], OPTIMA["best_profit"][::step], rtol=3e-6)
    assert (table["upper_bound"] >= table["profit_rate"]).all()


def test_rules_priced_exactly_are_close_to_the_optima():
    exact_profit = runpy.run_path(str(ROOT / "benchmarks/exact_rules.py"))["exact_profit"]
    shops, gaps = Shops(as_catalogue(OPTIMA, daily=True), DailyOptions(), False), []
    for row, best in enumerate(OPTIMA["best_profit"]):
        rule = tune(shop := shops.shop(row), 0)
        gaps.append(1 - exact_profit(shop, rule) / best)
    assert np.mean(gaps) <= 0.015 and max(gaps) <= 0.05 and min(gaps) > -3e-6


@pytest.mark.parametrize(
    "fields",
    [
        {"shelf_life": 2, "lead_time": 0, "fifo_share": 0.4, "theta": 0.3, "waste_cost": -0.5},
        {"shelf_life": 2, "lead_time": 1, "fifo_share": 0, "K": 1, "lost_sale_cost": 2},
        {"shelf_life": 1, "lead_time": 2, "waste_cost": 0.4},
        {"shelf_life": 2, "lead_time": 1, "waste_cost": 0.3, "max_stock": 2, "c": 0.3},
    ],
)
def test_exact_agrees_with_explicit_states_and_larger_orders(fields):
    item = daily_item(current_demand=1.3, **fields)
    assert largest_order(shop_for(current_demand=1.3, **fields)) < 6
    assert restock(item, method="exact")["profit_rate"][0] == pytest.approx(best_profit(item, 6))


@settings(max_examples=40)
@given(seeds)
def test_the_simulator_agrees_with_exact_values_and_larger_orders_gain_nothing(seed):
    shop = shop_for(**random_fields(seed, small=True))
    table, lower, upper = Process(shop, largest := largest_order(shop)).solve()
    assert Process(shop, largest + shop.pack).solve().lower <= upper + 1e-9
    run = judge(shop, table, seed)
    # With no orders a fading demand takes longer to die away than any run lasts.
    assert lower < 1e-6 or abs(run.profit - lower) <= 4 * run.profit_se


@settings(max_examples=60)
@given(seeds)
def test_units_are_conserved_and_orders_keep_to_their_limits(seed):
    shop, random = shop_for(**random_fields(seed)), np.random.default_rng(seed)
    rule, stock, clock = tune(shop, 0), np.zeros((shop.slots, 8)), np.zeros(8, np.intp)
    for day in range(30):
        before = stock.sum(axis=0)
        sums = simulate(shop, rule, random, 1, 1, 8, (stock, clock, day % 7))[0]
        order, sold = sums[kernels.ORDERED], sums[kernels.SOLD]
        after = before + order - sold - sums[kernels.WASTED]
        np.testing.assert_allclose(stock.sum(axis=0), after, atol=1e-8)
        assert stock.min() >= 0 and (sold <= sums[kernels.DEMAND] + 1e-9).all()
        assert not shop.whole or (stock % 1 == 0).all()
        assert (stock[: shop.ages - 1].sum(axis=0) + sold).max() <= shop.room + 1e-9
        assert ((order == 0) | ((order >= shop.least) & shop.order_days[day % 7])).all()
        assert not shop.pack or (order % shop.pack == 0).all()


def test_with_no_noise_the_simulator_tends_to_the_cash_flows_as_days_get_short():
    errors = []
    for days in (7, 28, 112):  # in one cycle
        rates = {"current_demand": 100, "h": 0.6, "theta": 0.5, "lambda": 0.4}
        fields = {name: rate / days for name, rate in rates.items()} | {"K": 20}
        flows = cash_flows(daily_item(**fields), cycle_length=days, price=4, stockout_time=days)
        shop = shop_for(**fields, pack_size=0, demand_cv=0)
        plan = FixedPlan(shop, flows.purchase * days / 1.5, days)
        first = simulate(shop, plan, np.random.default_rng(0), 1, days, 1)[0, :, 0]
        profit = 4 * first[kernels.SOLD] - 1.5 * first[kernels.ORDERED] - 20
        profit -= shop.holding_cost * first[kernels.HELD]
        errors.append(abs(profit / (flows.profit * days) - 1))
    assert errors[0] > 3 * errors[1] > 9 * errors[2] and errors[2] < 0.004


@pytest.mark.parametrize("cv", [1e-4, 0.05, 0.3, 0.8, 3])
def test_rounded_demand_keeps_its_mean(cv):
    means = np.array([[0.03, 0.4, 1.0, 2.5, 7.3, 30.2]])
    for mean, scale in zip(means[0], scale_keeping_mean(means, cv)[0], strict=True):
        tail = stats.gamma.sf(np.arange(0.5, 20_000), cv**-2, scale=scale * cv**2)
        assert tail.sum() == pytest.approx(mean, rel=1e-6)


def test_one_day_of_life_is_the_newsvendor():
    item = daily_item(current_demand=200, demand_cv=0.4, pack_size=0, shelf_life=1)
    demand = stats.gamma(0.4**-2, scale=200 * 0.4**2)
    order = demand.ppf(2.5 / 4)
    best = 4 * demand.expect(lambda d: min(d, order)) - 1.5 * order
    row = restock(item).iloc[0]
    assert row["profit_rate"] == pytest.approx(best, abs=3 * row["profit_rate_se"])


@pytest.mark.sampled(8, rest="exhaustive")
@pytest.mark.parametrize("seed", range(30))
def test_one_day_goods_get_the_newsvendor_order_at_any_volume(seed):
    random = np.random.default_rng(seed)
    mean, cost = 10 ** (0.3 + (seed + random.random()) / 6), random.uniform(0.4, 3.4)
    cv = random.choice([None, 0.03, 0.3]) if mean > 100 else None
    pack = max(int(mean * random.choice([0, 0.02, 0.2])), 1)
    profits = newsvendor_profits(mean, cv, 4, cost)[::pack]
    fields = {"demand_cv": cv, "c": cost, "pack_size": pack, "lead_time": seed % 2}
    item = daily_item(current_demand=mean, shelf_life=1, **fields)
    stock = pd.DataFrame({"name": ["item"], "quantity": [0]})
    for method in ("rule", "auto", "exact")[: 3 if mean**2 / pack < 1e6 else 2]:
        row = restock(item, method=method).iloc[0]
        packs = order_list(item, stock, date="2027-03-01", method=method)["packs"][0]
        share = 1e-6 if row["status"] == "optimal" else 1e-3
        assert profits[packs] == pytest.approx(profits.max(), rel=share)
        error = share * profits.max() + 4 * row["profit_rate_se"]
        assert row["profit_rate"] == pytest.approx(profits.max(), abs=error)


def test_a_slow_seller_loses_little_by_being_tuned_in_longer_days(monkeypatch):
    shop = shop_for(current_demand=0.5, K=25, h=0.01, shelf_life=120, lead_time=3)
    quick = judge(shop, tune(shop, 0), 0).profit
    monkeypatch.setattr(tuning, "_SLOW_PACE", np.inf)
    assert 0.99 < quick / judge(shop, tune(shop, 0), 0).profit != 1
