"""The starter files that ship with perishopt."""

from __future__ import annotations

from importlib.resources import as_file, files
from typing import TYPE_CHECKING, NamedTuple

from perishopt.formulations.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Example(NamedTuple):
    file: str
    about: str


EXAMPLES = {
    "example1": Example("example1.toml", "Example 1 of the paper"),
    "example2": Example("example2.toml", "Example 2 of the paper"),
    "example3": Example("example3.toml", "Example 3 of the paper"),
    "paper": Example("paper.csv", "The paper's three examples in one table"),
    "grocery": Example("grocery.csv", "A grocer's catalogue, with limits (synthetic)"),
    "season": Example("season.toml", "A product whose demand fades (synthetic)"),
    "sales": Example("sales.csv", "Two years of weekly sales, for fit (synthetic)"),
    "costs": Example("costs.csv", "The costs of the items in sales (synthetic)"),
}


def example_bytes(name: str) -> bytes:
    return files("perishopt.data").joinpath(file_of(name)).read_bytes()


def file_of(name: str) -> str:
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}: use {', '.join(EXAMPLES)}")
    return EXAMPLES[name].file


def example(name: str) -> pd.DataFrame:
    """A starter file as a DataFrame: example1 to example3, paper, grocery, season, sales, costs."""
    import pandas as pd

    from perishopt.runners.files.catalogue import read_items

    with as_file(files("perishopt.data").joinpath(file_of(name))) as path:
        return pd.read_csv(path, comment="#") if name in ("sales", "costs") else read_items(path)
