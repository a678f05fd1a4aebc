import re
from pathlib import Path

import pytest

from perishopt.formulations import build_minlp
from perishopt.runners import InputError, benchmark, example, solve, solve_model

from support import EXAMPLE_2, real

pytestmark = pytest.mark.usefixtures("starters")


@pytest.mark.parametrize(
    ("solver", "words"),
    [("ipopt-embedded", "EXIT: Optimal"), ("pounce", "EXIT: Optimal"), ("bonmin", "NLP0014I"),
     ("maingo", "MAiNGO"), ("scip", "SCIP Status"), ("gurobi", "Best objective"),
     ("xpress", "Xpress"), ("multistart", "EXIT: Optimal"), ("gdpopt.enumerate", "GDPopt"),
     ("ipopt-3.13", "EXIT: Optimal"), ("bonmin-1.8", "NLP0014I"), ("scip-10", "SCIP Status")],
)  # fmt: skip
def test_every_solver_has_a_log(cli, solver, words):
    easy = "--cycles 11 --set M=0 --set R=0 --set theta=0.75 --set delta=0.75"
    run = cli(f"solve example2.toml {easy} --solver-log run.log --solver", real(solver))
    heading, log = Path("run.log").read_text().split("\n", 1)
    assert run.code == 0 and heading.startswith("==== item example2, N = 11, case 1, solver ")
    assert words in log and words not in run.out


@pytest.mark.slow
def test_logs_come_in_the_order_of_the_items_with_any_number_of_jobs(cli):
    runs = [cli("solve paper.csv --solver-log - --format csv --jobs", jobs) for jobs in (1, 2)]
    one, two = (re.findall(r"(?m)^==== item (\w+), N = (\d+), case (\d)", run.err) for run in runs)
    assert one == two == sorted(one, key=lambda heading: heading[0]) and len(one) > 3
    counted = re.findall(r"Number of Iterations\.+: (\d+)", runs[0].err)
    assert sum(map(int, counted)) == runs[0].table["iterations"].sum()


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "line", ["season season.toml", "benchmark example2.toml --method minlp,vectorized"]
)
def test_other_commands_keep_logs_too(cli, line):
    assert cli(line, "--solver-log", "run.log").code == 0
    assert re.match(r"==== item .*, N = \d+.*, case 1", Path("run.log").read_text())


@pytest.mark.parametrize("target", ["example2.toml", "plan.csv", "none/run.log"])
def test_a_log_overwrites_no_other_file_of_the_run(cli, target):
    assert cli("solve example2.toml -o plan.csv --solver-log", target).code == 2


@pytest.mark.slow
def test_a_cold_start_leaves_the_work_to_the_solver():
    items, idle = (
        example("grocery").drop(columns="price_step").iloc[[0, 3, 5, 10]],
        {"solver_options": {"max_iter": 0}},
    )
    assert (solve(items, **idle)["status"] == "optimal").any()
    assert (solve(items, cold_start=True, **idle)["status"] == "optimal").sum() <= 1
    for method in ("nlp", "minlp"):
        cold = solve(items, method=method, cold_start=True)
        assert set(cold["status"]) == {"optimal"}


@pytest.mark.slow
def test_a_cold_start_takes_no_hint_from_the_search(cli):
    line = "solve example2.toml --set K=0.5 --solver-log -"
    warm, cold = (cli(line, *more).err.count("====\n") for more in ((), ("--cold-start",)))
    assert cold > 2 * warm


def test_the_benchmark_says_how_solvers_started():
    runs = benchmark(EXAMPLE_2, methods=["nlp", "alternating"], cold_start=True).runs
    assert runs["start"].tolist() == ["cold", ""]
    assert runs["iterations"][0] == solve(EXAMPLE_2, cold_start=True).iterations


@pytest.mark.sampled(1)
@pytest.mark.parametrize("reformulation", ["bigm", "hull"])
def test_reformulations(reformulation):
    assert solve(EXAMPLE_2, reformulation=reformulation).method == "minlp"
    model = build_minlp(EXAMPLE_2, 8, 15)
    assert solve_model(model, reformulation=reformulation).status == "optimal"
    assert model.component(f"_pyomo_gdp_{reformulation}_reformulation") is not None


@pytest.mark.parametrize(
    "keywords",
    [{"method": "vectorized", "cold_start": True}, {"method": "nlp", "reformulation": "hull"},
     {"reformulation": "other"}, {"solver": "gdpopt.enumerate", "reformulation": "bigm"},
     {"method": "alternating", "solver_log": "-"}],
)  # fmt: skip
def test_a_choice_that_would_do_nothing_is_refused(keywords):
    with pytest.raises(InputError):
        solve(EXAMPLE_2, **keywords)
