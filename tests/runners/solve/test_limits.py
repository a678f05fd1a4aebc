import math

import pytest

from perishopt.runners import solve

import oracle
from support import EXAMPLE_2, random_item, with_random_limits

SHORT = EXAMPLE_2.replace(H=3)
METHODS = ["vectorized", "nlp", "minlp"]


def check_against_brute_force(item):
    proven, *others = (solve(item, method=method) for method in METHODS)
    for other in others:
        assert other.status == proven.status
        assert (other.profit or 0) == pytest.approx(proven.profit or 0, rel=1e-6)
    truth = oracle.brute_force(item, 14, points=21)
    if proven.status == "infeasible":
        assert truth == -math.inf
        return proven
    assert proven.status == ("optimal" if proven.cycles else "unprofitable")
    assert truth <= proven.upper_bound
    for result in (proven, *others) if proven.cycles else ():
        policy = result.cycle_length, result.price, result.stockout_time
        flows, stock, order = oracle.one_cycle(item, *policy)
        assert oracle.broken_limits(item, *policy, stock, order) == []
        earned = oracle.net(flows) * oracle.repeats(item, result.cycles)
        assert result.profit == pytest.approx(earned, rel=1e-9)
    return proven


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "limit",
    [
        {"min_price": 2.2},
        {"max_price": 1.5},
        {"price_step": 0.25},
        {"shelf_life": 0.2},
        {"min_cycle_length": 0.8},
        {"max_cycle_length": 0.4},
        {"min_in_stock_share": 0.9},
        {"max_stock": 40},
        {"min_order_quantity": 160},
    ],
    ids=lambda limit: next(iter(limit)),
)
def test_each_limit(limit):
    item = SHORT.replace(**limit)
    result = check_against_brute_force(item)
    assert result.binding_limits == next(iter(limit))
    assert result.profit == pytest.approx(oracle.brute_force(item, 10), rel=1e-6)


@pytest.mark.sampled(6, rest="exhaustive")
@pytest.mark.parametrize("seed", range(24))
def test_random_mixes(seed):
    check_against_brute_force(with_random_limits(random_item(seed), seed, 0.35))


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "limits",
    [
        {"min_price": 2, "max_price": 2, "max_stock": 50},
        {"price_step": 0.1, "max_stock": 50, "min_order_quantity": 110},
        {"max_stock": 100, "min_order_quantity": 100, "delta": None, "c2": None, "c0": None},
        {"shelf_life": 0.5, "min_cycle_length": 0.5, "min_in_stock_share": 1},
    ],
)
def test_limits_that_leave_no_room(limits):
    assert check_against_brute_force(SHORT.replace(**limits)).status == "optimal"


def test_limits_that_do_not_bind_change_nothing():
    result = solve(SHORT.replace(max_price=3, shelf_life=2, max_stock=500, min_cycle_length=0.55))
    assert (result.binding_limits, result.profit) == ("", pytest.approx(solve(SHORT).profit))


@pytest.mark.parametrize("method", METHODS)
def test_a_stepped_price_prints_as_a_multiple(method):
    assert repr(solve(EXAMPLE_2.replace(price_step=0.05), method=method).price) == "1.85"


@pytest.mark.parametrize(
    ("limits", "options"),
    [
        ({"min_price": 2.5, "max_price": 2}, {}),
        ({"min_price": 4}, {}),
        ({"max_price": 0.2}, {}),
        ({"min_price": 1.6, "max_price": 1.9, "price_step": 0.5}, {}),
        ({"min_cycle_length": 4}, {}),
        ({"min_cycle_length": 0.8, "max_cycle_length": 0.7}, {}),
        ({"shelf_life": 0.2, "min_cycle_length": 1, "min_in_stock_share": 0.5}, {}),
        ({"min_order_quantity": 1e5}, {}),
        ({"max_stock": 50, "min_order_quantity": 200, "min_in_stock_share": 0.9}, {}),
        ({"min_cycle_length": 1}, {"cycles": 5}),
    ],
)
def test_conflicts_name_exactly_their_limits(limits, options):
    spare = {"max_stock": 1e7} if "max_stock" not in limits else {"max_price": 3.2}
    result = solve(SHORT.replace(**limits, **spare), **options)
    assert (result.status, result.profit) == ("infeasible", None)
    assert all(f"{name} =" in result.message for name in limits | options)
    assert next(iter(spare)) not in result.message
