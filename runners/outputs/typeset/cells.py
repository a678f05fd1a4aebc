"""What a typeset cell holds: text, a number or mathematics."""

from __future__ import annotations

import math
import unicodedata
from typing import NamedTuple

from perishopt.formulations.equations.notation import tex_symbol

_JOINERS = "\u200c\u200d"  # unprintable, but part of the spelling in Persian and Indic scripts


class Math(str):
    """TeX mathematics, without its dollars. Any plain `str` is text, and will be escaped."""


class Number(str):
    """Digits, with a hyphen for a minus."""


class Digits(NamedTuple):
    """How a column's numbers are rounded."""

    decimals: int
    significant: int = 3
    """A small value gets more decimals, so as to keep this many digits."""
    factor: float = 1.0
    trimmed: bool = False
    """Whether to leave out zeros at the end."""
    floor: float = 0.0
    """A smaller size than this, other than 0, is printed only as being smaller."""

    def __call__(self, value: float) -> str:
        value = value * self.factor + 0.0
        if math.isinf(value):
            return Math("-" * (value < 0) + r"\infty")
        if 0 < abs(value) < self.floor:
            power = f"10^{{{math.log10(self.floor):.0f}}}"
            return Math(f"{{<}}{power if self.floor < 1e-3 else self.floor}")
        mantissa, power = f"{value:.{self.significant - 1}e}".split("e")
        if not -5 < int(power) < 12:
            return Math(rf"{mantissa}{{\times}}10^{{{int(power)}}}")
        needed = self.significant - 1 - int(power) if value else 0
        text = f"{value:.{max(self.decimals, needed)}f}"
        return Number(text.rstrip("0").rstrip(".") if self.trimmed and "." in text else text)


def symbol(spelling: str) -> str:
    """Such as theta, Ic or c2, as a paper prints it. Any other spelling stays text."""
    found = tex_symbol(spelling)
    return Math(found) if found else spelling


def one_line(text: str) -> str:
    """Control characters are spelled out, as in the terminal."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return "".join(c if c.isprintable() or c in _JOINERS else ascii(c)[1:-1] for c in text)
