"""Second-order evidence, against formulas, differences of the oracle's integrals and re-solves."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from perishopt import InputError, Item, Variant, evaluate, solve
from perishopt.formulations.engine.optimality.conditions import Finding, examine
from perishopt.formulations.engine.optimality.derivatives import Jet
from perishopt.runners.studies.second_order import second_order

import oracle
from support import EXAMPLE_2, ROOT, item_of, random_item, widened, with_random_limits

OPEN = EXAMPLE_2.replace(H=math.inf)
EOQ = Item(objective="cost", current_demand=1300, K=8, h=0.225)
NO_SHORTAGES = {"delta": None, "c2": None, "c0": None}
PEAK = "strict local maximum"


def solved(item):
    return solve(item, method="vectorized", max_boxes=0)


def examined(item):
    return second_order(item, solved(item))


def oracle_profit(item, result, **moved):
    at = vars(result) | moved
    length, t1 = at["cycle_length"], at["stockout_time"]
    cycle = oracle.net(oracle.one_cycle(item, length, at["price"], t1)[0])
    if result.cycles:
        return cycle * oracle.repeats(item, result.cycles)
    return cycle / oracle.integrate(lambda t: np.exp(-item.net_discount_rate * t), 0, length)


def differences(function, result, names, step=2e-4):
    centre = np.array([getattr(result, name) for name in names])

    def second(u, v):
        corners = ((a * b, centre + a * u + b * v) for a in (1, -1) for b in (1, -1))
        total = sum(sign * function(**dict(zip(names, x, strict=True))) for sign, x in corners)
        return total / (4 * u.sum() * v.sum())

    steps = np.diag(step * centre)
    return np.array([[second(u, v) for v in steps] for u in steps])


def gain_by_solving(item, name, way, solved=solved):
    step = 1e-5 * getattr(item, name)
    relaxed = item.replace(**{name: getattr(item, name) + way * step})
    return (solved(relaxed).profit - solved(item).profit) / step


def test_the_eoq_curves_by_2k_over_t_cubed():
    found = examined(EOQ)
    length = math.sqrt(2 * 8 / (0.225 * 1300))
    assert (found.objective, found.verdict) == ("cost", "strict local minimum")
    assert found.free == ("cycle_length",)
    assert found.eigenvalues == pytest.approx([2 * 8 / length**3], rel=1e-6)


def test_a_limit_on_the_eoq_saves_what_the_formula_says():
    found = examined(EOQ.replace(max_stock=200))
    assert found.free == () and found.verdict == "strict local minimum"
    assert found.multipliers == pytest.approx({"max_stock": 8 * 1300 / 200**2 - 0.225 / 2})


@pytest.mark.parametrize(
    "item",
    [
        EXAMPLE_2,
        OPEN,
        OPEN.replace(M=2, Ie=0.01, fresh_period=0.1, R=0, theta=0.75),
        OPEN.replace(deterioration_shape=1.6, backlog_curve="hyperbolic", fresh_period=0.05),
        OPEN.replace(demand_curve="isoelastic", b=2.5),
    ],
)
def test_the_hessian_is_that_of_the_integrals(item):
    found = second_order(item, result := solved(item))
    assert found.free == ("price", "stockout_time", "cycle_length")[: 2 + item.is_open_ended]
    expected = differences(lambda **x: oracle_profit(item, result, **x), result, found.free)
    np.testing.assert_allclose(found.hessian, expected, rtol=1e-5, atol=1e-6 * abs(expected).max())
    assert found.eigenvalues == pytest.approx(np.linalg.eigvalsh(expected), rel=1e-4)
    assert found.minors[1] == pytest.approx(np.linalg.det(expected[:2, :2]), rel=1e-4)
    assert found.verdict == PEAK and found.multipliers == {}


def test_along_a_curved_limit_the_hessian_is_the_lagrangians():
    from scipy.optimize import brentq

    item = EXAMPLE_2.replace(max_stock=50)
    found = second_order(item, result := solved(item))

    def along(price):
        def excess(t1):
            return oracle.one_cycle(item, result.cycle_length, price, t1)[1] - 50

        t1 = brentq(excess, 0.1, result.cycle_length, xtol=1e-15)
        return oracle_profit(item, result, price=price, stockout_time=t1)

    assert found.free == ("price",)
    np.testing.assert_allclose(found.hessian, differences(along, result, found.free), rtol=1e-5)


@pytest.mark.parametrize(
    ("item", "name", "value", "way"),
    [
        (EXAMPLE_2, "max_stock", 50, 1),
        (EXAMPLE_2, "min_price", 2.1, -1),
        (EXAMPLE_2, "shelf_life", 0.2, 1),
        (EXAMPLE_2, "min_in_stock_share", 0.9, -1),
        (EXAMPLE_2.replace(current_price=1.5), "max_price_change", 0.1, 1),
        (OPEN.replace(max_price=1.7), "min_order_quantity", 200, -1),
        (OPEN, "max_cycle_length", 0.4, 1),
        (EOQ.replace(emission_per_order=1, emission_per_stock=0.5), "carbon_cap", 50, 1),
        (
            OPEN.replace(theta=1, preservation_effect=0.5, max_preservation=1),
            "max_preservation",
            0.5,
            1,
        ),
        # Dependent limits: one that meets its opposite, one beside its twin, and one on a kink.
        (EXAMPLE_2.replace(min_price=1.7), "max_price", 1.7, 1),
        (OPEN.replace(**NO_SHORTAGES, max_cycle_length=0.3), "shelf_life", 0.3, 1),
        (EXAMPLE_2, "shelf_life", 30 / 360, 1),
        (EXAMPLE_2.replace(fresh_period=0.2, deterioration_shape=2), "shelf_life", 0.2, 1),
    ],
)
def test_a_multiplier_is_what_relaxing_the_limit_gains(item, name, value, way):
    found = examined(item := item.replace(**{name: value}))
    assert found.verdict.startswith("strict")
    expected = gain_by_solving(item, name, way)
    assert found.multipliers[name] == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_at_a_price_break_the_regime_is_held():
    found = examined(EOQ.replace(c=0.75, price_breaks="400: 0.72"))
    assert found.held == {"regime": "from 400"}
    assert found.multipliers == pytest.approx({"price_breaks": 0.225 / 2 - 8 * 1300 / 400**2})


class Peaked(Variant):
    decisions = {"effort": (0, 2), "vans": range(1, 4)}

    def flows(self, x):
        bonus = np.minimum(3 * x.effort, 4 - x.effort) - (x.vans - 2) ** 2
        return {"bonus": bonus * x.discounted_time}


def test_a_peak_on_a_kink_has_a_slope_on_each_side():
    found = examined(OPEN.replace(variants=[Peaked()]))
    assert found.verdict == PEAK and found.held == {"vans": 2} and "effort" not in found.free
    assert found.kinks == pytest.approx({"effort <= 1": 3, "effort >= 1": 1})


def test_a_limit_on_a_kink_leaves_one_side():
    item = EXAMPLE_2.replace(shelf_life=EXAMPLE_2.credit_period)
    loss = -gain_by_solving(item, "shelf_life", -1)
    assert examined(item).kinks == pytest.approx({"t1 <= M": loss}, rel=1e-3)


class Exact(Variant):
    parameters = {"lorry": 150}

    def constraints(self, x):
        return {"lorry": x.order_quantity == x.lorry}


def test_an_equality_has_the_gain_of_raising_its_parameter():
    item = EOQ.replace(variants=[Exact()])
    for lorry in (150, 400):
        found = examined(item.replace(lorry=lorry))
        assert found.multipliers == pytest.approx({"lorry": 8 * 1300 / lorry**2 - 0.225 / 2})


def test_a_time_that_solves_an_equation_follows_the_decisions():
    item = OPEN.replace(own_capacity=30, rented_holding_cost=0.6, rented_deterioration_rate=0.1)
    found = second_order(item, result := solved(item))
    policy = {name: getattr(result, name) for name in found.free}

    def priced(**moved):
        return evaluate(item, **moved, method="vectorized", max_boxes=0)["profit"][0]

    expected = differences(lambda **x: priced(**policy | x), result, ["stockout_time"])
    assert found.verdict == PEAK
    assert found.hessian.at["stockout_time", "stockout_time"] == pytest.approx(expected, rel=1e-5)


def test_whole_numbers_are_held_and_their_limits_have_no_multiplier():
    found = examined(EXAMPLE_2.replace(**NO_SHORTAGES, price_step=0.25, shelf_life=0.25))
    assert found.verdict == "nothing to vary" and found.multipliers == {}
    assert found.held.keys() == {"cycles", "price"}
    assert "No multiplier" in found.message and "shelf_life" in found.message


def test_stock_that_lasts_the_whole_cycle_is_a_binding_limit():
    found = examined(OPEN.replace(M=2, R=0))
    assert found.free == ("price", "cycle_length") and found.multipliers["t1 <= T"] > 0


def test_a_policy_that_is_no_optimum_is_told_apart():
    limited = solved(EXAMPLE_2.replace(shelf_life=0.2))
    assert second_order(EXAMPLE_2, limited).verdict == "not stationary"
    with pytest.raises(InputError, match="breaks shelf_life"):
        second_order(EXAMPLE_2.replace(shelf_life=0.1), limited)
    with pytest.raises(InputError, match="the same item"):
        second_order(EXAMPLE_2.replace(K=60), limited)
    assert second_order(EXAMPLE_2.replace(K=1e6)).verdict == "no policy"


@pytest.mark.parametrize(
    ("curve", "finding"), [(-1, Finding.STRICT), (0, Finding.INCONCLUSIVE), (1, Finding.SADDLE)]
)
def test_the_curvature_decides(curve, finding):
    objective = Jet(1.0, np.zeros(2), np.diag([-1.0, curve]))
    assert examine(objective, [], np.zeros(0, bool), np.ones(2), [0, 1]).finding is finding


def test_the_command_gives_one_tidy_table(cli, starters):
    line = "second-order grocery.csv --method vectorized"
    run = cli(f"{line} --format csv")
    verdicts = run.table[run.table["quantity"] == "verdict"]
    assert run.code == 0 and len(verdicts) == 12
    assert set(verdicts["verdict"]) == {PEAK, "nothing to vary", "no policy"}
    assert (run.table["value"][run.table["quantity"] == "eigenvalue"] < 0).all()
    assert "Eigenvalues" in cli(line).out


def test_the_command_draws_and_refuses(cli, starters, tmp_path):
    line = "second-order example2.toml --method vectorized"
    assert cli(f"{line} --plot a.pdf --axes N,s --3d").code == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    for options, remedy in (("--3d", "add --plot"), ("--plot b.png --axes s,prize", "price")):
        run = cli(f"{line} {options}")
        assert (run.code, run.out) == (2, "") and remedy in run.err


@pytest.mark.exhaustive
def test_a_plain_item_needs_no_numba():
    code = (
        "import sys, perishopt as po; from perishopt.runners.studies.second_order import *;"
        "second_order(po.Item(a=500, b=150, K=50, c=0.3, h=0.4, H=7, theta=0.2, c2=1));"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["reference", "wider", "variant"])
def test_every_reference_optimum_passes(name):
    rows = pd.read_csv(ROOT / f"tests/data/{name}_optima.csv").iterrows()
    found = [examined(item_of(row)) for _, row in rows]
    fine = ("strict", "no policy", "nothing to vary")
    assert [(f.name, f.message) for f in found if not f.verdict.startswith(fine)] == []


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(40))
def test_random_limits_have_the_multipliers_of_re_solves(seed):
    item = with_random_limits(random_item(seed), seed)
    item = item.replace(H=math.inf) if seed % 2 else widened(item, seed, shapes=True)
    found = second_order(item)
    assert found.verdict in (PEAK, "no policy", "nothing to vary")
    for name in found.multipliers.keys() & item.to_dict().keys():
        expected = gain_by_solving(item, name, -1 if name.startswith("min") else 1, solve)
        assert found.multipliers[name] == pytest.approx(expected, rel=1e-2, abs=1e-3)
