"""Second-order evidence in the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from perishopt.runners.cli.console import Page
from perishopt.runners.outputs.columns import Result
from perishopt.runners.studies.second_order import SecondOrder

_MOST_IN_FULL = 5
_MOST_ROWS = 40


def show_second_order(
    page: Page, results: Sequence[Result], found: Sequence[SecondOrder], unit: str
) -> None:
    if len(found) <= _MOST_IN_FULL:
        for result, each in zip(results, found, strict=True):
            _show_one(page, result, each)
    else:
        page.table(map(_row, found[:_MOST_ROWS]), left=("Item", "Verdict", "Free", "Multipliers"))
        cut = f"These are the first {_MOST_ROWS} of {len(found):,}. " * (len(found) > _MOST_ROWS)
        page.say(f"{cut}-o FILE.csv writes every Hessian, and each verdict's reasons.")
    page.say(f"Times are in {unit}s. This evidence is local: only the status optimal is global.")


def _show_one(page: Page, result: Result, found: SecondOrder) -> None:
    page.say(f"{found.name}: {found.verdict} (status: {result.status})", bold=True)
    page.say(*textwrap.wrap(found.message, 100))
    values = result.extras | vars(result)
    page.table(
        (
            {
                "Free decision": name,
                "Value": f"{values[name]:.6g}",
                "Gradient": f"{found.gradient[name]:.2g}",
                **{f"Hessian: {by}": f"{found.hessian.at[name, by]:.6g}" for by in found.free},
            }
            for name in found.free
        ),
        left=["Free decision"],
    )
    if found.free:
        page.say(f"Eigenvalues: {_listed(found.eigenvalues)}")
        page.say(f"Leading principal minors: {_listed(found.minors)}")
    gain, loss = ("Cost saved", "Cost added")
    if found.objective != "cost":
        gain, loss = "Profit gained", "Profit lost"
    for title, heading, named in (
        ("Binding limit", f"{gain} per unit relaxed", found.multipliers),
        ("Side of the kink", f"{loss} per unit of a step into it", found.kinks),
    ):
        page.table(({title: n, heading: f"{v:.6g}"} for n, v in named.items()), left=[title])
    if not (found.multipliers or found.kinks):
        page.say("")


def _row(found: SecondOrder) -> dict[str, str]:
    return {
        "Item": found.name,
        "Verdict": found.verdict,
        "Free": ", ".join(found.free),
        "Eigenvalues": _listed(found.eigenvalues, 4),
        "Multipliers": ", ".join(f"{n}: {v:.4g}" for n, v in found.multipliers.items()),
    }


def _listed(values: Iterable[float], digits: int = 6) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)
