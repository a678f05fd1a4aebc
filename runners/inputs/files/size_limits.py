"""How large an input may be. All are well above real use; past them a file is refused."""

from pathlib import PurePath

from perishopt.formulations.errors import InputError

MEGABYTE = 1_000_000

TABLE_BYTES = 1000 * MEGABYTE
DOCUMENT_BYTES = 100 * MEGABYTE
SLOW_BYTES = 10 * MEGABYTE  # YAML and AMPL data, whose parsers are written in Python
UNPACKED_WORKBOOK_BYTES = 500 * MEGABYTE
ROWS = 5_000_000
COLUMNS = 1000
ROW_CHARACTERS = 1_000_000
CELL_CHARACTERS = 131_072  # that of the csv module
CELLS = 150_000_000
NESTING = 20


def exceeded(source: str, limit: int, what: str, remedy: str) -> InputError:
    return InputError(f"{source}: more than the limit of {limit:,} {what}: {remedy}")


def check(source: str, amount: int, limit: int, what: str, remedy: str = "split the file") -> None:
    if amount > limit:
        raise exceeded(source, limit, what, remedy)


def bytes_for(name: PurePath) -> int:
    return DOCUMENT_BYTES if name.suffix.lower() in (".toml", ".json", ".jsonl") else TABLE_BYTES


def check_cell(where: str, length: int) -> None:
    check(where, length, CELL_CHARACTERS, "characters in a cell", "shorten it, or check its quotes")


def check_shape(source: str, rows: int, columns: int) -> None:
    check(source, rows, ROWS, "rows")
    check(source, columns, COLUMNS, "columns", "remove those that are not needed")
    check(source, rows * columns, CELLS, "cells")
