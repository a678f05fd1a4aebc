"""The options that several commands share, singly and in groups."""

from __future__ import annotations

import contextlib
import inspect
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from perishopt.formulations.errors import InputError
from perishopt.runners.choices import (
    DAILY_METHODS,
    DAYS_IN,
    DEFAULT_BOXES,
    DEFAULT_TIME_LIMIT,
    MOST_ITEMS_FOR_PYOMO,
    REFORMULATIONS,
)
from perishopt.runners.cli.console import progress_bar
from perishopt.runners.solve.method_table import METHODS

if TYPE_CHECKING:
    from perishopt.runners.inputs.checking import Catalogue


def option(help: str, metavar: str | None = None, *names: str, **settings: Any) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False, **settings)


def flag(help: str, name: str) -> Any:
    return option(help, None, name)


File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="CSV, a workbook, TOML, JSON, YAML, .dat or Parquet; - is standard input.",
    ),
]

SalesFile = Annotated[
    str,
    Argument(metavar="SALES", help="A table of sales, in any format. Plain columns need no flags."),
]

Method = Annotated[
    str,
    option(
        f"auto, {', '.join(METHODS)}. Default: auto, which is nlp for up to"
        f" {MOST_ITEMS_FOR_PYOMO} items or with --solver, else vectorized.",
        "NAME",
    ),
]
Solver = Annotated[
    str | None,
    option("A solver (see `perishopt solvers`) or an AMPL-protocol executable.", "NAME_OR_PATH"),
]
SolverLog = Annotated[Path | None, option("Write every solve's log; - is standard error.", "FILE")]
ColdStart = Annotated[
    bool, flag("Start the solver from a plain point, with no hints.", "--cold-start")
]
Reformulation = Annotated[
    str | None, option("Of the MINLP's disjunction. Default: bigm.", "|".join(REFORMULATIONS))
]
Variants = Annotated[
    list[str] | None,
    option(
        "Change the model by a variant. This runs the Python file, so trust it. Repeatable.",
        "FILE.py[:Class]",
        "--variant",
    ),
]
MaxBoxes = Annotated[
    str | None,
    option(
        f"The general prover's effort on each item; none is no limit. Default: {DEFAULT_BOXES:,},"
        " and fewer in a large catalogue.",
        "N|none",
    ),
]
Cycles = Annotated[int | None, option("Fix the number of orders.", "N")]
MaxCycles = Annotated[int | None, option("Try at most this many orders.", "N")]
SkipInvalid = Annotated[bool, flag("Go on past bad rows.", "--skip-invalid")]
Jobs = Annotated[int, option("Use this many processes.", "N", min=1, max=256)]
Scheduler = Annotated[str | None, option("Use the Dask cluster there.", "ADDRESS")]
DateOrder = Annotated[str | None, option("For dates such as 03/04/27.", "dmy|mdy|ymd")]
Capacity = Annotated[
    float | None, option("Shared space: caps the sum of space_per_unit times peak stock.", "W")
]
Budget = Annotated[float | None, option("Shared money: caps all purchases over the horizon.", "B")]
Target = Annotated[Path | None, option("Write to this file.", "FILE", "--output", "-o")]
Plot = Annotated[Path | None, option("Also draw a plot (.png, .svg or .pdf).", "FILE")]


@dataclass(frozen=True)
class Reading:
    settings: Annotated[
        list[str] | None,
        option("Give a field one value for all items. Repeatable.", "FIELD=VALUE", "--set"),
    ] = None
    column_map: Annotated[
        list[str] | None,
        option("Read a column of yours as a field. Repeatable.", "FIELD=COLUMN", "--map"),
    ] = None
    time_unit: Annotated[
        str | None,
        option(
            "The unit of bare numbers and of results. Default: year; day in forecast and replay.",
            "|".join(DAYS_IN),
        ),
    ] = None
    decimal: Annotated[str | None, option("The decimal mark, if it is unclear.", "point|comma")] = (
        None
    )
    sheet: Annotated[str | None, option("A workbook's sheet, by name or number.", "NAME")] = None
    encoding: Annotated[str | None, option("Of a text file. Default: detected.", "NAME")] = None

    @property
    def keywords(self) -> dict[str, Any]:
        given = {
            "settings": pairs(self.settings, "--set"),
            "column_map": pairs(self.column_map, "--map"),
        }
        return vars(self) | given

    def catalogue(
        self, file: str, variants: list[str] | None = None, daily: bool | None = False
    ) -> Catalogue:
        from perishopt.runners.inputs.loading import load
        from perishopt.runners.inputs.variant_files import load_variants

        return load(file, daily=daily, variants=load_variants(variants), **self.keywords)


