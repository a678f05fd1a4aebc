"""What the terminal says of variants, against the textbook formulas."""

import math
import re
from pathlib import Path

import pytest

EOQ = "name,objective,K,h,current_demand\neoq,cost,8,0.225,1300\n"
EOQ_COST = math.sqrt(2 * 8 * 0.225 * 1300)
MIXED = (
    "name,objective,K,h,c,current_demand,current_price,H,emission_per_order,price_breaks\n"
    "eoq,cost,8,0.225,0,1300,,inf,3,\n"
    "sold,,8,0.225,1,1300,2,inf,,\n"
    "bulk,cost,8,0.225,1,1300,,inf,,400: 0.5\n"
)


@pytest.fixture
def shown(cli):
    def run(line, items=""):
        Path("mine.csv").write_text(items)
        done = cli(f"{line} --method vectorized")
        assert done.code == 0, done.err
        return done.out

    return run


def figures(text):
    """The lines that are a label and then numbers."""
    lines = re.findall(r"(?m)^(\w[\w ]*?)((?: {2,}-?[\d,.]+)+) *$", text)
    return {label: [float(n.replace(",", "")) for n in rest.split()] for label, rest in lines}


def test_own_decisions_flows_and_defaults_are_shown(cli, shown):
    cli("example variant -o variant.py")
    cli("example example2 -o item.toml")
    text = shown("solve item.toml --variant variant.py --max-boxes 0")
    assert "Set quality to 0.0582." in text and "Variants: Packaging." in text
    assert "wrap_cost = 0.1, pallet = 100" in text
    *flows, profit = (values[0] for values in figures(text).values())
    assert profit == 799.99 and sum(flows) == pytest.approx(profit, abs=0.005 * len(flows))
    assert figures(text)["Handling"][0] == pytest.approx(-420.29 * 2 / 50, abs=0.01)
    policy = "--price 2 --cycles 12 --decision quality=0.5"
    both = figures(shown(f"evaluate item.toml --variant variant.py --max-boxes 0 {policy}"))
    assert both["quality"] == [0.5, 0.0582] and "Handling" in both


def test_least_cost_speaks_of_cost(shown):
    text = shown("solve mine.csv", EOQ)
    assert f"at a cost of {EOQ_COST:.2f} a year" in text
    assert f"lower bound on the cost: {EOQ_COST:.2f}" in text
    assert figures(text)["Holding"] == figures(text)["Ordering"] == [round(EOQ_COST / 2, 2)]
    compared = shown("evaluate mine.csv --cycle-length 1 --set current_price=2 --max-boxes 0", EOQ)
    assert figures(compared)["Cost"] == [8 + 0.225 * 650, round(EOQ_COST, 2)]
    assert f"costs {8 + 0.225 * 650 - EOQ_COST:.2f} a year less" in compared
    study = shown("sensitivity mine.csv --vary K=32 --max-boxes 0", EOQ)
    assert f" {2 * EOQ_COST:.2f}/year" in study
    runs = shown("benchmark mine.csv --max-boxes 0", EOQ)
    assert f" {EOQ_COST:.2f}" in runs
    for output in (text, compared, study, runs):
        assert not re.search(r"(?i)profit|charge |revenue|earns| -\d", output)
    assert "price" not in (text + study).lower()


def test_production_is_made_and_not_delivered(shown):
    text = shown("solve mine.csv --set production_rate=2600 --max-boxes 0", EOQ)
    assert f"Make {math.sqrt(2 * 8 * 1300 / 0.225 / 0.5):.2f} units" in text
    assert "deliver" not in text


def test_costs_are_not_added_to_profits(shown):
    text = shown("solve mine.csv --max-boxes 0", MIXED)
    bulk = 650 + 8 * 1300 / 400 + 0.225 * 200
    assert f"profit {1300 - EOQ_COST:,.2f} a year; total cost {EOQ_COST + bulk:.2f} a year" in text
    assert f" {3 * EOQ_COST / 16:.2f} " in text and "from 400" in text
    assert "least cost (2 of 3 items)" in text
    compared = shown(
        "evaluate mine.csv --cycle-length 1 --set current_price=2 --max-boxes 0", MIXED
    )
    lead = 8 + 0.225 * 650 - EOQ_COST
    assert f"earns {lead:.2f} a year more, and costs {lead + 804.25 - bulk:.2f} a" in compared
