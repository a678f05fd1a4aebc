"""Functions of time: their optima, their figures, and the limits that their signs set."""

import math

import numpy as np
import pytest
import rate_oracle
from pytest import approx

from perishopt import (
    InputError,
    Item,
    Shapes,
    Variant,
    build_minlp,
    evaluate,
    integral,
    plan_season,
    plot_cycle,
    restock,
    solve,
    solve_model,
    solve_shared,
)

from rate_references import OWN, REFERENCES, reference
from support import EXAMPLE_2, frame_of, variant

TOO_HARD = "berries_two_markdowns"  # for a proof

SHOP = Item(a=200, b=4, K=250, c=20, h=1, theta=0.2, H=math.inf, max_cycle_length=4)
FULL = SHOP.replace(M=0.25, Ic=0.12, Ie=0.08, R=0.05, delta=0.8, c2=5, c0=2)
NEVER_SHORT = FULL.replace(delta=None, c2=None, c0=None)
CHEAP_TO_HOLD = Item(objective="cost", current_demand=100, K=5000, h=0.1, max_cycle_length=20)


@pytest.mark.sampled(15)
@pytest.mark.parametrize("name", REFERENCES.index)
def test_reference_optima(name):
    item, best = reference(name)
    result = solve(item, max_boxes=2000 if name == TOO_HARD else None)
    assert result.profit == approx(best, rel=1e-8) and "prover's" not in result.message
    assert result.status == ("locally_optimal" if name == TOO_HARD else "optimal")
    assert (result.upper_bound or math.inf) >= best


@pytest.mark.sampled(4, rest="exhaustive")
@pytest.mark.parametrize("name", REFERENCES.index)
@pytest.mark.parametrize("method", ["minlp", "vectorized", "evolution", "alternating-repaired"])
def test_every_method_takes_rates(name, method):
    item, best = reference(name)
    result = solve(item, method=method, max_boxes=500)
    assert result.profit <= best + 1e-8 * abs(best)
    if method in ("minlp", "vectorized"):
        assert result.profit == approx(best, rel=1e-6)


def test_a_handed_out_model_has_the_rates():
    item, best = reference("ramp_backlog")
    assert solve_model(build_minlp(item)).profit == approx(best, rel=1e-6)


def rush(t):
    return 1 + 30 * np.exp(-(((t - 0.4) / 0.005) ** 2))


FACTORS = {
    "a narrow rush": (rush, [0.37, 0.43]),
    "a rush that jumps": (lambda t: 1 + 9 * ((t > 0.4) & (t < 0.42)), [0.4, 0.42]),
    "steps": (lambda t: np.select([t < 0.2, t < 0.5], [0.5, 1.5], 1.0), [0.2, 0.5]),
    "clipped": (lambda t: np.clip(2 - 3 * t, 0.5, 1.5), [1 / 6, 0.5]),
    "a tent": (lambda t: 1 + np.abs(t - 0.3), [0.3]),
    "a curved switch": (lambda t: np.maximum(1 - 4 * t**2, 0.36), [0.4]),
    "logistic": (lambda t: 2 / (1 + np.exp(-9 * (t - 0.3))), []),
    "a root": (lambda t: 0.5 + np.sqrt(t), [1e-9, 1e-6, 1e-3]),
}


@pytest.mark.sampled(4)
@pytest.mark.parametrize("name", FACTORS)
def test_any_demand_is_proven_and_its_figures_are_true(name):
    factor, breaks = FACTORS[name]
    item = NEVER_SHORT if factor is rush else FULL
    result = solve(item, variants=[variant(demand_at=lambda _, x, t: x.demand * factor(t))])
    truth = rate_oracle.figures(
        item, result, lambda t: (200 - 4 * result.price) * factor(t), breaks=breaks
    )
    assert (result.profit, result.order_quantity) == approx(truth, rel=1e-8)
    assert result.status == "optimal"


