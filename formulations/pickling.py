"""Sending a user's own code to another process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from perishopt.formulations.errors import InputError


def pickled(things: Sequence[Any]) -> bytes:
    """By cloudpickle, so that a lambda, or a class from a file or a notebook, can travel."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(tuple(things)))
    except Exception:  # a user's object can raise anything
        for thing in things:
            try:
                cloudpickle.dumps(thing)
            except Exception as error:
                raise InputError(
                    f"{_described(thing)} cannot be sent to another process ({error}): open such"
                    " a thing inside the method that uses it, or run with one job"
                ) from None
        raise


def _described(thing: Any) -> str:
    if code := getattr(thing, "__code__", None):
        return f"{code.co_filename}, line {code.co_firstlineno}: {code.co_name}"
    file, line = getattr(thing, "_defined_at", ("", 0))
    return f"{file}, line {line}: {type(thing).__name__}" if file else type(thing).__name__
