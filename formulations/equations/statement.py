"""An item's model as a paper states it: the notation, the rates, the flows and the problem."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from perishopt.formulations.cycle import SIGNS
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.nodes import Node, Term, is_zero
from perishopt.formulations.engine.integrals.recording import recording, time_between
from perishopt.formulations.equations.glossary import Glossary
from perishopt.formulations.equations.notation import Tex
from perishopt.formulations.fields.table import Unit
from perishopt.formulations.items.item import Item, as_columns, with_variants
from perishopt.formulations.problem.as_written import AsWritten
from perishopt.formulations.variants.interface.base import Variant

MARKUP = re.compile(r"[\\|*_`<>\[\]&$~^@]")
"""What Markdown would not take as text."""

_TEX = Tex()
_FIRST = ("a", "b", "R", "d")  # of the definitions, these belong with the rates
_FLOWS = {
    "revenue": ("SR", "Sales revenue"),
    "interest_earned": ("IE", "Interest earned"),
    "ordering": ("OC", "Ordering cost"),
    "purchase": ("PC", "Purchase cost"),
    "holding": ("HC", "Holding cost"),
    "backorders": ("BC", "Backorder cost"),
    "lost_sales": ("LC", "Cost of lost sales"),
    "interest_charged": ("IC", "Interest charged"),
}
_UNITS = {
    **dict.fromkeys(["Q", "Q_b", "I", "L"], Unit.UNITS.value),
    **dict.fromkeys(["d", "D", "S", "W"], Unit.UNITS_PER_TIME.value),
    "m": Unit.TIME.value,
    "s": Unit.MONEY_PER_UNIT.value,
    "h": Unit.MONEY_PER_UNIT_TIME.value,
    "theta": Unit.RATE.value,
}
_OF_RATES = {
    "demand_at >= 0": r"0 \le D(t) \text{ for } 0 \le t \le T",
    "decay_at >= 0": r"0 \le X'(t) \text{ while there is stock}",
    "waiting_share >= 0": r"0 \le B(w) \text{ for every wait}",
    "waiting_share <= 1": r"B(w) \le 1 \text{ for every wait}",
}


class Entry(NamedTuple):
    """A row of the notation. The symbol and the value are TeX, and the rest is text."""

    symbol: str
    meaning: str
    value: str = ""
    unit: str = ""


class Equation(NamedTuple):
    left: str
    lines: tuple[str, ...]
    """What follows it. The first starts with a sign such as =."""


class Section(NamedTuple):
    title: str
    equations: list[Equation]


@dataclass(frozen=True)
class Equations:
    """A notebook shows them as mathematics. `export_model` writes them as LaTeX or Markdown."""

    name: str
    parameters: list[Entry]
    others: list[Entry]
    """The decisions, and all that is defined."""
    sections: list[Section]

    def _repr_markdown_(self) -> str:
        def text(words: str) -> str:
            return MARKUP.sub(r"\\\g<0>", " ".join(words.split()))

        lines = [f"# The model of {text(self.name)}", "", "## Notation", ""]
        lines += ["| Symbol | Meaning | Value | Unit |", "|---|---|---|---|"]
        for symbol, meaning, value, unit in (*self.parameters, *self.others):
            cells = f"${symbol}$", text(meaning), value and f"${value}$", text(unit)
            lines.append(f"| {' | '.join(cells)} |")
        for title, equations in self.sections:
            rows = " \\\\\n".join(map(aligned, equations))
            lines += ["", f"## {text(title)}", "", "$$", r"\begin{aligned}", rows]
            lines += [r"\end{aligned}", "$$"]
        return "\n".join(lines) + "\n"


def aligned(equation: Equation, line_break: str = r" \\") -> str:
    first, *others = equation.lines
    return f"{line_break}\n".join([f"{equation.left} &{first}", *(rf"&\quad {x}" for x in others)])


def model_equations(item: Item, variants: Sequence[Variant] | None = None) -> Equations:
    """The model of an item, printed from the formulas that are solved, with integrals standing.

    What is 0 for this item is left out. A regime after the first lists only what differs.
    """
    item = with_variants(item, variants)
    written = AsWritten(as_columns(item), is_mutable=False)
    regimes = [_Regime(Glossary(written, assembly, _TEX)) for assembly in written.assemblies]
    first, *later = regimes
    sections = list(first.sections)
    if later:
        sections = [Section(f"{title} ({first.name})", rows) for title, rows in sections]
    for regime in later:
        sections += regime.beside(first)
    used = set().union(*(regime.glossary.printer.used for regime in regimes))
    time_unit = item.to_dict().get("time_unit", "year")
    others = {entry.symbol: entry for regime in regimes for entry in regime.entries}
    return Equations(
        item.name,
        list(_parameters(written, regimes, used, time_unit)),
        [entry._replace(unit=_in_unit(entry.unit, time_unit)) for entry in others.values()],
        [section for section in sections if section.equations],
    )


def _parameters(
    written: AsWritten, regimes: list[_Regime], used: set[str], time_unit: str
) -> Iterator[Entry]:
    for name, field in written.given.fields.items():
        if name in used:
            glossary = next(each.glossary for each in regimes if name in each.glossary.printer.used)
            unit = "" if field.unit in (Unit.NUMBER, Unit.SHARE) else field.unit.value
            value = _TEX.number(float(written.given.column(name)[0]))
            yield Entry(glossary.symbol(name), field.title, value, _in_unit(unit, time_unit))


def _in_unit(unit: str, time_unit: str) -> str:
    return f"{time_unit}s" if unit == "time" else unit.replace("time", time_unit)


class _Regime:
    def __init__(self, glossary: Glossary) -> None:
        self.glossary, self._print = glossary, glossary.printer
        self._written, self._assembly = glossary.written, glossary.assembly
        self._regime, self.name = self._assembly.regime, self._assembly.regime.name
        self._t1 = "t_1" if self._written.may_run_out else "T"
        self.entries = list(self._decisions())
        with recording(glossary.graph):
            flows, total = self._flows()
            problem = [*self._objective(total), *self._constraints()]
            rates, levels, quantities = self._whatever_was_used()
        parts = [self._equation(name, lines) for name, lines in self._print.parts]
        if parts:
            self.entries.append(Entry("A_k", "Parts of long formulas"))
        self.sections = [
            Section("Rates", rates),
            Section("Stock and backlog" if self._written.may_run_out else "Stock", levels),
            Section("Quantities and cases", quantities),
            Section("Cash flows of a cycle, valued at its start", flows + parts),
            Section("The problem", problem),
        ]

    def beside(self, other: _Regime) -> Iterator[Section]:
        """Its problem is always whole, so that the constraints cannot be mistaken."""
        known = {equation for section in other.sections for equation in section.equations}
        *changes, problem = self.sections
        new = [each for section in changes for each in section.equations if each not in known]
        yield Section(f"What differs ({self.name})", new)
        yield Section(f"{problem.title} ({self.name})", problem.equations)

    def _equation(self, left: str, lines: list[str]) -> Equation:
        return Equation(left, (f"= {lines[0]}", *(line.strip() for line in lines[1:])))

    def _decisions(self) -> Iterator[Entry]:
        written = self._written
        if written.chooses_price:
            yield Entry("s", "Price (a decision)", unit="money per unit")
        if written.may_run_out:
            yield Entry("t_1", "Time at which stock runs out (a decision)", unit="time")
        if written.given.is_open_ended[0]:
            yield Entry("T", "Length of a cycle (a decision)", unit="time")
        else:
            yield Entry("N", "Number of cycles (a decision)")
            yield Entry("T", "Length of a cycle", unit="time")
        for name in self._regime.decisions:
            meaning = f"{name.replace('_', ' ').capitalize()} (a decision)"
            yield Entry(self.glossary.symbol(name), meaning)

    def _flows(self) -> tuple[list[Equation], list[tuple[int, str]]]:
        """Each is shown as income or as a cost. The second list has their signs and symbols."""
        found, total = [], []
        names = dict.fromkeys(n for each in self._written.assemblies for n in each.regime.flows)
        own = [name for name in names if name not in _FLOWS]
        for name, term in self._regime.flows.items():
            if is_zero(term):
                continue
            constant, weights = nodes.addends(term)
            sign = SIGNS.get(name, -1 if max(constant, *weights.values(), -1) <= 0 else 1)
            if name in _FLOWS:
                symbol, meaning = rf"\mathit{{{_FLOWS[name][0]}}}", _FLOWS[name][1]
            else:
                symbol = _TEX.symbol(f"F_{own.index(name) + 1}")
                meaning = f"{'Income from' if sign > 0 else 'Cost of'} {name.replace('_', ' ')}"
            self.entries.append(Entry(symbol, meaning, unit="money"))
            found.append(self._equation(symbol, self._print.lines(sign * term)))
            total.append((sign, symbol))
        return found, total

    def _objective(self, total: list[tuple[int, str]]) -> Iterator[Equation]:
        given = self._written.given
        way = -1 if given.minimises_cost[0] else 1
        ordered = sorted(total, key=lambda each: -way * each[0])
        text = "".join(f" {'+' if way * sign > 0 else '-'} {symbol}" for sign, symbol in ordered)
        text = text.removeprefix(" + ") or "0"
        is_discounted = not is_zero(self._assembly.item.net_discount_rate)
        if given.is_open_ended[0]:
            weight = r"\frac{1}{G(T)}" if is_discounted else r"\frac{1}{T}"
        else:
            weight = r"\frac{G(H)}{G(T)}" if is_discounted else "N"
        goal = r"\text{minimise}" if way < 0 else r"\text{maximise}"
        yield Equation(goal, (rf"\quad {weight}\,({text})",))
        if is_discounted:
            self._print.used.add("v")
            self.entries.append(Entry("G(x)", "Discounted length of a time", unit="time"))
            yield Equation(r"\text{where}", (r"\quad G(x) = \int_0^x v(t)\,\mathrm{d}t",))

    def _constraints(self) -> Iterator[Equation]:
        for place, text in enumerate(dict.fromkeys(self._conditions())):
            yield Equation("" if place else r"\text{subject to}", (rf"\quad {text}",))

    def _conditions(self) -> Iterator[str]:
        written, show = self._written, self._print
        if not written.given.is_open_ended[0]:
            show.used.add("horizon")
            yield r"T = H/N, \quad N \in \{1, 2, \dots\}"
        yield r"0 \le t_1 \le T" if written.may_run_out else "0 < T"
        low, high = written.price_range(self._assembly)
        if written.chooses_price and not nodes.is_same(low, high):
            has_top = isinstance(high, Node) or high < math.inf
            yield rf"{show(low)} \le s" + (rf" \le {show(high)}" if has_top else "")
        elif "price" in show.used:
            yield f"s = {show(low)}"
        if written.chooses_price and self._assembly.item.is_set("price_step"):
            yield rf"s \text{{ is a multiple of }} {show(self._assembly.item.price_step)}"
        for name, (low, high, step, _) in self._regime.decisions.items():
            symbol = self.glossary.symbol(name)
            if step:
                yield rf"{symbol} \in \{{{show(low)}, {show(low + step)}, \dots, {show(high)}\}}"
            else:
                yield rf"{show(low)} \le {symbol} \le {show(high)}"
        for condition in (*written.limits(self._assembly), *self._regime.rules):
            if isinstance(condition.margin, Node) or condition.margin < 0:
                yield show.relation(condition.margin, condition.sign)
        for condition in self._regime.signs:
            show.used.add({"dem": "D", "dec": "X", "wai": "B"}[condition.name[:3]])
            yield _OF_RATES[condition.name]

    def _whatever_was_used(self) -> tuple[list[Equation], list[Equation], list[Equation]]:
        """A definition may use further names, so this goes on until none is new."""
        glossary, show, found = self.glossary, self._print, dict[str, list[Equation]]()
        show.used |= {"D", "I", "Q"}
        makers = [each.symbol for each in glossary.functions]
        while pending := (show.used & {*makers, *self._defined, "root"}) - found.keys():
            key = min(pending)
            if key in makers:
                found[key] = list(self._function(key))
            elif key == "root":
                found[key] = list(self._roots())
            else:
                found[key] = [self._definition(key)]
        meanings = [(each.symbol, each.meaning) for each in glossary.definitions]
        meanings += [(each.symbol, each.meaning) for each in glossary.functions]
        for symbol, meaning in meanings:
            for equation in found.get(symbol, [])[-1:]:
                self.entries.append(Entry(equation.left, meaning, unit=_UNITS.get(symbol, "")))

        def those_of(keys: list[str]) -> list[Equation]:
            return [equation for key in keys for equation in found.get(key, [])]

        levels, quantities = ["I", "L", "root"], [k for k in self._defined if k not in _FIRST]
        rates = [
            *(k for k in self._defined if k in _FIRST),
            *(k for k in makers if k not in levels),
        ]
        return those_of(rates), those_of(levels), those_of(quantities)

    @property
    def _defined(self) -> dict[str, Term]:
        return {each.symbol: each.term for each in self.glossary.definitions}

    def _definition(self, key: str) -> Equation:
        term, show = self._defined[key], self._print
        lines = show.lines(term, defines=key)
        if key == "m":
            credit = show(self._assembly.item.credit_period)
            first = rf"{credit} & \text{{in case 1: }} {credit} \le {self._t1}"
            second = rf"{self._t1} & \text{{in case 2: }} {self._t1} < {credit}"
            lines = [rf"\begin{{cases}} {first} \\ {second} \end{{cases}}"]
        return self._equation(_TEX.symbol(key), lines)

    def _function(self, key: str) -> Iterator[Equation]:
        function = next(each for each in self.glossary.functions if each.symbol == key)
        yield from self._differential_equation(key)
        graph, show = self.glossary.graph, self._print
        with time_between(graph, function.start, function.end) as time:
            term = function.at(time)
        with show.over(time, "w" if key == "B" else "t") as letter:
            lines = show.lines(term, defines=key)
        yield self._equation(f"{_TEX.symbol(key)}({letter})", lines)

    def _differential_equation(self, key: str) -> Iterator[Equation]:
        """A path of a variant's own need not obey the usual one."""
        path, show, t1 = self._assembly.path, self._print, self._t1
        if key == "I" and not path._overrides("stock_at"):
            with time_between(self.glossary.graph, 0.0, path.stockout_time) as time:
                decays = not is_zero(path.decay_until(time))
            show.used |= {"X"} if decays else set()
            slope = r"-D(t) - X'(t)\,I(t)" if decays else "-D(t)"
            yield Equation("I'(t)", (rf"= {slope}, \quad 0 \le t \le {t1}, \quad I({t1}) = 0",))
        if key == "L" and not path._overrides("backlog_at"):
            show.used.add("W")
            yield Equation("L'(t)", (r"= W(t), \quad t_1 \le t \le T, \quad L(t_1) = 0",))

    def _roots(self) -> Iterator[Equation]:
        for symbol, residual in self.glossary.roots.items():
            self.entries.append(Entry(symbol, "A time that an equation defines", unit="time"))
            equation = self._print.relation(residual, "==")
            yield Equation(symbol, (rf"\text{{ solves }} {equation}",))