def test_a_rush_that_is_best_left_to_the_backlog():
    own = variant(demand_at=lambda _, x, t: x.demand * rush(t))
    result = solve(FULL, variants=[own], method="vectorized", max_boxes=300)
    truth = rate_oracle.figures(
        FULL, result, lambda t: (200 - 4 * result.price) * rush(t), breaks=[0.37, 0.43]
    )
    assert result.stockout_time < 0.39 < 0.405 < result.cycle_length < 0.43
    assert (result.profit, result.order_quantity) == approx(truth, rel=1e-8)


def test_a_pole_at_the_start_with_decay_and_discounting():
    early = variant(demand_at=lambda _, x, t: x.demand * t**-0.9 / 10)
    result = solve(NEVER_SHORT, variants=[early])
    rate, terms = 200 - 4 * result.price, np.arange(40)
    series = (0.2 * result.cycle_length) ** terms / [float(math.factorial(k)) for k in terms]
    order = rate * result.cycle_length**0.1 * (series / (terms + 0.1)).sum() / 10
    assert (result.status, result.order_quantity) == ("optimal", approx(order, rel=1e-9))


class Everything(Variant):
    decisions = {"turn": (0.05, 0.6)}

    def price_at(self, x, t):
        return np.where(t < x.turn, x.price, 0.95 * x.price)

    def decay_at(self, x, t):
        return x.deterioration_rate * np.exp(t)

    def holding_at(self, x, t):
        return x.holding_cost * (1 + t**2)

    def waiting_share(self, x, wait):
        return np.maximum(1 - wait, 0)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "more",
    [
        {"holding_rate": 0.3, "holding_cost_growth": 2, "backlog_share": 0.8},
        {"stock_effect": 0.2, "deterioration_cost": 3},
        {"interest_rule": "textbook", "value_decay": 0.2},
        {"preservation_effect": 0.05, "max_preservation": 100},
        pytest.param({"own_capacity": 20}, marks=pytest.mark.exhaustive),
    ],
)
def test_rates_combine_with_the_built_in_variants(more):
    item = FULL.replace(**more)
    result = solve(item, variants=[Everything()], method="vectorized", max_boxes=0)
    spent, t1 = result.extras.get("preservation", 0), result.stockout_time

    def price(t):
        return result.price * (0.95 if result.turn < t < t1 else 1)

    profit, order = rate_oracle.figures(
        item,
        result,
        demand=lambda t: 200 - 4 * price(t) * np.exp(more.get("value_decay", 0) * t * (t < t1)),
        decay=lambda t: 0.2 * np.exp(t - 0.05 * spent),
        holding=lambda t: 1 + t**2,
        share=lambda wait: more.get("backlog_share", 1) * max(1 - wait, 0),
        price=price,
        breaks=[result.turn, result.cycle_length - 1],
    )
    assert (result.profit, result.order_quantity) == approx((profit - spent, order), rel=1e-8)


@pytest.mark.parametrize(
    ("method", "rate", "longest"),
    [
        ("demand_at", lambda x, t: x.demand * (1 - t / 4), 4),
        ("demand_at", lambda x, t: x.demand * ((t - 3) ** 2 - 1) / 8, 2),
        ("demand_at", lambda x, t: x.demand * (1 - 2 * np.exp(-100 * (t - 3) ** 2)), 2.916744539),
        ("demand_at", lambda x, t: np.where((t > 5) & (t < 5.01), -1, x.demand), 5),
        ("decay_at", lambda x, t: 0.3 - 0.1 * t, 3),
    ],
)
def test_a_rate_that_turns_negative_ends_the_cycle(method, rate, longest):
    """Long cycles would be far cheaper, also beyond a dip."""
    own = variant(**{method: lambda _, x, t: rate(x, t)})
    result = solve(CHEAP_TO_HOLD, variants=[own])
    assert (result.status, result.cycle_length) == ("optimal", approx(longest, rel=1e-6))
    assert result.cycle_length <= longest * (1 + 1e-9) and f"{method} >= 0" in result.binding_limits
    priced = evaluate(frame_of(CHEAP_TO_HOLD), cycle_length=9, variants=[own]).iloc[0]
    assert f"{method} >= 0" in priced["broken_limits"]


