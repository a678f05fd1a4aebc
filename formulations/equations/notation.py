"""How formulas are spelt: in TeX, or in plain text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

_GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|iota|kappa|[lL]ambda|mu|nu|[xX]i|[pP]i"
    "|rho|[sS]igma|tau|[uU]psilon|[pP]hi|chi|[pP]si|[oO]mega"
)
_SYMBOL = re.compile(rf"({_GREEK.pattern}|[A-Za-z])(?:_([A-Za-z0-9]+)|([a-z]|[0-9]+))?")
_UNSEEN = re.compile(r"\\(?:left|right|math\w+|text|begin\{\w+\}|end\{\w+\}|[,!])|[{}^_ ]")


def tex_symbol(spelling: str) -> str | None:
    """Such as theta, Ic or c2, as a paper prints it. None for any other spelling."""
    parts = _SYMBOL.fullmatch(spelling)
    if not parts:
        return None
    letter, index = parts[1], parts[2] or parts[3]
    letter = f"\\{letter}" if len(letter) > 1 else letter
    if not index:
        return letter
    return f"{letter}_{{{index}}}" if len(index) > 1 else f"{letter}_{index}"


class Notation:
    """Plain text, much as Python has it."""

    times, widest = "*", 10**9

    def symbol(self, spelling: str) -> str:
        return spelling

    def number(self, value: float) -> str:
        return f"{value:.10g}"

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def fraction(self, above: str, below: str) -> str:
        return f"{above}/{below}"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}**{exponent}"

    def function(self, name: str, *arguments: str) -> str:
        return f"{name}({', '.join(arguments)})"

    def integral(self, body: str, time: str, start: str, end: str) -> str:
        return f"integral({body}, {time} = {start} to {end})"

    def at_most(self, smaller: str, larger: str, sign: str = "<=") -> str:
        return f"{smaller} {sign} {larger}"

    def cases(self, rows: Sequence[tuple[str, str]], otherwise: str) -> str:
        return "(" + "".join(f"{value} if {test} else " for value, test in rows) + otherwise + ")"

    def width(self, text: str) -> int:
        return len(text)


class Tex(Notation):
    times, widest = r"\,", 64

    def symbol(self, spelling: str) -> str:
        if spelling.endswith("_new"):  # a field, as a variant has changed it
            return rf"\widetilde{{{self.symbol(spelling.removesuffix('_new'))}}}"
        spelling = "".join(map(_in_ascii, spelling))
        found = tex_symbol(spelling)
        if found:
            return re.sub(r"_\{([a-z]{2,})\}", r"_{\\mathrm{\1}}", found)
        return r"\mathit{" + spelling.replace("_", r"\_") + "}"

    def number(self, value: float) -> str:
        digits, _, power = f"{value:.6g}".partition("e")
        if power:
            return rf"{digits} \cdot 10^{{{int(power)}}}"
        return digits.replace("inf", r"\infty")

    def bracketed(self, text: str) -> str:
        is_tall = re.search(r"\\(frac|int|left|begin)", text)
        return rf"\left({text}\right)" if is_tall else f"({text})"

    def fraction(self, above: str, below: str) -> str:
        return rf"\frac{{{above}}}{{{below}}}"

    def power(self, base: str, exponent: str) -> str:
        return rf"\sqrt{{{base}}}" if exponent == "0.5" else f"{{{base}}}^{{{exponent}}}"

    def function(self, name: str, *arguments: str) -> str:
        inside = ", ".join(arguments)
        if name == "abs":
            return rf"\left|{inside}\right|"
        if name == "exp" and self.width(inside) < 22 and not re.search(r"\\(frac|int)", inside):
            return f"e^{{{inside}}}"
        return {"log": r"\ln"}.get(name, f"\\{name}") + self.bracketed(inside)

    def integral(self, body: str, time: str, start: str, end: str) -> str:
        return rf"\int_{{{start}}}^{{{end}}} {body}\,\mathrm{{d}}{time}"

    def at_most(self, smaller: str, larger: str, sign: str = "<=") -> str:
        relation = {"<=": r"\le", "==": "=", "<": "<"}[sign]
        return f"{smaller} {relation} {larger}"

    def cases(self, rows: Sequence[tuple[str, str]], otherwise: str) -> str:
        lines = [rf"{value} & \text{{if }} {test}" for value, test in rows]
        body = r" \\ ".join([*lines, rf"{otherwise} & \text{{otherwise}}"])
        return rf"\begin{{cases}} {body} \end{{cases}}"

    def width(self, text: str) -> int:
        """Roughly, in letters. A sign takes the room of two."""
        before, _, rest = text.partition(r"\begin{cases}")
        if rest:
            body, _, after = rest.partition(r"\end{cases}")
            columns = zip(*(row.split("&") for row in body.split(r"\\")), strict=False)
            widths = (max(map(self.width, column)) for column in columns)
            return self.width(before) + sum(widths) + self.width(after) + 4
        seen = re.sub(r"\\[a-zA-Z]+", "x", _UNSEEN.sub("", re.sub(r"\\(min|max|exp)", r"\1", text)))
        return len(seen) + text.count(" + ") + text.count(" - ") + 2 * text.count(r"\int")


def _in_ascii(letter: str) -> str:
    """pdfLaTeX's mathematics takes no other."""
    name = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if name[:1] == ["GREEK"]:
        return name[-1].capitalize() if letter.isupper() else name[-1].lower()
    plain = unicodedata.normalize("NFKD", letter)[0]
    return plain if plain.isascii() and (plain.isalnum() or plain == "_") else "x"
