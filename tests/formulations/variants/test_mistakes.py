"""Each mistake in a user's file is told with its line and its remedy."""

import pytest

pytestmark = pytest.mark.usefixtures("starters")

HEAD = "import math, sys\nimport numpy as np\nfrom perishopt import *\n\nclass Own(Variant):\n"
Q = 'decisions = {"q": (0, 1)}\n'


def method(name, body):
    return f"{Q}def {name}(self, x):\n    {body}"


def flow(formula):
    return method("flows", f'return {{"fee": {formula}}}')


# The fault is always in the last line.
MISTAKES = {
    "misspelt name": (flow("x.order_quantty"), "did you mean order_quantity?"),
    "symbol": (flow("x.theta"), "write x.deterioration_rate"),
    "too early": (method("fields", 'return {"order_cost": x.order_quantity}'), "not known yet"),
    "math.exp": (flow("math.exp(x.q)"), "math.exp cannot take"),
    "min": (flow("min(x.q, 0.5)"), "use numpy.minimum"),
    "if": (flow("1 if x.q > 0.5 else 0"), "regimes for a jump"),
    "numpy.where": (flow("np.where(x.q > 0.5, 1, 0)"), "regimes for a jump"),
    "sine": (flow("np.sin(x.q)"), "use arithmetic"),
    "round": (flow("round(x.q)"), "use arithmetic"),
    "floor division": (flow("x.order_quantity // 12"), "use arithmetic"),
    "caret": (flow("x.q ^ 2"), "**"),
    "chain": (method("constraints", 'return {"c": 0.1 <= x.q <= 0.5}'), "a list of two"),
    "unequal": (method("constraints", 'return {"c": x.q != 0.5}'), "<="),
    "no comparison": (method("constraints", 'return {"c": x.q - 1}'), "write a comparison"),
    "no dict": (method("flows", "return -x.q"), "return a dict"),
    "text": (flow("'much'"), "give a number"),
    "nan": (flow("math.nan"), "not finite"),
    "zero divisor": (flow("1 / x.fresh_period"), "not finite"),
    "negative log": (flow("np.log(x.q - 0.5)"), "not finite at q ="),
    "undefined": (flow("rate"), "'rate' is not defined"),
    "exit": (flow("sys.exit()"), "exit"),
    "assignment": (method("fields", "x.order_cost = 3"), "return its new value"),
    "no such field": (method("fields", 'return {"unit_cots": 1}'), "did you mean unit_cost?"),
    "fixed field": (method("fields", 'return {"horizon": 1}'), "cannot be replaced"),
    "out of range": (method("fields", 'return {"order_cost": -1}'), "must be 0 or more"),
    "flow in use": (method("flows", 'return {"holding": 1}'), "revised_flows"),
    "no such flow": (method("revised_flows", 'return {"holdng": 1}'), "did you mean holding?"),
    "endless prices": ("def demand(self, x): return 100 / x.price", "max_price"),
    "no shapes": (method("shapes", "return {}"), "return Shapes"),
    "no such shape": (method("shapes", "return Shapes(spoil=abs)"), "spoil"),
    "shape is a number": (method("shapes", "return Shapes(demand=x.q)"), "function"),
    "shape with math": (
        method("shapes", "return Shapes(demand=lambda t: math.exp(-x.q * t))"),
        "math.exp cannot take",
    ),
    "misspelt part": ("def constraint(self, x): return {}", "did you mean constraints?"),
    "near a rate": ("def deterioration_at(self, x, t): return t", "did you mean decay_at?"),
    "misspelt rate": ("def demand_rate(self, x, t): return t", "did you mean demand_at?"),
    "rate with no time": ("def decay_at(self, x): return 1", "def decay_at(self, x, t)"),
    "demand with a time": ("def demand(self, x, t): return t", "name it demand_at"),
    "if on the time": ("def decay_at(self, x, t): return 1 if t > 1 else 0", "numpy.where"),
    "no rate": ("def holding_at(self, x, t): pass", "give a number"),
    "rate too early": ("def decay_at(self, x, t): return x.order_quantity", "not known yet"),
    "no x": ("def flows(self): return {}", "def flows(self, x)"),
    "no self": ("def flows(x): return {}", "def flows(self, x)"),
    "needs arguments": ("def __init__(self, rate): pass", "rate"),
    "clash with a field": ('parameters = {"K": 1}', "clashes with the field order_cost"),
    "clash with a result": ('decisions = {"price": (0, 1)}', "rename it"),
    "clash with a study": ('decisions = {"regret": (0, 1)}', "rename it"),
    "clash within": ('parameters = {"z": 1}\ndecisions = {"z": (0, 1)}', "clashes"),
    "no bounds": ('decisions = {"z": None}', "give two finite bounds"),
    "endless bound": ('decisions = {"z": (0, math.inf)}', "give two finite bounds"),
    "bounds reversed": ('decisions = {"z": (1, 0)}', "the lower one first"),
    "unknown bound": ('decisions = {"z": (0, "top")}', "no parameter"),
    "empty range": ('decisions = {"z": range(0)}', "range(1, 9)"),
    "list": ('decisions = ["z"]', "write it as decisions ="),
    "word": ('parameters = {"z": "high"}', "choices"),
    "unit": ('parameters = {"z": Parameter(1, unit="kg")}', "'per time'"),
    "like": ('parameters = {"z": Parameter(like="holding_cots")}', "did you mean holding_cost?"),
    "spare": ('spares = {"holding_cots": 0}', "did you mean holding_cost?"),
    "one switch": ('parameters = {"zz": 0}\nswitches = "zz"', '("zz",)'),
    "regimes": ("regimes = 2", "give their names"),
    "regimes as text": ('regimes = "small"', "give their names"),
    "fault of no field": (method("faults", 'yield "nothing", True, "is bad"'), "no field"),
    "fault as text": (method("faults", 'return ["bad"]'), "a field, the rows"),
    "syntax": ("decisions = {", "this is not Python"),
}