@dataclass(frozen=True)
class Sales:
    item: Annotated[
        list[str] | None, option("The column that names the item or shop. Repeatable.", "COL")
    ] = None
    date: Annotated[str | None, option("The column of dates or times.", "COL")] = None
    price: Annotated[str | None, option("The column of prices.", "COL")] = None
    quantity: Annotated[
        list[str] | None, option("The column of units sold. Repeat it for a wide table.", "COL")
    ] = None
    takings: Annotated[
        list[str] | None, option("The column of money taken. Repeat it for a wide table.", "COL")
    ] = None
    cost: Annotated[str | None, option("The column of unit costs.", "COL")] = None
    stockout: Annotated[
        str | None, option("The column that marks sold-out days or hours.", "COL")
    ] = None
    controls: Annotated[
        list[str] | None, option("A column to adjust for. Repeatable.", "COL", "--control")
    ] = None
    period: Annotated[str | None, option("What one row covers, such as 7days.", "LENGTH")] = None
    date_order: DateOrder = None
    costs: Annotated[list[Path] | None, option("A file of other fields. Repeatable.", "FILE")] = (
        None
    )
    key: Annotated[
        str | None, option("The column of --costs that names the item. Default: detected.", "COL")
    ] = None
    skip_invalid: SkipInvalid = False
    left_out: Annotated[
        Path | None, option("List the items left out. Default: a long list goes beside -o.", "FILE")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        given = vars(self) | {"controls": self.controls or ()}
        return {name: value for name, value in given.items() if name != "left_out"}


@dataclass(frozen=True)
class SpecialDays:
    holidays: Annotated[
        str | None, option("Plan for the holidays of a country or region, such as DE-BW.", "CODE")
    ] = None
    events: Annotated[
        Path | None, option("Your own past and planned events, by date and event.", "FILE")
    ] = None


@dataclass(frozen=True)
class Work:
    solver_option: Annotated[
        list[str] | None, option("For the solver. Repeatable.", "KEY=VALUE")
    ] = None
    time_limit: Annotated[
        float | None, option(f"For each item. Default: {DEFAULT_TIME_LIMIT:g}.", "SECONDS")
    ] = None
    max_cycles: MaxCycles = None
    skip_invalid: SkipInvalid = False
    jobs: Jobs = 1
    scheduler: Scheduler = None

    def started(self, description: str) -> contextlib.AbstractContextManager[dict[str, Any]]:
        """Starts the workers, and gives the keywords for a function of `perishopt.runners`."""
        given = pairs(self.solver_option, "--solver-option")
        keywords = {key: getattr(self, key) for key in ("time_limit", "max_cycles", "skip_invalid")}
        keywords["solver_options"] = {key: _typed(text) for key, text in given.items()}
        return _started(self, description, keywords)


@dataclass(frozen=True)
class Ordering:
    method: Annotated[
        str, option("Default: auto, which is exact where that is quick.", "|".join(DAILY_METHODS))
    ] = "auto"
    min_fill_rate: Annotated[
        str | None, option("Meet at least this share of demand, such as 95%.", "SHARE")
    ] = None
    seed: Annotated[int, option("Of the random numbers. Default: 0.", "N", min=0)] = 0
    jobs: Jobs = 1
    scheduler: Scheduler = None

    def started(self, description: str) -> contextlib.AbstractContextManager[dict[str, Any]]:
        from perishopt.formulations.variants.combination import FIELDS
        from perishopt.runners.inputs.settings import option_value
        from perishopt.runners.tables.table import ReadOptions

        keywords: dict[str, Any] = {"method": self.method, "seed": self.seed}
        if self.min_fill_rate is not None:
            share, name = FIELDS["fifo_share"], "--min-fill-rate"
            keywords["min_fill_rate"] = option_value(self.min_fill_rate, share, name, ReadOptions())
        return _started(self, description, keywords)


@contextlib.contextmanager
def _started(
    group: Work | Ordering, description: str, keywords: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    from perishopt.runners.solvers.workers.batches import executor_for

    with executor_for(group.jobs, group.scheduler) as executor, progress_bar(description) as bar:
        yield keywords | {"executor": executor, "progress": bar}


@dataclass(frozen=True)
class Output:
    kind: Annotated[
        str | None,
        option(
            "table, csv, json, tsv, xlsx, parquet, tex or md. Default: by the name after -o.",
            "KIND",
            "--format",
        ),
    ] = None
    path: Target = None


_Refused = Annotated[list[str] | None, Option("--variant", hidden=True)]


def box_count(text: str | None) -> float | None:
    if text is None or text.strip().casefold() in ("none", "inf"):
        return None if text is None else math.inf
    if not re.fullmatch(r"\d[\d_,]*(e\d\d?)?", text.strip()):
        raise InputError(f"--max-boxes is {text!r}: give a count, such as 1000000, or none")
    return float(re.sub("[_,]", "", text))


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the options of each group, such as `Reading`, that the command takes."""
    declared = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in declared.items() if is_dataclass(p.annotation)
    }
    members = {
        name: inspect.signature(group, eval_str=True).parameters for name, group in groups.items()
    }

    refused = inspect.Parameter(
        "variants", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Refused
    )

    def run(**given: Any) -> None:
        if "variants" not in declared and (named := given.pop("variants")):
            raise InputError(f"{command.__name__} cannot take the variant {named[0]}: use solve")
        for name, keys in members.items():
            given[name] = groups[name](**{key: given.pop(key) for key in keys})
        command(**given)

    flat = [p for name, own in declared.items() for p in members.get(name, {name: own}).values()]
    flat += [refused] * ("variants" not in declared)
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in flat}
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    return run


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


def _typed(text: str) -> str | int | float:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text
