"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from perishopt.formulations.errors import InputError
from perishopt.runners.choices import (
    DAYS_IN,
    DEFAULT_TIME_LIMIT,
    METHODS,
    MOST_ITEMS_FOR_PYOMO,
    REFORMULATIONS,
)


def option(help: str, metavar: str | None = None, *names: str, **settings: Any) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False, **settings)


File = Annotated[
    str,
    Argument(metavar="FILE", help="CSV, TSV, xlsx, TOML, JSON or Parquet; - is standard input."),
]

Set = Annotated[
    list[str] | None,
    option("Give a field one value for all items. Repeatable.", "FIELD=VALUE", "--set"),
]
TimeUnit = Annotated[
    str | None, option("The unit of bare numbers and of results. Default: year.", "|".join(DAYS_IN))
]
Decimal = Annotated[
    str | None, option("The decimal mark, where the file cannot show it.", "point|comma")
]
Sheet = Annotated[str | None, option("The sheet of a workbook, by name or number.", "NAME")]
Encoding = Annotated[str | None, option("The encoding of a text file. Default: detected.", "NAME")]
SkipInvalid = Annotated[bool, option("Go on past bad rows.", None, "--skip-invalid")]

Method = Annotated[
    str,
    option(
        f"{', '.join(METHODS)}. Default: auto, which is nlp for up to {MOST_ITEMS_FOR_PYOMO} items"
        " or with --solver, else vectorized.",
        "NAME",
    ),
]
Solver = Annotated[
    str | None,
    option("A solver (see `perishopt solvers`) or an AMPL-protocol executable.", "NAME_OR_PATH"),
]
SolverOption = Annotated[list[str] | None, option("Passed to the solver. Repeatable.", "KEY=VALUE")]
SolverLog = Annotated[Path | None, option("Write every solve's log; - is standard error.", "FILE")]
ColdStart = Annotated[
    bool, option("Start the solver from a plain point, with no hints.", None, "--cold-start")
]
Reformulation = Annotated[
    str | None, option("Of the MINLP's disjunction. Default: bigm.", "|".join(REFORMULATIONS))
]
TimeLimit = Annotated[
    float | None, option(f"For each item. Default: {DEFAULT_TIME_LIMIT:g}.", "SECONDS")
]
Cycles = Annotated[int | None, option("Fix the number of orders.", "N")]
MaxCycles = Annotated[int | None, option("Try at most this many orders.", "N")]
Capacity = Annotated[
    float | None, option("Shared space: caps the sum of space_per_unit times peak stock.", "W")
]
Budget = Annotated[float | None, option("Shared money: caps all purchases over the horizon.", "B")]

Jobs = Annotated[int, option("Use this many processes.", "N", min=1, max=256)]
Scheduler = Annotated[str | None, option("Use the Dask cluster at this address.", "ADDRESS")]

Format = Annotated[
    str | None,
    option(
        "table, csv, json, tsv, xlsx or parquet. Default: by the name after -o.", "KIND", "--format"
    ),
]
Output = Annotated[Path | None, option("Write to this file.", "FILE", "--output", "-o")]
Plot = Annotated[Path | None, option("Also draw a plot (.png, .svg or .pdf).", "FILE")]


def pairs(entries: Iterable[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries or ():
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not (key and equals and value):
            raise InputError(f"{flag} {entry}: write it as NAME=VALUE")
        if key in found:
            raise InputError(f"{flag} gives {key} twice: keep one")
        found[key] = value
    return found


def solver_options(entries: Iterable[str] | None) -> dict[str, str | int | float]:
    def typed(text: str) -> str | int | float:
        for kind in (int, float):
            try:
                return kind(text)
            except ValueError:
                continue
        return text

    return {key: typed(text) for key, text in pairs(entries, "--solver-option").items()}