@pytest.mark.parametrize("kind", MISTAKES)
def test_a_mistake(cli, tmp_path, kind):
    body, remedy = MISTAKES[kind]
    text = HEAD + "".join(f"    {line}\n" for line in body.splitlines())
    (tmp_path / "own.py").write_text(text)
    run = cli("solve example2.toml --variant own.py")
    said, last = " ".join(run.err.split()), text.count("\n")
    assert run.code == 2 and remedy in said, said
    assert f"own.py, line {last - (kind == 'fault as text')}," in said.replace(":", ","), said


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("absent.py", "no such Python file"),
        ("example2.toml", "no such Python file"),
        ("variant.py:Packing", "did you mean Packaging?"),
        ("two.py", "choose one, as --variant two.py:A"),
        ("none.py", "perishopt example variant"),
        ("variant.py --variant variant.py", "clashes"),
    ],
)
def test_a_file_that_names_no_one_variant(cli, tmp_path, entry, said):
    (tmp_path / "none.py").write_text("from perishopt import Variant\n")
    (tmp_path / "two.py").write_text(
        "from perishopt import Variant\nclass A(Variant): ...\nclass B(Variant): ...\n"
    )
    run = cli(f"solve example2.toml --variant {entry}")
    assert run.code == 2 and said in " ".join(run.err.split())


def test_a_value_that_is_not_finite_for_one_item_spares_the_others(cli, tmp_path):
    (tmp_path / "own.py").write_text(
        f'{HEAD}    parameters = {{"z": 1}}\n    def flows(self, x): return {{"fee": -1 / x.z}}\n'
    )
    (tmp_path / "two.csv").write_text("a,b,K,c,h,H,z\n500,150,50,1,1,2,0\n500,150,50,1,1,2,1\n")
    for command in ("solve", "evaluate --price 2 --cycles 3", "sensitivity --vary K=40"):
        table = cli(f"{command} two.csv --variant own.py --skip-invalid --format csv").table
        table = table.drop_duplicates("name").sort_values("name")
        assert table["status"].tolist() == ["invalid", "optimal"]
        assert "own.py, line 7" in table["message"].iloc[0]
