"""The sensitivity table, against the square-root law, the paper and separate solves."""

import numpy as np
import pandas as pd
import pytest

from perishopt import Item, Variant, solve
from perishopt.runners.studies.sensitivity_table import sensitivity_table

from support import EXAMPLE_2, ROOT, frame_of

EOQ = Item("eoq", current_demand=1000, K=5, h=2, c=0, H=np.inf, objective="cost")
STEPS = np.array([0, -0.5, -0.25, 0.25, 0.5])


def table_of(items, vary, **options):
    return sensitivity_table(items, vary, method="vectorized", **options)


@pytest.mark.parametrize(("field", "power"), [("K", 0.5), ("h", -0.5)])
def test_the_square_root_law(field, power):
    table = table_of(EOQ, {field: None})
    np.testing.assert_allclose(table["change"].fillna(0), STEPS)
    for name, exponent in (("order_quantity", power), ("cycle_length", power), ("cost", 0.5)):
        expected = 100 * ((1 + STEPS) ** exponent - 1)
        np.testing.assert_allclose(table[f"{name}_percent"], expected, atol=1e-4)
    assert table[["profit_percent", "cycles_percent", "price_percent"]].isna().all(axis=None)


def test_table_6_of_the_paper_with_each_kind_of_backlog_against_its_own_base():
    paper = pd.read_csv(ROOT / "data/paper_tables.csv", comment="#").set_index("name")
    table = table_of(EXAMPLE_2, {"a": [550, 600]}, complete_backlog=True)
    for row in table[table["field"] != "base"].itertuples():
        base, changed = (paper.loc[f"a={a:g} {row.backlogging}"] for a in (500, row.value))
        for name, symbol in (("profit", "TP"), ("order_quantity", "Q"), ("cycles", "N")):
            ratio = changed[f"printed_{symbol}"] / base[f"printed_{symbol}"]
            assert getattr(row, f"{name}_percent") == pytest.approx(100 * (ratio - 1), abs=0.01)


def test_items_of_one_name_and_a_negative_base_against_separate_solves():
    items = [EXAMPLE_2, EXAMPLE_2.replace(R=-0.1)]
    table = table_of(frame_of(*items), {"R": None})
    for item, rows in zip(items, (table[:5], table[5:]), strict=True):
        changed = frame_of(*(item.replace(R=item.net_discount_rate * (1 + s)) for s in STEPS))
        profits = solve(changed, method="vectorized")["profit"]
        np.testing.assert_allclose(rows["profit_percent"], 100 * (profits / profits[0] - 1))


def test_no_percentage_is_made_up():
    vary = {"K": [5000], "min_price": [9], "H": ["inf"], "min_in_stock_share": [0.9]}
    table = table_of(EXAMPLE_2.replace(max_price=3), vary).set_index("field")
    percents = table.filter(like="_percent")
    assert table.loc["order_cost", "status"] == "unprofitable"
    assert table.loc["min_price", "status"] in ("infeasible", "invalid")
    assert percents.loc[["order_cost", "min_price"]].isna().all(axis=None)
    assert np.isnan(table.loc["horizon", "profit_percent"])  # a rate beside a sum
    assert np.isfinite(table.loc["horizon", "price_percent"])
    assert np.isnan(table.loc["min_in_stock_share", "change"])  # from a base of 0
    from_nothing = table_of(EXAMPLE_2.replace(K=5000), {"K": [50]})
    assert from_nothing.filter(like="_percent").isna().all(axis=None)


def test_a_field_at_the_end_of_its_range_shows_its_real_change_once():
    table = table_of(EXAMPLE_2.replace(min_in_stock_share=0.9), {"min_in_stock_share": None})
    np.testing.assert_allclose(table["change"][1:], [-0.5, -0.25, 1 / 9])


def test_a_variants_decisions_rise_when_they_grow_and_have_no_percentage_from_0():
    class Aim(Variant):
        parameters = {"aim": -2.0}
        decisions = {"signed": (-5, 5), "floored": (0, 5)}

        def flows(self, x):
            return {"miss": -((x.signed - x.aim) ** 2 + (x.floored - x.aim) ** 2) * x.cycle_length}

    table = table_of(EOQ, {"aim": [-1, 1]}, variants=[Aim()])
    np.testing.assert_allclose(table["signed_percent"], [0, 50, 150], atol=1e-3)
    assert table["floored_percent"].isna().all()


def test_the_command(cli, starters):
    command = "sensitivity example2.toml --vary K --method vectorized"
    for option, values in (("", [25, 37.5, 62.5, 75]), ("--percent 10,20", [40, 45, 55, 60])):
        table = cli(f"{command} --table {option} --format csv").table
        assert table["value"].tolist()[1:] == pytest.approx(values)
    assert "profit_percent" not in cli(f"{command} --format csv").table
    assert "+45.45" in cli(f"{command} --table").out  # from 11 orders to 16


def test_a_file_of_a_profit_a_cost_and_a_bad_row(cli):
    items = frame_of(EXAMPLE_2, EOQ, EXAMPLE_2.replace(name="bad"))
    items.assign(holding_cost=[0.4, 2, -1]).to_csv("mixed.csv", index=False)
    command = "sensitivity mixed.csv --vary K --table --skip-invalid --method vectorized"
    for kind, fall in (("table", "-29.29"), ("md", "−29.3"), ("tex", "$-29.3$")):
        run = cli(f"{command} --format {kind}")
        assert (run.code, "invalid" in run.out, fall in run.out) == (1, True, True)
