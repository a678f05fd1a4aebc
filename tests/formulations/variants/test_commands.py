"""Variants in files, and in every command: each takes them or refuses them by name."""

import json
import math
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

from perishopt import (
    InputError,
    build_shared_model,
    plan_season,
    read_items,
    restock,
    solve,
    solve_shared,
)
from perishopt.data.variant import Packaging

from support import EXAMPLE_2, frame_of, real

pytestmark = pytest.mark.usefixtures("starters")

PACKED = "example2.toml --variant variant.py"
BEST = pytest.approx(799.9915, abs=5e-5)
ALL_UNITS = {"objective": "cost", "current_demand": 1300, "K": 8, "c": 0.75, "i": 0.3}


def table(cli, line):
    run = cli(f"{line} --format csv")
    assert run.code == 0, run.err
    return run.table


def refusal(cli, line):
    run = cli(line)
    assert run.code == 2, run.err
    return " ".join(run.err.split())


@pytest.mark.slow
def test_parameters_are_columns_and_settings(cli):
    frame_of(EXAMPLE_2, EXAMPLE_2).assign(Pallet=[None, 80]).to_csv("two.csv", index=False)
    results = table(cli, "solve two.csv --variant variant.py:Packaging")
    assert results["profit"][0] == BEST and results["order_quantity"][1] == pytest.approx(80)
    assert table(cli, f"solve {PACKED} --set pallet=80")["profit"][0] == results["profit"][1]


@pytest.mark.sampled(1)
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "toml"])
def test_price_breaks_in_each_format(cli, suffix):
    row, path = ALL_UNITS | {"price_breaks": "400: 0.72; 800: 0.68"}, Path(f"item.{suffix}")
    if suffix == "toml":
        path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in row.items()))
    elif suffix == "json":
        path.write_text(json.dumps([row]))
    else:
        getattr(pd.DataFrame([row]), f"to_{suffix}".replace("xlsx", "excel"))(path, index=False)
    assert table(cli, f"solve {path}")["cost"][0] == pytest.approx(978.6)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("a.toml", "price_breaks = [[400, 0.72], [800, 0.68]]"),
        ("a.toml", "price_breaks = {400 = 0.72, 800 = 0.68}"),
        ("a.toml", "[price_breaks]\n400 = 0.72\n800 = 0.68"),
        ("a.json", '{"price_breaks": {"400": 0.72, "800": 0.68}}'),
        ("a.json", '[{"price_breaks": [[400, 0.72], [800, 0.68]]}]'),
        ("a.csv", 'name;Quantity discounts\nx;"800: 0,68; 400: 0,72"'),
    ],
)
def test_price_breaks_as_people_write_them(file, text):
    Path(file).write_text(text)
    assert read_items(file, settings=ALL_UNITS)["price_breaks"][0] == "400: 0.72; 800: 0.68"


@pytest.mark.parametrize("text", ["400", "1,000: 0.5", "400: 0.7; 400: 0.6", "400: -1", "400: 5%"])
def test_price_breaks_that_mean_nothing(cli, text):
    said = refusal(cli, f"solve example2.toml --set 'price_breaks={text}'")
    assert "400: 0.72; 800: 0.68" in said


