"""The general prover, against the fast one and against models with a known best peak."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from perishopt import Item, Shapes, Variant, solve
from perishopt.formulations.engine.general_prover.search import search
from perishopt.formulations.engine.local_search.multistart import Multistart
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.solve import planner

import oracle
from support import EXAMPLE_2, frame_of, random_item, seeds, widened, with_random_limits

WEIBULL = EXAMPLE_2.replace(deterioration_shape=2)


class Nothing(Variant):
    """It only takes the item away from the fast prover."""


@settings(max_examples=40)
@given(seeds)
def test_it_agrees_with_the_fast_prover(seed):
    item = widened(with_random_limits(random_item(seed, wild=seed % 4 == 0), seed, 0.12), seed)
    item = item.replace(R=abs(item.net_discount_rate)) if item.is_open_ended else item
    fast = solve(item, method="vectorized")
    general = solve(item, method="vectorized", variants=[Nothing()], max_boxes=10_000)
    if fast.profit or not item.is_open_ended:  # a loss at every length of cycle is hard for both
        assert general.status == fast.status
    assert (general.profit or 0) == pytest.approx(fast.profit or 0, rel=1e-6)
    assert general.upper_bound is None or general.upper_bound >= (fast.profit or 0)


class TwoPeaks(Variant):
    """A broad bonus, and a slightly higher one that is too narrow for a sample to find."""

    parameters = {"broad": 0.2, "narrow": 0.8, "width": 1e-3, "lead": 1e-3}
    decisions = {"effort": (0, 1)}

    def flows(self, x):
        hill = 1 - 4 * (x.effort - x.broad) ** 2
        spike = np.exp(-(((x.effort - x.narrow) / x.width) ** 2))
        height = x.lead + 4 * (x.narrow - x.broad) ** 2
        return {"bonus": 10 * (hill + height * spike) * x.discounted_time}


@settings(max_examples=12)
@given(seeds)
def test_started_at_the_wrong_peak_it_finds_the_right_one(seed):
    random = np.random.default_rng(seed)
    broad, narrow = random.permutation([random.uniform(0.1, 0.3), random.uniform(0.6, 0.9)])
    width, lead = 10 ** random.uniform(-4, -2.5), 10 ** random.uniform(-3, -1)
    variant = TwoPeaks(broad=broad, narrow=narrow, width=width, lead=lead)
    plain = EXAMPLE_2.replace(K=random.uniform(20, 80), theta=random.uniform(0, 1))
    base = solve(plain, method="vectorized")
    program = Problem(plain.replace(variants=[variant])).program()
    multistart = Multistart(program, program.with_cycles(1, 1000))
    policy = {n: getattr(base, n) for n in ("cycle_length", "price", "stockout_time")}
    wrong = multistart.from_point(program.points(policy | {"effort": broad})[0])
    assert program.policy(wrong.point).own["effort"] == pytest.approx(broad, abs=1e-3)

    efforts = narrow + width * np.linspace(-1, 1, 200_001)
    spike = (lead + 4 * (narrow - broad) ** 2) * np.exp(-(((efforts - narrow) / width) ** 2))
    years = oracle.integrate(lambda t: np.exp(-0.12 * t), 0, 7)
    truth = base.profit + 10 * years * (1 - 4 * (efforts - broad) ** 2 + spike).max()
    found = search(multistart, wrong, 200_000)
    assert found.is_closed and truth <= found.bound <= truth * (1 + 1e-6)
    assert found.best.profit == pytest.approx(truth, rel=5e-7) and truth > wrong.profit * (1 + 1e-5)


@pytest.mark.slow
def test_a_better_policy_than_the_solvers_is_reported_as_the_provers():
    result = solve(EXAMPLE_2, variants=[TwoPeaks(width=1e-5)], method="nlp")
    assert (result.status, result.effort) == ("optimal", pytest.approx(0.8, abs=1e-5))
    assert "the prover's" in result.message


def test_what_the_boxes_leave_is_a_gap():
    proven = solve(WEIBULL)
    assert proven.status == "optimal" and proven.message == ""
    for boxes, words in ((40, "stopped after 40 boxes"), (0, "no proof was sought")):
        cut = solve(WEIBULL, max_boxes=boxes)
        assert cut.status == "locally_optimal" and words in cut.message
        assert cut.profit == pytest.approx(proven.profit)
        assert (cut.upper_bound or math.inf) > proven.upper_bound
    assert solve(WEIBULL, max_boxes=math.inf).upper_bound == proven.upper_bound


class Cancelling(Variant):
    """It adds nothing, but in a way that no bound on an endless box can see."""

    def flows(self, x):
        return {
            "nothing": x.cycle_length**2 * (x.price + 1)
            - x.price * x.cycle_length**2
            - x.cycle_length**2
        }


def test_where_far_cycles_stay_open_it_names_the_limit_that_closes_them():
    item = Item(a=500, b=150, K=50, c=0.3, h=0.4, H=math.inf, variants=[Cancelling()])
    result = solve(item)
    assert result.status == "locally_optimal" and "a max_cycle_length would" in result.message
    assert solve(item.replace(max_cycle_length=50)).status == "optimal"


@pytest.mark.sampled(1)
@pytest.mark.parametrize("seed", [136, 160])
def test_a_peak_that_far_cycles_beat_under_inflation_is_no_answer(seed):
    item = widened(with_random_limits(random_item(seed, wild=True), seed, 0.12), seed)
    assert solve(item).status == solve(item, variants=[Nothing()]).status == "unbounded"


def test_with_no_best_cycle_the_message_names_the_remedy():
    endless = EXAMPLE_2.replace(H=math.inf)
    for item, remedy in (
        (endless.replace(K=0, variants=[Nothing()]), "min_cycle_length"),
        (endless.replace(stock_effect=3), "shelf_life, max_stock"),
    ):
        result = solve(item)
        assert result.status == "unbounded" and remedy in result.message


def test_a_cap_on_the_cycles_proves_nothing_about_more():
    for item in (WEIBULL, EXAMPLE_2.replace(defect_share=0.02)):
        result, free = solve(item, max_cycles=4), solve(item)
        assert (result.status, result.cycles) == ("feasible", 4) and "max_cycles" in result.message
        assert not (result.upper_bound or math.inf) < free.profit
        assert solve(item, cycles=4).status == solve(item, max_cycles=20).status == "optimal"


def test_a_shape_of_ones_own_is_proven_like_any_other():
    class Own(Variant):
        def shapes(self, x):
            return Shapes(decay=lambda age: (0.2 * age) ** 2)

    own = solve(EXAMPLE_2, variants=[Own()])
    assert (own.status, own.profit) == ("optimal", pytest.approx(solve(WEIBULL).profit, rel=1e-9))
    assert solve(WEIBULL.replace(beta=0.1)).status == "optimal"


def test_a_shape_that_cannot_be_recorded_gets_no_proof():
    shapes = Shapes(decay=lambda age: (0.2 * age) ** 2 if age > 0 else 0.0)
    own = solve(EXAMPLE_2.replace(theta=None, shapes=shapes), method="vectorized")
    assert own.profit == pytest.approx(solve(WEIBULL).profit, rel=1e-9) and own.upper_bound is None
    assert "no proof" in own.message


def test_a_large_catalogue_in_bulk_says_how_to_get_proofs(monkeypatch):
    monkeypatch.setattr(planner, "MOST_ITEMS_FOR_FULL_PROOFS", 2)
    monkeypatch.setattr(planner, "FEW_BOXES", 40)
    items = pd.concat([frame_of(WEIBULL)] * 3)
    quick = solve(items, method="vectorized")
    assert "optimal" not in set(quick["status"]) and "--max-boxes" in quick["message"].iloc[0]
    assert set(solve(items.head(2), method="vectorized")["status"]) == {"optimal"}
