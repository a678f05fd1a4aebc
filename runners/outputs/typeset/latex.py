"""A sheet as LaTeX that needs only the booktabs package."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby

from perishopt.formulations.equations.statement import Equations, aligned
from perishopt.runners.outputs.typeset.cells import Math, Number, one_line
from perishopt.runners.outputs.typeset.page import Block, fitted
from perishopt.runners.outputs.typeset.sheet import Sheet

# pdfLaTeX stops at any of these in text.
_SIGNS = {
    "−": "-", "≥": r"\geq", "≤": r"\leq", "⩾": r"\geq", "⩽": r"\leq", "≧": r"\geq", "≦": r"\leq",
    "≠": r"\neq", "≈": r"\approx", "≡": r"\equiv", "∼": r"\sim", "∓": r"\mp", "∞": r"\infty",
    "∅": r"\emptyset", "⌀": r"\oslash", "√": r"\surd", "∑": r"\Sigma", "∆": r"\Delta",
    "∙": r"\cdot", "⋅": r"\cdot", "∕": "/", "∗": r"\ast",
    "′": r"{}^\prime", "″": r"{}^{\prime\prime}",
    "↔": r"\leftrightarrow",
    "⇒": r"\Rightarrow", "✓": r"\surd", "★": r"\star", "℉": r"{}^\circ\mathrm{F}",
}  # fmt: skip
_SIGNS |= {chr(0x2080 + digit): f"{{}}_{digit}" for digit in range(10)}
_SIGNS |= {sign: f"{{}}^{{{plain}}}" for sign, plain in zip("⁰⁴⁵⁶⁷⁸⁹⁺⁻", "0456789+-", strict=True)}
_SIGNS |= {
    sign: r"\frac{{{}}}{{{}}}".format(*unicodedata.normalize("NFKC", sign).split("⁄"))
    for sign in "⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
}
_ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "{}$&#%_"}
    | {sign: rf"\ensuremath{{{command}}}" for sign, command in _SIGNS.items()}
    | {letter: f"{{{letter}}}" for letter in "[]*"}  # after \\ they would be its arguments
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",  # LaTeX's default text font has no straight quote
    }
)
_LIGATURE = re.compile(r"([-',])(?=\1)")


def lines(sheet: Sheet) -> Iterator[str]:
    size, blocks = fitted(sheet)
    font = rf"\fontsize{{{size.font}}}{{{size.row:g}}}\selectfont" if size.font else ""
    yield r"% Needs \usepackage{booktabs}."
    yield rf"\begingroup{font}\setlength{{\tabcolsep}}{{{size.padding:g}pt}}%"
    for number, block in enumerate(blocks):
        yield from [r"\par\medskip"] * bool(number)
        yield from _tabular(block)
    yield r"\par" * (len(blocks) > 1) + r"\endgroup"


def of_equations(model: Equations) -> Iterator[str]:
    """A document of its own, which can also be \\input into one that has the two packages."""
    yield r"% Compiles by itself. To \input it, load the packages amsmath and booktabs."
    yield r"\makeatletter\ifx\@onlypreamble\@notprerr\def\perishoptend{}\else"
    yield r"\documentclass{article}\usepackage[margin=2.5cm]{geometry}\usepackage{amsmath,booktabs}"
    yield r"\def\perishoptend{\end{document}}\begin{document}\fi\makeatother"
    yield r"\begingroup\allowdisplaybreaks"
    yield rf"\section*{{The model of {_written(one_line(model.name))}}}"
    yield r"\subsection*{Notation}"
    for entries, headings in (
        (model.parameters, ["Parameter", "Meaning", "Value", "Unit"]),
        (model.others, ["Symbol", "Meaning", "Unit"]),
    ):
        sides = "llrl" if "Value" in headings else "lll"
        yield rf"{{\small\noindent\begin{{tabular}}{{@{{}}{sides}@{{}}}}"
        yield from (r"\toprule", " & ".join(headings) + r" \\", r"\midrule")
        for symbol, meaning, value, unit in entries:
            cells = [f"${symbol}$", _written(one_line(meaning)), _written(unit)]
            yield " & ".join([*cells[:2], f"${value}$", cells[2]] if value else cells) + r" \\"
        yield from (r"\bottomrule", r"\end{tabular}\par\medskip}")
    for title, rows in model.sections:
        yield from (rf"\subsection*{{{_written(one_line(title))}}}", r"\begin{align}")
        yield " \\\\\n".join(aligned(row, r" \notag\\") for row in rows)
        yield r"\end{align}"
    yield r"\endgroup\perishoptend"


def _tabular(block: Block) -> Iterator[str]:
    sides = ["r" if column.is_numeric else "l" for column in block.columns]

    def row(cells: list[list[str]], anchor: str) -> str:
        stacked = (_stacked(cell, side, anchor) for cell, side in zip(cells, sides, strict=True))
        return " & ".join(stacked) + r" \\"

    yield rf"\noindent\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}"
    yield r"\toprule"
    yield from _group_headings([column.group for column in block.columns])
    yield row(block.headings, "b")
    yield r"\midrule"
    yield from (row(cells, "t") for cells in block.rows)
    yield r"\bottomrule" + r"\addlinespace[2pt]" * bool(block.notes)
    for note in block.notes:
        yield rf"\multicolumn{{{len(sides)}}}{{@{{}}l@{{}}}}{{{_written(note)}}} \\"
    yield r"\end{tabular}%"


def _group_headings(groups: list[str]) -> Iterator[str]:
    cells, rules, end = [], [], 0
    for group, members in groupby(groups):
        start, end = end + 1, end + len(list(members))
        side = "c@{}" if end == len(groups) else "c"
        cells.append(rf"\multicolumn{{{end - start + 1}}}{{{side}}}{{{_written(group)}}}")
        rules += [rf"\cmidrule(l){{{start}-{end}}}"] * bool(group)
    if rules:
        yield from (" & ".join(cells) + r" \\", "".join(rules))


def _stacked(parts: list[str], side: str, anchor: str) -> str:
    if len(parts) == 1:
        return _written(parts[0])
    inner = r"\\".join(map(_written, parts))
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{inner}\end{{tabular}}"


def _written(cell: str) -> str:
    if isinstance(cell, Math) or (isinstance(cell, Number) and cell.startswith("-")):
        return f"${cell}$"
    return _LIGATURE.sub(r"\1{}", cell.translate(_ESCAPES))
