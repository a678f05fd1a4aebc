"""A graph's formulas as text, in which whatever has a name goes by that name."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Extreme, Op, Stage
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.recording import standing
from perishopt.formulations.equations.notation import Notation, Tex
from perishopt.formulations.errors import InputError

_LETTERS = "tuyz"


class Binding(IntEnum):
    """How tightly a text holds together, which decides where it needs brackets."""

    SUM = 0
    PRODUCT = 1
    POWER = 2
    SYMBOL = 3


class Text(NamedTuple):
    text: str
    binding: Binding = Binding.SYMBOL


class Name(NamedTuple):
    text: str
    key: str
    """What it is an instance of, such as I for I(0)."""
    scale: float = 1.0
    """It stands for its atom times this."""


Names: TypeAlias = dict[Atom, Name]


class Printer:
    def __init__(
        self,
        graph: Graph,
        notation: Notation,
        names: Names,
        names_at: Callable[[Node, str], Names],
        times: Mapping[str, Node],
    ) -> None:
        """`names_at` names the functions of a time, given its letter.

        `times` may have the `wait`, with the `cycle_length` and `stockout_time` around it.
        """
        self.graph, self.notation, self._times = graph, notation, times
        self._names, self._names_at = names, names_at
        self._letters: dict[Atom, str] = {}
        self.used: set[str] = set()
        """The keys of the names that were printed."""
        self.parts: list[tuple[str, list[str]]] = []
        """What was too long for its place and got a name: that name, and its lines."""

    @contextlib.contextmanager
    def over(self, time: Node, letter: str = "") -> Iterator[str]:
        outside, letters = self._names, self._letters
        letter = letter or next(x for x in _LETTERS if x not in letters.values())
        self._letters = letters | {time.atom: letter}
        self.graph.open_times.append(time.atom)
        try:
            still = {atom: name for atom, name in outside.items() if time.atom not in atom.times}
            self._names = self._names_at(time, letter) | still | {time.atom: Name(letter, "")}
            yield letter
        finally:
            self.graph.open_times.pop()
            self._names, self._letters = outside, letters

    def __call__(self, term: Term) -> str:
        return self._sum(term).text

    def lines(self, term: Term, defines: str = "") -> list[str]:
        """Broken between its terms. The name with the key that it `defines` is not used."""
        everything = self._names
        self._names = {atom: name for atom, name in everything.items() if name.key != defines}
        self._names |= {atom: everything[atom] for atom in self._letters}
        is_by_cases = isinstance(term, Node) and self._is_by_cases(self._plain(term))
        lines = [""]
        for addend in [self._cases(term)] if is_by_cases else self._addends(term):
            if lines[-1] and self.notation.width(lines[-1] + addend) > self.notation.widest:
                lines.append("")
            lines[-1] += addend
        self._names = everything
        return lines

    def relation(self, margin: Term, sign: str = "<=") -> str:
        """That the margin is at least 0."""
        if not isinstance(margin, Node) or self._name_of(margin):
            return self.notation.at_most("0", self(margin), sign)
        smaller, larger = map(self._brief, nodes.sides(self._without_wait(margin)))
        return self.notation.at_most(smaller.text, larger.text, sign)

    def _name_of(self, term: Node) -> Name | None:
        return self._names.get(term.atom)

    def _without_wait(self, term: Node) -> Node:
        wait = self._times.get("wait")
        weight = nodes.addends(term)[1].get(wait.atom, 0.0) if wait is not None else 0.0
        if wait is None or not weight:
            return term
        found = term + weight * (self._times["cycle_length"] - self._times["stockout_time"] - wait)
        return found if isinstance(found, Node) else term

    def _sum(self, term: Term) -> Text:
        addends = self._addends(term)
        if len(addends) > 1 or addends[0].startswith("-"):
            return Text("".join(addends), Binding.SUM)
        if not isinstance(term, Node):
            return Text(addends[0], Binding.PRODUCT if " " in addends[0] else Binding.SYMBOL)
        is_single = term.scale == 1 and term.atom.op is not Op.PRODUCT
        is_raised = term.atom.op in (Op.POWER, Op.RAISED, Op.EXP, Op.INTEGRAL)
        if self._name_of(term) and term.scale == self._names[term.atom].scale:
            return Text(addends[0])
        return Text(addends[0], Binding.SYMBOL if is_single and not is_raised else Binding.PRODUCT)

    def _addends(self, term: Term) -> list[str]:
        """Each after its sign, and the positive ones first."""
        if not isinstance(term, Node):
            return [self.notation.number(term)]
        term = self._plain(term)
        if self._name_of(term):
            constant, weights = 0.0, {term.atom: term.scale}
        else:
            constant, weights = self._with_named_sums(self._without_wait(term))
        found = [self._product(Node(self.graph, atom, w)) for atom, w in weights.items()]
        if constant:
            found.insert(0, (constant < 0, self.notation.number(abs(constant))))
        found.sort(key=lambda addend: addend[0])
        first, *others = found
        signed = (f" {'-' if is_negative else '+'} {text}" for is_negative, text in others)
        return [f"-{first[1]}" if first[0] else first[1], *signed]

    def _with_named_sums(self, term: Node) -> tuple[float, dict[Atom, float]]:
        """Sums are kept flat, so a named one within another has to be found again."""
        constant, weights = nodes.addends(term)
        for atom in self._names:
            if atom.op is Op.SUM and len(atom.args) > 1 and weights.keys() >= set(atom.args):
                shares = {weights[arg] / w for arg, w in zip(atom.args, atom.weights, strict=True)}
                if len(shares) == 1:
                    weights = {arg: w for arg, w in weights.items() if arg not in atom.args}
                    weights[atom] = shares.pop()
                    constant -= weights[atom] * atom.constant
        return constant, weights

    def _plain(self, term: Node) -> Node:
        """Without the promises that are wrapped around it."""
        while term.atom.op in (Op.NOT_NEGATIVE, Op.WITHIN) and not self._name_of(term):
            inner = term.scale * self.graph.term_of(term.atom.args[0])
            if not isinstance(inner, Node):
                break
            term = inner
        return term

    def _product(self, term: Node) -> tuple[bool, str]:
        """Whether it is negative, and its size."""
        number, above, below, pending = term.scale, [], [], [term.atom]
        while pending:
            part = self._plain(Node(self.graph, pending.pop()))
            atom, name = part.atom, self._name_of(part)
            number *= part.scale / (name.scale if name else 1.0)
            if not name and atom.op is Op.PRODUCT:
                pending += reversed(atom.args)
            elif not name and atom.op is Op.POWER and atom.constant < 0:
                below.append(nodes.power(self.graph.term_of(atom.args[0]), -atom.constant))
            else:
                above.append(atom)
        for divisor in [each for each in below if self.graph.atom_of(each) in above]:
            above.remove(self.graph.atom_of(divisor))
            below = [each for each in below if each is not divisor]
        is_alone = len(above) == 1 and abs(number) == 1
        is_simple = all(atom.op in (Op.INPUT, Op.VARIABLE) for atom in above)
        above.sort(key=(lambda atom: atom.stage) if is_simple else self._place)
        texts = [self._factor(atom) for atom in above]
        words = [self._held(text, Binding.PRODUCT) for text in texts]
        if abs(abs(number) - 1) > 1e-12 or not words:
            words.insert(0, self.notation.number(abs(number)))
        text = self.notation.times.join(words)
        if below:
            text = self._over(texts[0] if is_alone else Text(text, Binding.PRODUCT), below)
        return number < 0, text

    def _over(self, above: Text, below: list[Term]) -> str:
        divisors = list(map(self._brief, below))
        product = self.notation.times.join(self._held(each, Binding.PRODUCT) for each in divisors)
        divisor = divisors[0] if len(divisors) == 1 else Text(product, Binding.PRODUCT)
        if isinstance(self.notation, Tex):
            return self.notation.fraction(above.text, divisor.text)
        return self.notation.fraction(
            self._held(above, Binding.PRODUCT), self._held(divisor, Binding.POWER)
        )

    def _place(self, atom: Atom) -> tuple[int, bool, int]:
        """The price and the fields lead a product, then come functions, and integrals last."""
        name = self._names.get(atom)
        if name and name.key == "price":
            return 0, False, 0
        if name is None and atom.op is Op.INTEGRAL:
            return 5, False, atom.index
        if name and name.key == "v":
            return 4, False, 0
        if atom.op in (Op.INPUT, Op.VARIABLE, Op.TIME):
            return (1 if atom.stage is Stage.ITEM else 2), False, 0
        return 3, name is None and atom.op is Op.EXP, 0

    def _held(self, text: Text, binding: Binding) -> str:
        return text.text if text.binding >= binding else self.notation.bracketed(text.text)

    def _brief(self, term: Term) -> Text:
        """For a place in which it cannot be broken. If it is long, it becomes a part of its own."""
        before = len(self.parts)
        found = self._sum(term)
        if self.notation.width(found.text) <= 0.8 * self.notation.widest:
            return found
        assert isinstance(term, Node)
        del self.parts[before:]
        return self._as_a_part(term)

    def _as_a_part(self, term: Node) -> Text:
        lines = self.lines(term)
        for name, known in self.parts:
            if known == lines:
                return Text(name)
        name = self.notation.symbol(f"A_{len(self.parts) + 1}")
        letters = [letter for time, letter in self._letters.items() if time in term.atom.times]
        self.parts.append((f"{name}({', '.join(letters)})" if letters else name, lines))
        return Text(self.parts[-1][0])

    def _factor(self, atom: Atom) -> Text:
        if name := self._names.get(atom):
            self.used.add(name.key)
            return Text(name.text)
        notation, args = self.notation, list(map(self.graph.term_of, atom.args))
        match atom.op:
            case Op.SUM | Op.VARIABLE:
                return self._brief(Node(self.graph, atom))
            case Op.POWER | Op.RAISED:
                exponent = self._sum(atom.constant if atom.op is Op.POWER else args[1])
                base, is_tex = self._brief(args[0]), isinstance(notation, Tex)
                is_root = is_tex and exponent.text == "0.5"
                text = notation.power(
                    base.text if is_root else self._held(base, Binding.SYMBOL),
                    exponent.text if is_tex else self._held(exponent, Binding.SYMBOL),
                )
                return Text(text, Binding.POWER)
            case Op.EXP | Op.LOG | Op.MAGNITUDE:
                function = {Op.EXP: "exp", Op.LOG: "log", Op.MAGNITUDE: "abs"}[atom.op]
                return Text(notation.function(function, self._brief(args[0]).text), Binding.POWER)
            case Op.CASE if atom.constant:
                function = "min" if atom.constant == Extreme.MINIMUM else "max"
                return Text(notation.function(function, *(self._brief(a).text for a in args[1:])))
            case Op.CASE:
                whole = Node(self.graph, atom)
                return (
                    self._as_a_part(whole)
                    if isinstance(notation, Tex)
                    else Text(self._cases(whole))
                )
            case Op.INTEGRAL:
                time = Node(self.graph, atom.args[1])
                start, end = (self._brief(self.graph.term_of(end)).text for end in time.atom.args)
                with self.over(time) as letter:
                    body = self._held(self._brief(args[0]), Binding.PRODUCT)
                return Text(notation.integral(body, letter, start, end), Binding.PRODUCT)
            case Op.CONVOLUTION:
                return self._convolution(args[1], args[2:])
        raise InputError(
            "a shape that is not written as a formula cannot be printed or given to a solver:"
            " write it with arithmetic, and with exp, log and sqrt from numpy"
        )

    def _is_by_cases(self, term: Node) -> bool:
        return term.atom.op is Op.CASE and not term.atom.constant and not self._name_of(term)

    def _cases(self, term: Term) -> str:
        """The earlier times come first."""
        rows = []
        while isinstance(term, Node) and self._is_by_cases(term := self._plain(term)):
            selector = term.atom.args[0]
            options = [self._deciding(selector, option)(term) for option in (0, 1)]
            margin, sign = -self.graph.term_of(selector), "<="
            if any(a in self._letters and w > 0 for a, w in nodes.addends(margin)[1].items()):
                margin, sign, options = -margin, "<", options[::-1]
            rows.append((self._brief(options[0]).text, self.relation(margin, sign)))
            term = options[1]
        return self.notation.cases(rows, self._brief(term).text)

    def _deciding(self, selector: Atom, option: int) -> Substitution:
        """What has a name stays whole."""
        return Substitution(
            self.graph,
            sides={selector: option},
            only=lambda atom: atom.has_case and atom not in self._names,
            integrate=standing,
        )

    def _convolution(self, length: Term, rates: list[Term]) -> Text:
        """As the integral that defines it."""

        def integrand(time: Node) -> Term:
            others = nodes.convolution(self.graph, length - time, rates[1:])
            return nodes.exp(rates[0] * time) * others

        return self._sum(standing(self.graph, integrand, 0.0, length))
