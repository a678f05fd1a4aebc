"""Items with no best cycle, and the limits that give them one."""

import math

import numpy as np
import pytest

from perishopt import Item, build_minlp, plan_season, solve, solve_model, solve_shared
from perishopt.runners.studies.families import family

import oracle
from support import EXAMPLE_2, ROOT, frame_of

FREE_STORAGE = Item(current_price=9, current_demand=10, K=2, c=3.5, h=0, H=math.inf)
HOARD = FREE_STORAGE.replace(h=0.08, R=-0.04)
QUEUE = Item(a=500, b=150, K=50, c=0.3, h=0.4, c2=0.1, R=-0.05, H=math.inf)


def rate(item, length, price, t1):
    """By quadrature."""
    worth = oracle.integrate(lambda t: np.exp(-item.net_discount_rate * t), 0, length)
    return oracle.net(oracle.one_cycle(item, length, price, t1)[0]) / worth


@pytest.mark.sampled(2)
@pytest.mark.parametrize("method", ["auto", "vectorized", "minlp", "alternating"])
@pytest.mark.parametrize("name", ["endless_backlog", "endless_stock"])
def test_there_is_no_policy(cli, name, method):
    run = cli(f"solve --method {method} --format csv", ROOT / f"tests/data/statuses/{name}.csv")
    assert run.code == 1 and set(run.table["status"]) == {"unbounded"}
    assert run.table[["price", "cycle_length", "profit", "upper_bound"]].isna().all(axis=None)
    assert run.table["message"].str.contains("horizon.* max_cycle_length").all()
    # A shelf life ends no queue.
    assert run.table["message"].str.contains("shelf_life").all() == (name == "endless_stock")


@pytest.mark.parametrize(
    ("item", "price", "stocked"),
    [
        (QUEUE.replace(c2=0.16), 3.27, 0),
        (QUEUE.replace(R=0, c2=0, delta=0), 1.8, 0),
        (QUEUE.replace(c=0, h=0, c2=None, R=0.01), 1.7, 1),
        (HOARD.replace(current_demand=1e7, theta=0.005), 9, 1),
    ],
)
def test_other_kinds(item, price, stocked):
    assert solve(item).status == "unbounded"
    assert np.all(np.diff([rate(item, T, price, stocked * T) for T in (50, 100, 200, 400)]) > 0)


@pytest.mark.parametrize("method", ["vectorized", "nlp"])
@pytest.mark.parametrize(
    ("item", "length", "binding"),
    [
        (FREE_STORAGE.replace(max_cycle_length=2), 2, "max_cycle_length"),
        (FREE_STORAGE.replace(max_stock=100), 10, "max_stock"),
        (HOARD.replace(shelf_life=3), 3, "shelf_life"),
        (HOARD.replace(shelf_life=3, current_demand=1e7), 3, "shelf_life"),
    ],
)
def test_a_limit_ends_the_cycle(item, length, binding, method):
    result = solve(item, method=method)
    assert (result.status, result.binding_limits) == ("optimal", binding)
    assert result.cycle_length == pytest.approx(length, rel=1e-6)
    assert result.profit == pytest.approx(rate(item, length, 9, length), rel=1e-8)


def test_a_far_peak_is_not_taken_for_the_edge():
    result = solve(FREE_STORAGE.replace(h=1e-14), method="vectorized")
    assert result.status == "optimal"
    assert result.profit == pytest.approx(55 - math.sqrt(2 * 2 * 1e-14 * 10), rel=1e-8)


def test_a_profit_that_does_not_depend_on_the_cycle_has_a_best_one():
    result = solve(FREE_STORAGE.replace(K=0, min_cycle_length=0.5), method="vectorized")
    assert (result.status, result.profit, result.cycle_length) == (
        "optimal",
        pytest.approx(55),
        0.5,
    )


def test_a_queue_that_costs_more_than_inflation_gives_has_a_best_cycle():
    assert solve(QUEUE.replace(c2=0.2)).status == "optimal"


@pytest.mark.slow
def test_a_limit_beyond_the_arithmetic_is_not_called_unbounded():
    result = solve(HOARD.replace(max_cycle_length=1e5), method="vectorized")
    assert result.status == "failed" and "max_cycle_length below" in result.message


@pytest.mark.slow
def test_a_shared_capacity_ends_the_cycle():
    plan = solve_shared(frame_of(FREE_STORAGE, FREE_STORAGE), capacity=200)
    assert plan.results["cycle_length"].tolist() == pytest.approx([10, 10], rel=2e-2)
    assert plan.total_profit == pytest.approx(2 * 54.8, rel=1e-6)
    assert plan.capacity.shadow_price == pytest.approx(2 * 10 / 100**2, rel=5e-2)
    left_open = solve_shared(frame_of(FREE_STORAGE), budget=1e6)
    assert left_open.results["status"][0] == "unbounded" and math.isnan(left_open.dual_bound)


def test_a_model_of_such_an_item(cli):
    assert solve_model(build_minlp(FREE_STORAGE)).status == "unbounded"
    frame_of(FREE_STORAGE).to_csv("item.csv", index=False)
    assert "ever longer cycles" in cli("export item.csv -o model.nl").err
    for line in ("report item.csv -o plan.html", "sensitivity item.csv --vary K=1,3"):
        assert cli(line).code == 1


@pytest.mark.parametrize("equal", [False, True])
def test_a_season_keeps_to_the_longest_cycle(equal):
    item = EXAMPLE_2.replace(lambda_=0, mu=0.2, max_cycle_length=1.3)
    free, held = (
        plan_season(x, equal_cycles=equal) for x in (item.replace(max_cycle_length=None), item)
    )
    assert free.cycles["cycle_length"].max() > 1.3 >= held.cycles["cycle_length"].max()
    assert held.summary["status"][0] == "locally_optimal"


@pytest.mark.slow
def test_unstocked_items_with_no_top_price_raise_no_warning():
    items = family("wider", 12).assign(beta=np.nan, backlog_curve=None, shelf_life=1.0, K=1e6)
    assert set(solve(items, method="vectorized")["status"]) == {"unprofitable"}
