"""Prices and orders for perishable goods. Every public name can be imported from here."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    parts = (import_module(f"perishopt.{part}") for part in ("formulations", "runners"))
    if name == "__all__":
        return sorted({public for part in parts for public in part.__all__})
    if name in ("formulations", "runners"):
        return import_module(f"perishopt.{name}")
    for part in () if name.startswith("_") else parts:
        if name in part.__all__:
            return getattr(part, name)
    raise AttributeError(f"module 'perishopt' has no attribute {name!r}")


def __dir__() -> Any:
    return __getattr__("__all__")
