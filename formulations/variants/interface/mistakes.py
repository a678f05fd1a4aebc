"""Mistakes in a user's variant, told with the file, the line and the remedy."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import linecache
import os
import re
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any

from perishopt.formulations import errors
from perishopt.formulations.engine.deadline import OutOfTimeError
from perishopt.formulations.engine.graph.nodes import NotANumberError, NotDecidedError
from perishopt.formulations.errors import InputError
from perishopt.formulations.variants.interface.base import Variant

_ROOT = errors.__file__.rsplit(os.sep, 2)[0]
_NOT_THE_USERS = (
    *(f"{_ROOT}{os.sep}{name}{os.sep}" for name in ("formulations", "runners")),
    *(f"{sysconfig.get_path('purelib')}{os.sep}{name}{os.sep}" for name in ("numpy", "pyomo")),
    *(contextlib.__file__, functools.__file__, dataclasses.__file__, "<frozen"),
)
_SMOOTH = "use arithmetic, and exp, log and sqrt from pyomo.environ or numpy"
_KINKED = (
    "use numpy.minimum or numpy.maximum for a kink, and regimes for a jump, or numpy.where for a"
    " jump in time"
)


class MistakeError(InputError):
    """A variant's code is at fault."""


class NotFiniteError(MistakeError):
    """It may be so for one item only."""


class UnknownNameError(AttributeError):
    """Its message is complete."""


def mistake(
    variant: Variant, part: str, name: str, text: str, kind: type[MistakeError] = MistakeError
) -> MistakeError:
    """For what a variant declares or returns. Its line is the first with `name` from `part` on."""
    owner: Any = next((c for c in type(variant).__mro__ if part in vars(c)), Variant)
    file, line = (type(variant) if owner is Variant else owner)._defined_at
    linecache.checkcache(file)
    lines = linecache.getlines(file)
    for pattern in (rf"^\s*(def )?{re.escape(part)}\b", rf"\b{re.escape(name or part)}\b"):
        later = (k for k in range(line, len(lines) + 1) if re.search(pattern, lines[k - 1]))
        line = next(later, line) if line else 0
    return kind(f"{file}, line {line}, in {type(variant).__name__}.{part}: {text}")


def did_you_mean(name: str, known: Iterable[str], otherwise: str) -> str:
    close = get_close_matches(name, list(known), n=1)
    return f"did you mean {close[0]}?" if close else otherwise


@contextlib.contextmanager
def blaming_users_code() -> Iterator[None]:
    """An error that passed through a user's code is told by its last line there."""
    try:
        yield
    except (MistakeError, OutOfTimeError):
        raise
    except (Exception, SystemExit) as error:
        if not (users := list(filter(_is_users, traceback.extract_tb(error.__traceback__)))):
            raise
        frame = users[-1]
        kind = NotFiniteError if isinstance(error, ArithmeticError) else MistakeError
        place = f"{frame.filename}, line {frame.lineno}, in {frame.name}"
        raise kind(f"{place}: {_explain(error, frame.line or '')}") from error


def _is_users(frame: traceback.FrameSummary) -> bool:
    is_generated = (frame.filename, frame.name) == ("<string>", "__init__")  # by a dataclass
    return not (is_generated or frame.filename.startswith(_NOT_THE_USERS))


def _explain(error: BaseException, line: str) -> str:
    if isinstance(error, SystemExit):
        return 'this would exit the program: remove it, or put it under if __name__ == "__main__"'
    if isinstance(error, TypeError) and "for ^:" in str(error):
        return "^ is no power in Python: write **"
    if isinstance(error, UnknownNameError | InputError):
        return str(error)
    if isinstance(error, NotANumberError):
        called = re.search(r"\bmath\.\w+", line)
        name = error.args[0] if error.args else called[0] if called else "this function"
        return f"{name} cannot take what depends on a decision: {_SMOOTH}"
    if isinstance(error, NotDecidedError):
        if called := re.search(r"(?<![\w.])(min|max)\(", line):
            return f"{called[1]} cannot compare what depends on a decision: {_KINKED}"
        if re.search(r"\b(if|while|and|or|not)\b", line):
            return f"an `if`, `and` or `or` cannot test what depends on a decision: {_KINKED}"
        if "!=" in line:
            return "!= cannot test what depends on a decision: use <=, >= or =="
        if re.search(r"[<>][^,()]*[<>]", line):
            return "a chain of comparisons cannot test a decision: give a list of two"
        return f"this cannot choose by what depends on a decision: {_KINKED}"
    if isinstance(error, ArithmeticError) or "math domain error" in str(error):
        return f"a value is not finite ({error}): check the formula, and this item's parameters"
    return f"{type(error).__name__}: {error}"
