"""Differential evolution, against optima that were found by quadrature and a grid."""

import pandas as pd
import pyomo.environ as pyo
import pytest

from perishopt import InputError, Shapes, Variant, benchmark, solve
from perishopt.data.variant import Packaging

from support import EXAMPLE_2, REFERENCE, ROOT, item_of, reference_sample

WIDER = pd.read_csv(ROOT / "tests/data/wider_optima.csv")
VARIED = pd.read_csv(ROOT / "tests/data/variant_optima.csv")
VARIED["best_profit"] = VARIED["best_profit"].fillna(-VARIED["best_cost"])


def evolved(item, **options):
    return solve(item, method="evolution", max_boxes=0, **options)


@pytest.mark.sampled(5)
@pytest.mark.parametrize(
    "row",
    [*reference_sample(1).iloc, *WIDER.iloc[::30].iloc, *VARIED.iloc[::25].iloc],
    ids=lambda row: row["name"],
)
def test_it_reaches_the_reference_and_claims_nothing(row):
    best, result = row.get("best_profit", row.get("best_TP")), evolved(item_of(row))
    if best <= 0 and result.cost is None:
        assert result.profit == 0
    else:
        assert result.profit == pytest.approx(best, rel=1e-6)
        assert (result.status, result.method, result.solver) == ("feasible", "evolution", "")


@pytest.mark.exhaustive
def test_it_never_beats_a_reference():
    profits = evolved(REFERENCE.drop(columns=REFERENCE.filter(like="best_")))["profit"]
    assert (profits <= REFERENCE["best_TP"].clip(0) * (1 + 1e-7)).all()


@pytest.mark.parametrize(
    "limits",
    [{"max_stock": 60, "price_step": 0.05}, {"min_order_quantity": 150, "shelf_life": 0.3}],
)
def test_it_keeps_to_the_limits_that_alternation_refuses(limits):
    item = EXAMPLE_2.replace(**limits)
    assert evolved(item).profit == pytest.approx(solve(item).profit, rel=1e-6)


def test_a_variant_with_a_decision_and_a_constraint():
    result = evolved(EXAMPLE_2, variants=[Packaging()])
    assert (result.cycles, result.profit) == (12, pytest.approx(799.9915, abs=1e-3))


def test_whole_decisions_and_an_equation():
    class FullPallets(Variant):
        decisions = {"pallets": range(1, 6)}

        def constraints(self, x):
            return {"full": x.order_quantity == 40 * x.pallets}

    result = evolved(item := EXAMPLE_2.replace(H=2, variants=[FullPallets()]))
    assert result.order_quantity == pytest.approx(40 * result.pallets, rel=1e-9)
    assert result.profit == pytest.approx(solve(item).profit, rel=1e-4)


@pytest.mark.slow
def test_a_shape_of_ones_own():
    item = EXAMPLE_2.replace(shapes=Shapes(demand=lambda t: 1 - pyo.exp(-20 * t) / 2))
    assert evolved(item).profit == pytest.approx(solve(item).profit, rel=1e-6)


def test_a_seed_repeats_its_run():
    first, again, other = (evolved(EXAMPLE_2, seed=seed) for seed in (1, 1, 2))
    assert first.price == again.price != other.price
    run = benchmark(EXAMPLE_2, methods=["evolution"], seed=2).runs.iloc[0]
    assert (run["profit"], run["seed"]) == (other.profit, 2)
    with pytest.raises(InputError, match="seed is -1"):
        evolved(EXAMPLE_2, seed=-1)


def test_the_time_limit_keeps_the_best_so_far():
    result = evolved(EXAMPLE_2, time_limit=1e-6)
    assert (result.iterations, result.status) == (1, "feasible")
    assert "time limit" in result.message


def test_from_the_command_line(cli, starters):
    run = cli("solve example2.toml --method evolution --seed 3 --format csv")
    assert run.table["profit"][0] == pytest.approx(825.00, abs=0.005)
    assert "alternating" in cli("solve example2.toml --method evolution --trace t.csv").err
