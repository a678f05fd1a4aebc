"""A shop's own headers, read as fields: --map FIELD=COLUMN."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from perishopt.formulations.errors import InputError
from perishopt.runners.tables.headers import bare_header, field_of, lookalike, parse_header
from perishopt.runners.tables.table import Layout, Table

Renames = Mapping[str, str]
"""For each field, which may carry a unit, the column that has it."""

_FOR_COSTS = ("shrink", "date")


def with_renames(layout: Layout, renames: Renames) -> Layout:
    if not renames:
        return layout
    return replace(
        layout,
        is_known=lambda header: bool(mapped_field(header, renames)) or layout.is_known(header),
        is_numeric=lambda header: layout.is_numeric(mapped_field(header, renames) or header),
    )


def renamed(table: Table, renames: Renames) -> Table:
    """A column that had the field's own name gives way."""
    for field in renames:
        if not field_of(field) and bare_header(field) not in _FOR_COSTS:
            raise InputError(
                f"--map {field}: there is no such field: did you mean {lookalike(field)[0].name}?"
            )
    fields = [mapped_field(header, renames) for header in table.headers]
    table.renamed = {field for field in fields if field}
    taken = [field_of(field) for field in table.renamed]
    table.headers = [
        _with_unit(field, header, table)
        if field
        else f"input {header}"
        if field_of(header) and field_of(header) in taken
        else header
        for field, header in zip(fields, table.headers, strict=True)
    ]
    return table


def check_all_used(tables: Sequence[Table], renames: Renames) -> None:
    for field, column in renames.items():
        if not any(field in table.renamed for table in tables):
            have = "; ".join(f"{table.source} has {', '.join(table.headers)}" for table in tables)
            raise InputError(
                f"--map {field}={column}: there is no such column: {have or 'give --costs FILE'}"
            )


def mapped_field(header: str, renames: Renames) -> str | None:
    exact = [field for field, column in renames.items() if column == header]
    loose = [f for f, column in renames.items() if bare_header(column) == bare_header(header) != ""]
    return next(iter(exact + loose), None)


def _with_unit(field: str, header: str, table: Table) -> str:
    """The unit in the header still counts, unless the field was given one."""
    unit = re.search(r"[(\[（](.*)[)\]）]|(%)", header)
    if not unit or "(" in field:
        return field
    with_unit = f"{field} ({unit[1] or unit[2]})"
    if (parsed := parse_header(with_unit)) and parsed.fault:
        table.notes.append(
            f"the unit of column {header!r} is not understood, so its numbers are taken as they"
            " are; you can give one, as in --map 'shelf_life (days)=COLUMN'"
        )
        return field
    return with_unit