def test_a_misspelt_objective_is_the_only_fault_of_its_row():
    text = "objective,current_demand,K,h\nｃｏｓｔ,9,8,1\ncots,9,8,1\n"
    Path("a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"^[^\n]*row 3[^\n]*use profit or cost$"):
        read_items("a.csv")


def test_units_symbols_and_aliases():
    Path("a.csv").write_text(
        "P (per day),carrying rate,g,q,carbon tax,emission cap,kappa,max_preservation\n"
        "10,2%/month,1/month/month,5%,3,2/day,0.5,1/week\n"
    )
    row = read_items("a.csv", settings={"objective": "cost", "current_demand": 9, "K": 1}).iloc[0]
    assert row.drop(["name", "objective", "current_demand", "order_cost"]).to_dict() == (
        pytest.approx(
            {"production_rate": 3650, "holding_rate": 0.24, "holding_cost_growth": 144}
            | {"defect_share": 0.05, "carbon_price": 3, "carbon_cap": 730}
            | {"preservation_effect": 0.5, "max_preservation": 365 / 7}
        )
    )


def test_the_unit_of_time_changes_no_answer(cli):
    row = {"time_unit": "year", "a": 500, "b": 150, "K": 50, "c": 1, "h": 0.4, "H": 2, "theta": 1}
    row |= {"g": 0.5, "eta": 0.1, "kappa": 0.1, "max_preservation": 40, "holding_rate": 0.1}
    row |= {"emission_per_stock": 2, "carbon_price": 0.1, "carbon_cap": 50}
    pd.DataFrame([row]).to_csv("a.csv", index=False)
    years, days = (table(cli, f"solve a.csv --time-unit {unit}") for unit in ("year", "day"))
    assert days["profit"][0] == pytest.approx(years["profit"][0], rel=1e-7)
    for rate in ("preservation", "emissions"):
        assert 365 * days[rate][0] == pytest.approx(years[rate][0], rel=1e-3)
    cli("solve a.csv --time-unit day -o plan.csv")
    gain = table(cli, "evaluate a.csv --policy plan.csv")["gain"][0]
    assert gain == pytest.approx(0, abs=1e-5)


@pytest.mark.slow
def test_evaluate(cli):
    cli(f"solve {PACKED} -o plan.csv")
    row = table(cli, f"evaluate {PACKED} --policy plan.csv").iloc[0]
    assert row["profit"] == BEST and row["optimal_profit"] == BEST
    row = table(cli, f"evaluate {PACKED} --policy plan.csv --decision quality=95%").iloc[0]
    assert row["quality"] == 0.95 and row["gain"] > 1
    assert "the range of quality" in row["broken_limits"]
    typed = f"evaluate {PACKED} --price 2 --cycles 12"
    assert "--decision quality=VALUE" in refusal(cli, typed)
    assert "did you mean quality?" in refusal(cli, f"{typed} --decision qualty=0")


def test_decisions_may_be_columns_of_the_items(cli):
    frame_of(EXAMPLE_2).assign(price=2, cycles=12, Quality=0.3).to_csv("a.csv", index=False)
    row = table(cli, "evaluate a.csv --variant variant.py").iloc[0]
    assert (row["quality"], round(row["optimal_quality"], 3)) == (0.3, 0.058)


def test_a_column_of_the_users_outlives_a_result_of_its_name(cli):
    frame_of(EXAMPLE_2).assign(quality="good").to_csv("a.csv", index=False)
    row = table(cli, "solve a.csv --variant variant.py").iloc[0]
    assert round(row["quality"], 3) == 0.058 and "good" in row.tolist()


def test_evaluate_least_cost(cli):
    Path("a.csv").write_text("objective,current_demand,K,h\ncost,1300,8,0.225\n")
    cli("solve a.csv -o plan.csv")
    assert table(cli, "evaluate a.csv --policy plan.csv")["gain"][0] == pytest.approx(0, abs=1e-7)
    row = table(cli, "evaluate a.csv --cycle-length 0.5").iloc[0]
    assert row["cost"] == pytest.approx(8 / 0.5 + 0.225 * 650 / 2)
    rows = table(cli, "sensitivity a.csv --vary K=32")
    eoq = math.sqrt(2 * 1300 * 8 * 0.225)
    assert (rows["cost"][1], rows["regret"][1]) == pytest.approx((2 * eoq, eoq / 2), rel=1e-4)


@pytest.mark.slow
def test_sensitivity(cli):
    rows = table(cli, f"sensitivity {PACKED} --vary pallet=80 --vary defect_share=10%")
    assert rows["profit"][0] == BEST and rows["regret"][0] == pytest.approx(0, abs=1e-8)
    assert rows["order_quantity"][1] == pytest.approx(80) and rows["kept_breaks"][1] == "pallet"
    assert rows["profit"][2] == table(cli, f"solve {PACKED} --set q=0.1")["profit"][0]


def test_benchmark(cli):
    runs = table(cli, f"benchmark {PACKED} --method nlp,alternating --max-cycles 13")
    assert runs["profit"][0] == BEST and runs["best_known"][1] == BEST
    assert runs["gap"][1] == pytest.approx(1 - runs["profit"][1] / 799.9915, abs=1e-7)


def test_trace(cli):
    row = table(cli, f"solve {PACKED} --method alternating --cycles 12 --trace steps.csv").iloc[0]
    last = pd.read_csv("steps.csv").iloc[-1]
    assert last[["profit", "quality"]].tolist() == pytest.approx([row["profit"], row["quality"]])


@pytest.mark.slow
def test_export(cli):
    assert cli(f"export {PACKED} -o model.gms").code == 0
    assert cli(f"export {PACKED} -o model.nl").code == 0
    assert "quality" in Path("model.gms").read_text() and "pallet" in Path("model.row").read_text()
    log = subprocess.run([real("bonmin-1.8"), "model.nl", "-AMPL"], capture_output=True, text=True)
    assert "799.991" in log.stdout


@pytest.mark.slow
@pytest.mark.parametrize("spread", ["--jobs 2", "--scheduler"])
def test_a_class_from_a_file_travels_and_may_print(cli, spread):
    code = Path("variant.py").read_text() + "\nprint('loaded')\n"
    Path("loud.py").write_text(code.replace('return {"hand', 'print("called"); return {"hand'))
    items = frame_of(EXAMPLE_2, EXAMPLE_2).assign(price_breaks=[None, "9000: 0.1"])
    items.to_csv("two.csv", index=False)
    line = f"solve two.csv --variant loud.py --format csv --method vectorized {spread}"
    if spread == "--scheduler":
        local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
        with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
            run = cli(line, cluster.scheduler_address)
    else:
        run = cli(line)
    assert run.out.startswith("name,") and run.table["profit"].tolist() == [BEST, BEST]
    assert "loaded" in run.err and "called" in run.err


@pytest.mark.parametrize(
    "line",
    [
        "season season.toml",
        "restock shop.csv",
        "order shop.csv --stock stock.csv",
        "fit sales.csv",
        "forecast till.csv",
        "replay till.csv --days 3",
    ],
)
def test_a_command_refuses_a_variant_by_name(cli, line):
    assert "cannot take the variant variant.py" in refusal(cli, f"{line} --variant variant.py")


@pytest.mark.parametrize(
    "line",
    [
        "solve paper.csv --capacity 99",
        "export paper.csv -o a.nl",
        "export a.csv --budget 9 -o a.nl",
    ],
)
@pytest.mark.parametrize(
    ("more", "name"), [("--variant variant.py", "Packaging"), ("--set q=0.1", "defect_share")]
)
def test_shared_limits_refuse_a_variant_by_name(cli, line, more, name):
    frame_of(EXAMPLE_2).to_csv("a.csv", index=False)
    assert name in refusal(cli, f"{line} {more}")


@pytest.mark.parametrize(
    "plan",
    [
        plan_season,
        restock,
        lambda item: solve_shared(item, capacity=9),
        lambda item: build_shared_model([item], capacity=9),
    ],
)
def test_a_function_refuses_a_variant_by_name(plan):
    with pytest.raises(InputError, match="Packaging"):
        plan(EXAMPLE_2.replace(variants=[Packaging()]))


def test_a_table_cannot_hold_variants():
    with pytest.raises(InputError, match="pass variants="):
        solve(frame_of(EXAMPLE_2.replace(variants=[Packaging()])))


def test_season_refuses_a_built_in_variant(cli):
    assert "defect_share" in refusal(cli, "season season.toml --set q=0.1")


@pytest.mark.sampled(2)
@pytest.mark.parametrize("field", ["defect_share=0.1", "price_breaks=50: 0.1"])
@pytest.mark.parametrize(
    "line",
    [
        "restock one.csv",
        "order one.csv --stock stock.csv",
        "replay till1.csv --costs costs.csv --map 'c=Buy at' --days 3",
    ],
)
def test_daily_orders_say_that_they_leave_a_variant_out(cli, line, field):
    name, value = field.split("=")
    for source, target in (("shop", "one"), ("terms", "costs"), ("till", "till1")):
        rows = pd.read_csv(f"{source}.csv", comment="#")
        rows = rows[rows.isin(["Sourdough loaf"]).any(axis=1)]
        (rows if source == "till" else rows.assign(**{name: value})).to_csv(
            f"{target}.csv", index=False
        )
    run = cli(line)
    assert run.code == 0 and name in run.err + run.out, run.err
    assert "production_rate" not in run.err  # which the column Product is not


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    ("line", "costs"),
    [("fit sales.csv", "costs.csv"), ("forecast till.csv --map 'c=Buy at'", "terms.csv")],
)
def test_a_variants_columns_pass_from_the_costs_to_the_items(cli, line, costs):
    more = {"defect_share": "10%", "price_breaks": "50: 0.1"}
    pd.read_csv(costs, comment="#").assign(**more).to_csv("more.csv", index=False)
    cli(f"{line} --costs more.csv --set discount_kind=incremental -o items.csv")
    row = read_items("items.csv").iloc[0]
    assert row[[*more, "discount_kind"]].tolist() == [0.1, "50: 0.1", "incremental"]


@pytest.mark.parametrize("key", ["variant", "variants"])
def test_a_data_file_cannot_name_code(cli, key):
    Path("code.py").write_text("open('ran', 'w').close()\n")
    Path("a.toml").write_text(f'{Path("example2.toml").read_text()}\n{key} = "code.py"\n')
    assert table(cli, "solve a.toml")["profit"][0] == pytest.approx(824.99, abs=0.01)
    assert cli(f"solve example2.toml --set {key}=code.py").code == 2
    assert not Path("ran").exists()
