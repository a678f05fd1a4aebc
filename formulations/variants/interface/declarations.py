"""What a variant declares, checked and turned into fields."""

from __future__ import annotations

import keyword
import math
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

from perishopt.formulations.fields import table
from perishopt.formulations.fields.table import Field, Group, Range, Unit
from perishopt.formulations.fields.words import OneOf, Pairs, Words
from perishopt.formulations.variants.interface.base import Parameter, Variant
from perishopt.formulations.variants.interface.mistakes import did_you_mean, mistake

_RANGES = {str(r): r for r in (table.POSITIVE, table.NON_NEGATIVE, table.FRACTION, table.ANY)}
_UNITS = {unit.value: unit for unit in Unit}
_PARTS = {name: part for name, part in vars(Variant).items() if not name.startswith("_")}


def check_parts(variant: Variant) -> None:
    """A part with a misspelt name would be passed over in silence."""
    own = {
        name: part for kind in type(variant).__mro__[-3::-1] for name, part in vars(kind).items()
    }
    for name, part in own.items():
        if name in _PARTS:
            wanted = _PARTS[name]
            if isinstance(wanted, dict) and not isinstance(part, Mapping):
                raise mistake(variant, name, "", f'write it as {name} = {{"name": ...}}')
            if callable(wanted) and not callable(part) and name != "regimes":
                raise mistake(variant, name, "", f"write it as def {name}(self, x)")
        elif not name.startswith("_") and (callable(part) or isinstance(part, Mapping)):
            for close in get_close_matches(name, _PARTS.keys() - own.keys(), 1, 0.82):
                remedy = f"did you mean {close}? A helper's name may start with _"
                raise mistake(variant, name, "", f"a variant has no such part: {remedy}")
    for part in ("parameters", "decisions"):
        for name in getattr(variant, part):
            if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
                raise mistake(
                    variant, part, str(name), f"{name!r} is no name: use one like my_name"
                )
    for part, names in (("switches", variant.switches), ("parameters", variant._defaults)):
        for name in (name for name in names if name not in variant.parameters):
            remedy = did_you_mean(name, variant.parameters, "add it to parameters")
            raise mistake(variant, part, name, f"there is no parameter {name!r}: {remedy}")


def fields_of(variant: Variant) -> Iterator[Field]:
    for name, declared in variant.parameters.items():
        try:
            plain = Parameter(declared) if not isinstance(declared, Parameter) else declared
            yield _field(name, plain, variant._defaults.get(name, plain.default))
        except ValueError as error:
            raise mistake(variant, "parameters", name, f"{name} {error}") from None


def _field(name: str, parameter: Parameter, default: Any) -> Field:
    words: Words | None = OneOf(*parameter.choices) if parameter.choices else None
    words = Pairs(f"pairs such as {parameter.pairs}") if parameter.pairs else words
    if words and (default := 0.0 if default is None else words.number(str(default))) is None:
        raise ValueError(f"must be {words.allowed}")
    if parameter.unit not in _UNITS:
        raise ValueError(f"has the unit {parameter.unit!r}: use {', '.join(map(repr, _UNITS))}")
    allowed = _range(parameter.range)
    if parameter.like:
        default = math.nan if default is None else default
    elif default is not None and not (isinstance(default, Real) and not math.isnan(default)):
        raise ValueError(f"is {default!r}: give a number, or Parameter(choices=...) for words")
    if default is not None and allowed.excludes(default):
        raise ValueError(f"has the default {default:g}: it must be {allowed}")
    return Field(
        parameter.symbol,
        _UNITS[parameter.unit],
        parameter.help or "A parameter of a variant",
        None if default is None else float(default),
        allowed,
        tuple(parameter.aliases),
        name,
        words=words,
        group=Group.VARIANT,
        like=parameter.like,
    )


def _range(given: Any) -> Range:
    try:
        if isinstance(given, str):
            return _RANGES[given]
        low, high = given
        return Range(
            -math.inf if low is None else float(low), math.inf if high is None else float(high)
        )
    except (KeyError, TypeError, ValueError):
        known = ", ".join(map(repr, _RANGES))
        raise ValueError(f"has the range {given!r}: use (least, largest), or {known}") from None
