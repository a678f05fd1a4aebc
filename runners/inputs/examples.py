"""The starter files that ship with perishopt."""

from __future__ import annotations

from importlib.resources import as_file, files
from typing import TYPE_CHECKING, NamedTuple

from perishopt.formulations.errors import InputError
from perishopt.formulations.variants.combination import FIELDS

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
    "blank": Example("blank.toml", "Every field with its meaning, to fill in"),
    "variant": Example("variant.py", "A change to the model, in Python, for --variant"),
    "grocery": Example("grocery.csv", "A grocer's catalogue, with limits (synthetic)"),
    "shop": Example("shop.csv", "Items with random demand, for restock and order (synthetic)"),
    "stock": Example("stock.csv", "The stock of shop on the morning of 2027-03-01 (synthetic)"),
    "till": Example("till.csv", "Half a year of daily sales, for forecast and replay (synthetic)"),
    "terms": Example("terms.csv", "The costs and delivery terms of the items in till (synthetic)"),
    "season": Example("season.toml", "A product whose demand fades (synthetic)"),
    "sales": Example("sales.csv", "Two years of weekly sales, for fit (synthetic)"),
    "costs": Example("costs.csv", "The costs of the items in sales (synthetic)"),
}


_NOT_ITEMS = ("sales", "costs", "stock", "till", "terms")


def example_bytes(name: str) -> bytes:
    if name == "blank":
        return _blank().encode()
    return files("perishopt.data").joinpath(file_of(name)).read_bytes()


def _blank() -> str:
    lines = [
        "# Fill in the required fields, and remove the # before any other that you need.",
        '# Bare numbers are in time_unit. Quoted values may carry units: "30 days", "2%/day".',
        'name = "My item"',
        'time_unit = "year"',
    ]
    for name, field in FIELDS.items():
        start = f'{"" if field.required else "# "}{name} = ""'
        kind = field.words.allowed if field.words else field.unit.value
        lines.append(f"{start:<27}# {field.help} [{kind}]")
    return "\n".join(lines) + "\n"


def file_of(name: str) -> str:
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}: use {', '.join(EXAMPLES)}")
    return EXAMPLES[name].file


def example(name: str) -> pd.DataFrame:
    """A starter file as a DataFrame. `perishopt example` lists their names."""
    import pandas as pd

    from perishopt.runners.inputs.loading import read_items

    if name in ("blank", "variant"):
        raise InputError(
            f"the {name} example has no items: write it with `perishopt example {name}`"
        )
    with as_file(files("perishopt.data").joinpath(file_of(name))) as path:
        frame = pd.read_csv(path, comment="#") if name in _NOT_ITEMS else read_items(path)
    is_default = "time_unit" in frame and (frame["time_unit"] == "year").all()
    return frame.drop(columns="time_unit") if is_default else frame
