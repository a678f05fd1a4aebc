"""What a variant declares, checked and turned into fields."""

from __future__ import annotations

import inspect
import keyword
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from numbers import Real
from types import CodeType
from typing import Any

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields import table
from perishopt.formulations.fields.table import Field, Group, Range, Unit
from perishopt.formulations.fields.words import OneOf, Pairs, Words
from perishopt.formulations.variants.interface.base import Parameter, Variant
from perishopt.formulations.variants.interface.mistakes import (
    blaming_users_code,
    did_you_mean,
    mistake,
)
from perishopt.formulations.variants.interface.rates import RATES

_RANGES = {str(r): r for r in (table.POSITIVE, table.NON_NEGATIVE, table.FRACTION, table.ANY)}
_UNITS = {unit.value: unit for unit in Unit}
_PARTS = {name: part for name, part in vars(Variant).items() if not name.startswith("_")}


def instance_of(given: Any) -> Variant:
    """A class stands for its instance with no arguments."""
    if isinstance(given, type) and issubclass(given, Variant):
        if lacking := _misfit(given):
            text = f"{lacking}: give it a default, or declare it in parameters"
            raise mistake(object.__new__(given), "__init__", "", text)
        with blaming_users_code():
            given = given()
    if not isinstance(given, Variant):
        raise InputError(f"{given!r} is no variant: give an instance of a subclass of Variant")
    if type(given).__hash__ is None:
        raise mistake(given, "__eq__", "", "leave it out, as @dataclass(eq=False) does")
    return given


def _misfit(function: Callable[..., Any], *arguments: Any) -> str:
    """Why it cannot be called with these, if it cannot."""
    try:
        inspect.signature(function).bind(*arguments)
    except (TypeError, ValueError) as error:
        return str(error)
    return ""


def check_parts(variant: Variant) -> None:
    """A part with a misspelt name would be passed over in silence."""
    own = {
        name: part for kind in type(variant).__mro__[-3::-1] for name, part in vars(kind).items()
    }
    for name, part in own.items():
        if name in _PARTS:
            wanted, is_listed = _PARTS[name], name == "regimes" and not callable(part)
            if isinstance(wanted, dict) and not isinstance(part, Mapping):
                raise mistake(variant, name, "", f'write it as {name} = {{"name": ...}}')
            if callable(wanted) and not is_listed:
                _check_signature(variant, name)
        elif close := _part_meant(variant, name, own):
            remedy = f"did you mean {close}? A helper's name may start with _"
            raise mistake(variant, name, "", f"a variant has no such part: {remedy}")
    for part in ("parameters", "decisions"):
        for name in getattr(variant, part):
            if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
                raise mistake(
                    variant, part, str(name), f"{name!r} is no name: use one like my_name"
                )
    if isinstance(variant.switches, str):
        raise mistake(variant, "switches", "", f'write it as ("{variant.switches}",)')
    for part, names in (("switches", variant.switches), ("parameters", variant._defaults)):
        for name in (name for name in names if name not in variant.parameters):
            remedy = did_you_mean(name, variant.parameters, "add it to parameters")
            raise mistake(variant, part, name, f"there is no parameter {name!r}: {remedy}")


def _check_signature(variant: Variant, name: str) -> None:
    method, arguments = getattr(variant, name), ["x", RATES[name]] if name in RATES else ["x"]
    if _misfit(method, *arguments):
        remedy = f"write it as def {name}(self, {', '.join(arguments)})"
        if f"{name}_at" in RATES and not _misfit(method, "x", "t"):
            remedy += f", or name it {name}_at if it depends on the time"
        raise mistake(variant, name, "", remedy)


def _part_meant(variant: Variant, name: str, own: Mapping[str, Any]) -> str:
    """Empty for a helper. One that takes x and a time, and is never called, is meant as a rate."""
    if name.startswith("_") or not (callable(own[name]) or isinstance(own[name], Mapping)):
        return ""
    codes = [part.__code__ for part in own.values() if inspect.isfunction(part)]
    method = getattr(variant, name)
    if inspect.ismethod(method) and not _misfit(method, "x", "t") and name not in _names_in(codes):
        spelt = re.sub("deterioration|spoilage|hazard|theta", "decay", name)
        spelt = re.sub("backlog|patience", "waiting", spelt)
        for close in get_close_matches(spelt, RATES.keys() - own.keys(), 1, 0.6):
            return close
    return "".join(get_close_matches(name, _PARTS.keys() - own.keys() - RATES.keys(), 1, 0.82))


def _names_in(codes: Iterable[CodeType]) -> Iterator[str]:
    for code in codes:
        yield from code.co_names
        yield from _names_in(each for each in code.co_consts if isinstance(each, CodeType))


def check_references(variant: Variant, fields: Collection[str]) -> None:
    """Those to fields, which may be another variant's."""
    likes = (getattr(declared, "like", None) for declared in variant.parameters.values())
    for part, names in (("spares", variant.spares), ("parameters", filter(None, likes))):
        for name in names:
            check_field(variant, part, name, fields)


def check_field(variant: Variant, part: str, name: str, fields: Collection[str]) -> None:
    if name not in fields:
        remedy = did_you_mean(name, fields, "give a field's full name")
        raise mistake(variant, part, name, f"there is no field {name!r}: {remedy}")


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
