import numpy as np
import pytest

from perishopt.runners import InputError, example, plan_season, solve

import oracle
from support import EXAMPLE_2, frame_of, item_of, reference_sample

FADING = EXAMPLE_2.replace(lambda_=0, mu=0.2)


def check_by_quadrature(item, cycles):
    assert cycles["cycle_length"].sum() == pytest.approx(item.horizon, rel=1e-12)
    assert cycles["start"].tolist() == pytest.approx([0, *cycles["cycle_length"].cumsum()[:-1]])
    for row in cycles.itertuples():
        policy = row.cycle_length, row.price, row.stockout_time
        level = np.exp(-item.season_decay * row.start)
        flows, stock, order = oracle.one_cycle(item, *policy, level, item.season_decay)
        profit = oracle.net(flows) * np.exp(-item.net_discount_rate * row.start)
        assert (row.profit, row.order_quantity) == pytest.approx(
            (profit, order), rel=1e-9, abs=1e-9
        )
        assert oracle.broken_limits(item, *policy, stock, order) == []


@pytest.mark.parametrize(
    ("decay", "fade", "cycles", "profit", "equal"),
    [
        (0.75, 0, 11, 825.0169, 824.998),
        (0, 0.75, 2, 215.0357, 188.59),
        (0, 0.2, 5, 628.6975, 624.43),
    ],
)
def test_reference_seasons(decay, fade, cycles, profit, equal):
    item = EXAMPLE_2.replace(lambda_=decay, mu=fade)
    plan = plan_season(item)
    summary = plan.summary.iloc[0]
    assert (summary["status"], summary["cycles"]) == ("locally_optimal", cycles)
    assert summary["profit"] >= profit * (1 - 1e-6) - 5e-5
    assert summary["profit"] == pytest.approx(plan.cycles["profit"].sum())
    assert summary["gain"] == pytest.approx(profit - equal, abs=0.006)
    check_by_quadrature(item, plan.cycles)


@pytest.mark.slow
def test_without_fading_it_equals_solve_and_freedom_never_hurts():
    items = reference_sample(1)
    steady = solve(items, method="vectorized")["profit"].to_numpy()
    bound = plan_season(items, one_price=True, equal_cycles=True).summary
    assert set(bound["status"]) == {"optimal"}
    assert bound["profit"].to_numpy() == pytest.approx(steady, rel=1e-8)
    for row, profit in zip(items.iloc, steady, strict=True):
        assert plan_season(item_of(row)).summary["profit"][0] >= profit * (1 - 1e-9)


@pytest.mark.slow
def test_restrictions_hold_and_cost_something():
    free, one_price, equal = (
        plan_season(FADING, **option).cycles
        for option in ({}, {"one_price": True}, {"equal_cycles": True})
    )
    assert one_price["price"].nunique() == equal["cycle_length"].nunique() == 1
    assert equal["profit"].sum() < one_price["profit"].sum() < free["profit"].sum()


@pytest.mark.sampled(4, rest="exhaustive")
@pytest.mark.parametrize("one_price", [False, True])
@pytest.mark.parametrize(
    "limits",
    [
        {"min_price": 1.95, "max_price": 2.0},
        {"price_step": 0.1},
        {"shelf_life": 0.5, "min_in_stock_share": 0.6},
        {"min_cycle_length": 1.3},
        {"max_stock": 80},
        {"min_order_quantity": 170},
        {"delta": None, "c2": None, "c0": None, "shelf_life": 1.1, "min_cycle_length": 0.9},
    ],
    ids=lambda limits: "+".join(limits),
)
def test_limits_hold_in_every_cycle(limits, one_price):
    item = FADING.replace(**limits)
    plan = plan_season(item, one_price=one_price)
    assert plan.summary["status"][0] == "locally_optimal"
    check_by_quadrature(item, plan.cycles)


def test_each_cycle_has_its_own_credit_case():
    item = FADING.replace(M=0.8)
    cycles = plan_season(item).cycles
    assert set(cycles["credit_case"]) == {1, 2}
    check_by_quadrature(item, cycles)


def test_two_cycles_against_brute_force():
    item = EXAMPLE_2.replace(lambda_=0, mu=0.75, delta=None, c2=None, c0=None, H=3)
    prices = np.linspace(1.7, 2.5, 41)

    def cycle(start, length):
        level = np.exp(-0.75 * start)
        flows = (oracle.one_cycle(item, length, s, length, level, 0.75)[0] for s in prices)
        return np.exp(-0.12 * start) * max(map(oracle.net, flows))

    best = max(cycle(0, cut) + cycle(cut, 3 - cut) for cut in np.linspace(0.5, 1.5, 21))
    assert best <= plan_season(item, max_cycles=2).summary["profit"][0] <= best * 1.001


def test_items_without_a_plan_say_why():
    changes = [{"K": 1e5}, {"min_price": 3, "max_price": 2}, {"min_order_quantity": 1e6}]
    changes.append({"min_order_quantity": 400, "max_stock": 1, "min_in_stock_share": 0.9})
    items = frame_of(*(FADING.replace(**change) for change in changes), FADING)
    items.loc[4, "unit_cost"] = -1
    plan = plan_season(items, skip_invalid=True)
    statuses = ["unprofitable", "infeasible", "infeasible", "failed", "invalid"]
    assert plan.cycles["status"].tolist() == statuses
    assert (plan.cycles["message"] != "").all()


def test_dates_and_another_solver():
    plan = plan_season(example("season"), start_date="2027-04-12", solver="pounce")
    days = (plan.cycles["start"] * 365).astype(int).to_numpy()
    assert plan.cycles["start_date"].tolist() == list(
        (np.datetime64("2027-04-12") + days).astype(str)
    )
    assert plan.summary["profit"][0] == pytest.approx(
        plan_season(example("season")).summary["profit"][0]
    )
    with pytest.raises(InputError, match="start date"):
        plan_season(FADING, start_date="12/04/2027")