def test_a_share_above_one_ends_the_wait():
    own = variant(waiting_share=lambda _, x, wait: 0.98 + wait)
    result = solve(SHOP.replace(c2=0.5), variants=[own])
    assert result.cycle_length - result.stockout_time == approx(0.02, rel=1e-6)
    assert (result.status, result.binding_limits) == ("optimal", "waiting_share <= 1")


def test_shapes_get_the_same_limits_accuracy_and_proof():
    fading = Shapes(demand=lambda t: 1 - t / 4)
    result = solve(CHEAP_TO_HOLD.replace(K=250, h=0.5, H=10, shapes=fading))
    assert (result.status, result.cycles, result.cost) == ("optimal", 3, approx(1120.37037037))
    ramp, best = reference("ramp_backlog")
    plain = {name: value for name, value in ramp.to_dict().items() if name != "variants"}
    result = solve(Item(**plain, shapes=Shapes(demand=lambda t: np.minimum(t / 0.2, 1))))
    assert (result.status, result.profit) == ("optimal", approx(best, rel=1e-9))
    recovering = Shapes(decay=lambda age: 0.3 * age - 0.05 * age**2)
    assert solve(CHEAP_TO_HOLD.replace(shapes=recovering)).cycle_length == approx(3)


def test_an_integral_may_run_backwards_and_past_the_stock_out():
    def flows(_, x):
        return {
            "signed": integral(lambda t: t, 2, x.cycle_length),
            "held": -integral(x.path.stock, 0, x.cycle_length),
        }

    result = solve(SHOP.replace(c2=5), variants=[variant(flows=flows)])
    assert result.stockout_time < result.cycle_length < 2
    assert result.pv_signed * result.cycle_length == approx(result.cycle_length**2 / 2 - 2)
    assert result.pv_held == approx(-result.pv_holding)
    assert integral(np.exp, 1, 0) == approx(1 - math.e)


def test_an_integral_that_is_no_running_total_is_refused():
    def flows(_, x):
        def inner(t):
            return integral(lambda u: np.exp(-((u * t) ** 2)), 0, t)

        return {"odd": integral(inner, 0, x.cycle_length)}

    with pytest.raises(InputError, match="a sum of products"):
        solve(SHOP, variants=[variant(flows=flows)])


def test_markdowns_are_reported_with_their_gain():
    (item, best), (_, one_price) = reference("berries_one_markdown"), reference("berries")
    result = solve(item)
    assert (result.markdown_time_1, result.markdown_price_1) == approx((0.00326383, 4.70486), 1e-4)
    assert result.markdown_gain == approx(best - one_price, rel=1e-6)
    (prices,) = plot_cycle(item, result).axes[1].lines
    assert sorted(set(prices.get_ydata())) == approx([result.markdown_price_1, result.price])


def test_a_markdown_that_earns_nothing_is_none():
    item, _ = reference("markdown_does_not_pay")
    result = solve(item.replace(markdowns=2), max_boxes=0)
    assert (result.markdown_time_1, result.markdown_price_2, result.markdown_gain) == (
        None,
        None,
        0,
    )
    assert result.price == approx(solve(item.replace(markdowns=0)).price, rel=1e-6)


def test_a_markdown_keeps_to_the_lowest_price():
    result = solve(reference("berries_one_markdown")[0].replace(min_price=4.85))
    assert result.markdown_price_1 == approx(4.85) and result.price > 4.86


def test_the_advice_on_markdowns(cli):
    frame_of(reference("berries_one_markdown")[0]).to_csv("item.csv", index=False)
    advice = "Cut the price to 4.7049 after 1.2 days. That earns 89.07 a year more than one price."
    assert advice in cli("solve item.csv").out
    assert "No markdown pays" in cli("solve item.csv --set value_decay=0 --set theta=0.1").out
    assert cli("solve item.csv -o plan.csv").code == 0
    assert "28,163.67" in cli("evaluate item.csv --policy plan.csv").out


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"markdowns": 1.5}, "whole number"),
        ({"markdowns": 0.5}, "whole number"),
        ({"markdowns": 9}, "from 0 to 4"),
        ({"markdowns": 1, "objective": "cost", "current_price": 30}, "a price to choose"),
        ({"demand_profile": "0: 0; 1: 0"}, "0 at all times"),
        ({"demand_profile": "; ".join(f"{k}: 1" for k in range(13))}, "over 12 pairs"),
        ({"production_rate": 900, "value_decay": 1}, "not defined together"),
        ({"production_rate": 900, "demand_decay": -1}, "not defined together"),
    ],
)
def test_what_makes_no_sense_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        SHOP.replace(**fields)


