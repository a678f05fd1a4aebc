import numpy as np
import pytest
from hypothesis import given, settings

from perishopt import cash_flows
from perishopt.formulations.engine.discounting import annuity
from perishopt.formulations.engine.fast_prover.branch import has_feasible_policy, search
from perishopt.formulations.engine.fast_prover.curvature import Patch
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.engine.fast_prover.pruning import (
    cycles_bound,
    profitable_region,
    tail_bound,
)
from perishopt.formulations.engine.fast_prover.reach import region_of
from perishopt.formulations.fields.region import allowed_region
from perishopt.formulations.problem.problem import Problem

import oracle
from support import EXAMPLE_2, columns_of, random_item, seeds, with_random_limits


def optimum_of(*items, charges=None):
    columns = columns_of(*items)
    return search(Problem(columns), profitable_region(columns), charges)


def unit_cycle(item, t1, wait):
    return Problem(item).unit_cycle(stockout_time=t1, wait=wait)


def first_policy(item, best):
    policy = best.policy.each(lambda part: part[0])
    return np.nan_to_num([policy.cycles(item), policy.price, policy.stockout_time])


def sampled_profits(item, random, near, charges):
    """The profits of feasible policies drawn all over the domain and close to `near`."""
    count, choke = 4000, item.demand_intercept / item.price_sensitivity
    spread = 10 ** random.uniform(-7, 0, count)
    cycles, price, t1 = (x * np.exp(spread * random.normal(size=count)) for x in near)
    far = random.random(count) < 0.5
    cycles = np.maximum(np.rint(np.where(far, 2000 ** random.random(count), cycles)), 1)
    length = item.horizon / cycles
    price = np.where(far, choke * random.random(count), price)
    t1 = np.where(far, length * random.uniform(0, 1.2, count), t1)
    share = item.min_in_stock_share if item.allows_shortages else 1
    t1 = np.minimum(np.clip(t1, share * length, length), item.shelf_life)
    price = np.clip(price, item.min_price, max(item.min_price, item.max_price))
    if item.price_step:
        price = np.rint(price / item.price_step) * item.price_step
    cycle, rate = unit_cycle(item, t1, length - t1), item.demand.rate(price)
    feasible = (
        (price >= max(item.unit_cost, item.min_price))
        & (price <= min(choke, item.max_price))
        & (t1 >= share * length)
        & (length >= item.min_cycle_length)
        & (rate * cycle.stock <= item.max_stock)
        & (rate * cycle.order >= item.min_order_quantity)
    )
    charged = charges.space * cycle.stock + charges.spend * item.unit_cost * cycles * cycle.order
    profit = cash_flows(item, cycles=cycles, price=price, stockout_time=t1).profit - rate * charged
    return profit[feasible]


@settings(max_examples=150)
@given(seeds)
def test_no_feasible_policy_beats_the_bound(seed):
    item = random_item(seed, wild=True)
    if seed % 2:
        item = with_random_limits(item, seed)
    charges = Charges(0.7, 0.2) if seed % 3 == 0 else None
    best = optimum_of(item, charges=charges)
    near = first_policy(item, best)
    profits = sampled_profits(item, np.random.default_rng(seed), near, charges or Charges())
    assert profits.max(initial=0) <= best.bound[0] <= best.profit[0] * (1 + 1e-6)
    if profits.size:
        assert has_feasible_policy(Problem(item), allowed_region(columns_of(item)))[0]


@pytest.mark.slow
@settings(max_examples=300)
@given(seeds)
def test_curvature_bounds_cover_second_differences(seed):
    item, random = random_item(seed, wild=True), np.random.default_rng(seed)
    item = item.replace(fresh_period=10 ** random.uniform(-2, 0) if seed % 2 else 0)
    item = columns_of(item.replace(horizon=np.inf) if seed % 3 else item)
    t1, wait = 10 ** random.uniform(-2.5, [[0.3], [1.0]], (2, 200))
    step, part = np.minimum(t1, wait) * 10 ** random.uniform(-2, 0, 200), random.random(200)
    for stock_part, wait_part in ((1.0, -1.0), (part, 1 - part)):
        dt, dw = step * stock_part, step * wait_part
        patch = Patch(item, (t1 - dt, t1 + dt), (wait - abs(dw), wait + abs(dw)))
        bounds = patch.across() if np.isscalar(stock_part) else patch.along(stock_part, wait_part)
        cycles = [unit_cycle(item, t1 + k * dt, wait + k * dw) for k in (-1, 0, 1)]
        terms = [("takings", -1), ("costs", 1), ("stock", 1), ("order", 1), ("order", -1)]
        for bound, (name, sign) in zip((*bounds[:2], *bounds.quantities()), terms, strict=True):
            before, here, after = (sign * getattr(cycle, name) for cycle in cycles)
            assert np.all(before - 2 * here + after <= bound * step**2 + 1e-12 * abs(here)), name


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds)
def test_tail_bound_covers_every_later_number_of_cycles(seed):
    item = random_item(seed, wild=True)
    item = item.replace(theta=min(item.deterioration_rate, 8))  # keeps the unpruned search quick
    first = np.array([1, 2, 5, 20, 100])
    columns = columns_of(*[item] * len(first))
    best = search(Problem(columns), allowed_region(columns, first, 5000))
    assert np.all(best.profit <= np.maximum(tail_bound(item, region_of(Problem(item)), first), 0))
    exactly = search(Problem(columns), allowed_region(columns, first, first)).profit
    assert np.all(exactly <= np.maximum(cycles_bound(item, region_of(Problem(item)), first), 0))
    assert best.profit[0] == pytest.approx(optimum_of(item).profit[0], rel=1e-7)


@pytest.mark.slow
def test_results_do_not_depend_on_neighbours():
    items = [with_random_limits(random_item(seed, wild=True), seed, 0.1) for seed in range(60)]
    together = optimum_of(*items * 40)
    for row, item in enumerate(items):
        alone = optimum_of(item)
        assert alone.bound[0] == together.bound[row]
        for name, part in alone.policy.named().items():
            np.testing.assert_equal(part[0], getattr(together.policy, name)[row])


def test_daily_deliveries_for_years():
    item = EXAMPLE_2.replace(a=5e5, b=1.5e5, K=2, theta=40, delta=100, H=10)
    best = optimum_of(item)
    cycles, price, t1 = first_policy(item, best)
    assert cycles > 3650
    assert best.profit[0] == pytest.approx(oracle.profit(item, cycles, price, t1), rel=1e-10)
    for other in (int(cycles * 0.98), int(cycles * 1.02)):
        grid = np.linspace(0.5, 1, 51) * item.horizon / other
        assert max(oracle.best_at(item, other, t) for t in grid) < best.profit[0]


@pytest.mark.parametrize("rate", [0.12, 0.0, -0.3, 1e-13])
def test_annuity_is_the_sum_of_discount_factors(rate):
    item = EXAMPLE_2.replace(R=rate)
    assert annuity(item, 7 / 11) == pytest.approx(oracle.repeats(item, 11), rel=1e-13)
