"""An item's model, as a paper states it."""

from pathlib import Path

import pandas as pd
import pytest

from perishopt import InputError, Parameter, export_model, model_equations

from rate_references import REFERENCES, reference
from support import EXAMPLE_2, ROOT, frame_of, item_of, typesetting_faults, variant

VARIED = pd.read_csv(ROOT / "tests/data/variant_optima.csv")


WITH_RATES = [reference(name)[0] for name in REFERENCES.index]
ITEMS = [EXAMPLE_2, *WITH_RATES, *(item_of(row) for _, row in VARIED.iterrows())]


@pytest.mark.sampled(8, rest="exhaustive")
@pytest.mark.parametrize("item", ITEMS, ids=lambda item: item.name)
def test_they_compile_and_fit_the_page(item, tmp_path):
    export_model(item, tmp_path / "model.tex")
    assert typesetting_faults(tmp_path / "model.tex") == []


def test_they_can_be_part_of_a_paper(tmp_path):
    export_model(EXAMPLE_2.replace("50% off_$ \\input{x}"), tmp_path / "model.tex")
    (paper := tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{amsmath,booktabs}"
        r"\begin{document}\input{model}\end{document}"
    )
    assert typesetting_faults(paper) == []


def test_example_2_has_the_papers_equations(cli):
    assert cli("example example2 -o item.toml")[0] == cli("export item.toml -o model.md")[0] == 0
    text = Path("model.md").read_text(encoding="utf-8")
    for expected in [
        r"I'(t) &= -D(t) - X'(t)\,I(t)",
        r"D(t) &= d\,e^{-\lambda\,t}",
        r"\mathit{HC} &= \int_{0}^{t_1} h\,I(t)\,v(t)\,\mathrm{d}t",
        r"\mathit{IC} &= c\,I_c\,\int_{m}^{t_1} I(t)\,v(t)\,\mathrm{d}t",
        r"M & \text{in case 1: } M \le t_1",
        "| $K$ | Cost of an order | $50$ | money |",
    ]:
        assert expected in text


def test_a_parameters_symbol_is_used():
    tax = variant(
        parameters={"levy": Parameter(default=0.5, symbol="kappa", help="A levy on each order")},
        flows=lambda _, x: {"levies": -x.levy * x.order_quantity},
    )
    found = model_equations(EXAMPLE_2, [tax])
    assert (r"\kappa", "0.5") in [(entry.symbol, entry.value) for entry in found.parameters]
    assert r"\kappa\,Q" in found._repr_markdown_()


def test_they_are_for_one_item(tmp_path):
    with pytest.raises(InputError, match="for one item"):
        export_model(frame_of(EXAMPLE_2, EXAMPLE_2.replace("other")), tmp_path / "model.tex")


def test_two_changed_fields_have_two_symbols():
    rented = {"own_capacity": 40, "rented_deterioration_rate": 0.1}
    item = EXAMPLE_2.replace(**rented, preservation_effect=0.1, max_preservation=5)
    text = model_equations(item)._repr_markdown_()
    assert r"\widetilde{\theta} &= \theta\,e^" in text
    assert r"\widetilde{\theta_r} &= \theta_r\,e^" in text