def test_plans_that_cannot_follow_a_growing_demand_say_so():
    items = frame_of(EXAMPLE_2.replace(lambda_=-0.2, shelf_life=0.02))
    for plan in (plan_season, restock, lambda items: solve_shared(items, capacity=50)):
        with pytest.raises(InputError, match="growing demand"):
            plan(items)


def test_names_from_before_these_fields_keep_their_meaning():
    class Older(Variant):
        parameters = {"backlog_share": 0.5}
        decisions = {"markdowns": range(3)}

        def price_cut(self, x, depth):
            return depth * x.markdowns

        def flows(self, x):
            return {"bonus": self.price_cut(x, x.backlog_share) * x.discounted_time}

    result = solve(SHOP.replace(variants=[Older()], backlog_share=0.25))
    assert (result.markdowns, result.profit) == (2, approx(solve(SHOP).profit + 0.5))


@pytest.mark.parametrize("fade", [1 - 1e-16, 1 - 1e-9, 0.9985, 1, 1.3])
def test_a_power_close_to_minus_one(fade):
    def factor(t):
        return np.where(t < 0.2, 1, (t / 0.2) ** -fade)

    own = variant(demand_at=lambda _, x, t: x.demand * factor(t))
    item = SHOP.replace(theta=0, K=50)
    result = solve(item, variants=[own], method="vectorized")
    truth = rate_oracle.figures(
        item, result, lambda t: (200 - 4 * result.price) * factor(t), breaks=[0.2]
    )
    assert (result.profit, result.order_quantity) == approx(truth, rel=1e-9)


def test_a_share_that_is_zero_over_zero_for_no_wait():
    shapes = Shapes(waiting=lambda wait: (1 - np.exp(-2 * wait)) / (2 * wait))
    result = solve(Item(a=200, b=4, K=250, c=20, h=1, H=5, c2=3, shapes=shapes))
    assert (result.status, result.profit) == ("locally_optimal", approx(3652.353656, rel=1e-9))


def test_a_logarithm_of_the_time_and_a_pole_that_is_chosen():
    def priced(own, **decisions):
        item = Item(a=200, b=4, K=250, c=20, h=1, H=2, variants=[own])
        found = evaluate(item, price=36, cycles=1, decisions=decisions, max_boxes=0)
        return found["profit"].iloc[0]

    logarithm = variant(demand_at=lambda _, x, t: x.demand * (1 - 0.3 * np.log(t)))
    sold, held = 2 - 0.3 * (2 * math.log(2) - 2), 2 - 0.3 * (2 * math.log(2) - 1)
    assert priced(logarithm) == approx(56 * (16 * sold - held) - 250, rel=1e-9)
    pattern = variant(
        decisions={"n": (0.5, 0.9)},
        demand_at=lambda _, x, t: x.demand * x.n * (t / x.cycle_length) ** (x.n - 1),
    )
    assert priced(pattern, n=0.5) == approx(56 * (16 * 2 - 4 / 3) - 250, rel=1e-9)


def test_a_rate_ends_where_it_has_no_value():
    own = variant(demand_at=lambda _, x, t: x.demand * np.sqrt(1 - t))
    result = solve(SHOP.replace(theta=0.1, max_cycle_length=None), variants=[own])
    assert (result.status, result.profit) == ("optimal", approx(322.0582, abs=1e-4))


def test_a_rate_that_divides_by_zero_says_so():
    with pytest.raises(InputError, match="divides by a parameter that is 0"):
        solve(SHOP.replace(variants=[OWN["Ramp"]()], rise=0))
