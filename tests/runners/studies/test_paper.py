import pandas as pd
import pytest

from perishopt.runners import benchmark, example, reproduce, sensitivity
from perishopt.runners.studies.families import family

from support import EXAMPLE_2, ROOT

PAPER = pd.read_csv(ROOT / "data/paper_tables.csv", comment="#")


@pytest.mark.parametrize(
    ("method", "tables"),
    [
        ("vectorized", [2, 3, 4, 5, 6]),
        ("nlp", [2, 3, 4, 5]),
        ("alternating", [2, 3, 4, 5]),
        pytest.param("nlp", [2, 3, 4, 5, 6], marks=pytest.mark.exhaustive),
    ],
)
def test_all_rows_agree_but_the_marked_values(method, tables):
    paper, ours = PAPER[PAPER["table"].isin(tables)], reproduce(method=method, tables=tables)
    assert len(ours) == (107 if 6 in tables else 15)
    for marked, row in zip(paper["disagrees"].fillna(""), ours.itertuples(), strict=True):
        symbol, _, value = marked.partition("=")
        assert row.disagrees == symbol
        if symbol:
            assert getattr(row, f"computed_{symbol}") == pytest.approx(float(value), abs=1e-4)


def test_sensitivity_gives_table_6():
    table = PAPER[PAPER["table"] == 6]
    partial = table[table["name"].str.endswith("partial")]
    vary = {}
    for _, row in partial.iterrows():
        symbol = row["name"].partition("=")[0]
        vary.setdefault(symbol, []).append(row[symbol])
    study = sensitivity(EXAMPLE_2, vary, complete_backlog=True).iloc[2:]
    assert study["backlogging"].tolist() == table["name"].str.split().str[-1].tolist()
    assert study["profit"].tolist() == pytest.approx(table["printed_TP"].tolist(), abs=0.01)


@pytest.mark.slow
def test_a_benchmark_survives_failed_runs():
    methods = ["vectorized", "alternating", "nlp:nonesuch"]
    outcome = benchmark(methods=methods, families=["paper-like", "long-credit"], count=4, seed=3)
    summary = outcome.summary.set_index(["family", "contender"])
    assert len(outcome.runs) == 24 and set(outcome.runs["seed"]) == {3}
    assert "pyomo" in outcome.runs["versions"][0]
    assert summary.loc[("all", "vectorized"), "solved"] == 1
    assert summary.loc[("all", "nlp:nonesuch"), ["solved", "no_answer"]].tolist() == [0, 8]
    assert summary.loc[("long-credit", "alternating"), "worst_gap"] > 0.01


def test_a_lone_heuristic_is_measured_against_the_optimum():
    items = example("example2").assign(credit_period=0.9)
    assert benchmark(items, methods=["alternating"]).runs["gap"][0] > 0.01


def test_families_are_seeded_and_the_singular_one_is_singular():
    assert family("grocery", 9, 1).head(3).equals(family("grocery", 3, 1))
    assert not family("grocery", 3, 1).equals(family("grocery", 3, 2))
    v = family("singular", 16)
    decay, theta, delta, rate = v["lambda"], v["theta"], v["delta"], v["R"]
    product = (decay - theta) * (decay - delta) * rate * decay * (rate + theta) * (decay + rate)
    assert (product * (delta - (decay + rate)) == 0).all()
