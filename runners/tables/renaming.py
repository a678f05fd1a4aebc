"""A shop's own headers, read as fields: --map FIELD=COLUMN."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from perishopt.formulations.errors import InputError
from perishopt.runners.tables.headers import FieldSet, bare_header
from perishopt.runners.tables.table import Layout, ReadOptions, Table

Renames = Mapping[str, str]
"""For each field, which may carry a unit, the column that has it."""

_FOR_COSTS = ("shrink", "date")


def with_renames(layout: Layout, renames: Renames) -> Layout:
    if not renames:
        return layout
    return replace(
        layout,
        is_known=lambda header: bool(_mapped_field(header, renames)) or layout.is_known(header),
        is_numeric=lambda header: layout.is_numeric(_mapped_field(header, renames) or header),
    )


def mapped_fields(table: Table, renames: Renames) -> list[str | None]:
    """For each column, the field that it was given for. The table remembers which were found."""
    fields = [_mapped_field(header, renames) for header in table.headers]
    table.renamed = set(filter(None, fields))
    return fields


def renamed(table: Table, options: ReadOptions) -> Table:
    """A column that had the field's own name gives way."""
    known = options.fields
    for field in options.renames:
        if not known.field_of(field) and bare_header(field) not in _FOR_COSTS:
            like = known.lookalike(field)[0]
            raise InputError(f"--map {field}: there is no such field: did you mean {like.name}?")
    mapped = mapped_fields(table, options.renames)
    taken = list(filter(None, map(known.field_of, table.renamed)))
    for k, header in enumerate(table.headers):
        if name := mapped[k]:
            table.headers[k] = _with_unit(name, header, table, known)
        elif taken and known.field_of(header) in taken:
            table.headers[k] = f"input {header}"
    return table


def check_all_used(tables: Sequence[Table], renames: Renames) -> None:
    for field, column in renames.items():
        if not any(field in table.renamed for table in tables):
            have = "; ".join(f"{table.source} has {', '.join(table.headers)}" for table in tables)
            raise InputError(
                f"--map {field}={column}: there is no such column: {have or 'give --costs FILE'}"
            )


def _mapped_field(header: str, renames: Renames) -> str | None:
    exact = [field for field, column in renames.items() if column == header]
    loose = [f for f, column in renames.items() if bare_header(column) == bare_header(header) != ""]
    return next(iter(exact + loose), None)


def _with_unit(field: str, header: str, table: Table, known: FieldSet) -> str:
    """The unit in the header still counts, unless the field was given one."""
    unit = re.search(r"[(\[（](.*)[)\]）]|(%)", header)
    if not unit or "(" in field:
        return field
    with_unit = f"{field} ({unit[1] or unit[2]})"
    if (parsed := known.parse(with_unit)) and parsed.fault:
        table.notes.append(
            f"the unit of column {header!r} is not understood, so its numbers are taken as they"
            " are; you can give one, as in --map 'shelf_life (days)=COLUMN'"
        )
        return field
    return with_unit
