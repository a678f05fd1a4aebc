"""Optional dependencies."""

from __future__ import annotations

from importlib.util import find_spec

from perishopt.formulations.errors import InputError


def install_hint(extra: str) -> str:
    return f'run pip install ".[{extra}]" in the perishopt folder'


def require(package: str, extra: str, purpose: str) -> None:
    if find_spec(package) is None:
        raise InputError(f"{purpose} needs the package {package}: {install_hint(extra)}")
