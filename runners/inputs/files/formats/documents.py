"""Documents of lists and dicts: one record, a list of them, named ones, or columns."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from numbers import Real
from typing import Any

from perishopt.formulations.errors import InputError
from perishopt.runners.inputs.files import size_limits
from perishopt.runners.inputs.files.formats.syntaxes import PARSERS, NullOrName, without_repeats
from perishopt.runners.tables.headers import NAME, field_of
from perishopt.runners.tables.table import Layout, Table, as_column

Record = dict[str, Any]

_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")  # as where JavaScript has cut an emoji in two


def read_document(source: str, data: bytes, syntax: str, layout: Layout) -> Table:
    limit = size_limits.DOCUMENT_BYTES if syntax in ("TOML", "JSON") else size_limits.SLOW_BYTES
    size_limits.check(source, len(data), limit, "bytes", "use CSV or Parquet")
    text = data.decode().replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = _parse(text, syntax)
        _check_nesting(source, document, len(data))
        records = _records(document, layout)
    except RecursionError:
        remedy = "give each item as a flat list of fields"
        raise size_limits.exceeded(
            source, size_limits.NESTING, "levels of nesting", remedy
        ) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source} is not valid {syntax} for perishopt: {error}") from None
    headers = list(dict.fromkeys(key for record in records for key in record))
    size_limits.check_shape(source, len(records), len(headers))
    columns = []
    for key in headers:
        is_text = not layout.is_numeric(key) and field_of(key) in (None, NAME)
        columns.append(as_column([_cell(record.get(key), is_text) for record in records]))
    return Table(source, headers, columns, lambda row, _: f"item {row + 1}", keyed=True)


def _parse(text: str, syntax: str) -> Any:
    try:
        return PARSERS[syntax](text)
    except ValueError:
        if "\xa0" not in text:
            raise
    # No-break spaces from a web page, where the syntax allows only plain ones.
    return PARSERS[syntax](text.replace("\xa0", " "))


def _check_nesting(source: str, document: Any, size: int) -> None:
    """YAML's aliases can make a short text hold any number of values, so those are counted too."""
    level, values = [document], 0
    for _ in range(size_limits.NESTING + 1):
        nested = [part for part in level if isinstance(part, dict | list)]
        values += sum(map(len, nested))
        size_limits.check(source, values, max(10 * size, 10**6), "values", "write out its aliases")
        level = [x for part in nested for x in (part.values() if isinstance(part, dict) else part)]
    if nested:
        raise RecursionError  # as a parser does, further down


def _records(document: Any, layout: Layout) -> list[Record]:
    if _all_are(document, list) and layout.score(document[0]):
        document = {"columns": document[0], "data": document[1:]}
    if isinstance(document, list):
        if not all(isinstance(entry, dict) for entry in document):
            raise ValueError("each entry of the list must be an item with named fields")
        return [_flat(entry) for entry in document]
    if not isinstance(document, dict):
        raise ValueError("it must hold an item with named fields, or a list of them")
    if (rows := _from_pandas(document, layout)) is not None:
        return rows

    lists = [key for key, value in document.items() if _all_are(value, dict)]
    if len(lists) > 1:
        raise ValueError(f"it has several lists of items ({', '.join(lists)}): keep one")
    if lists:
        shared = _flat({key: value for key, value in document.items() if key != lists[0]})
        shared.pop("name", None)
        return [_over(shared, _flat(entry)) for entry in document[lists[0]]]
    columns = {key: value for key, value in document.items() if _is_column(key, value)}
    if layout.score(list(columns)) > 1 or (columns and len(columns) == len(document)):
        first, count = next((key, len(values)) for key, values in columns.items())
        for key, values in columns.items():
            if len(values) != count:
                raise ValueError(
                    f"{key} has {len(values)} value(s) and {first} has {count}: give each item one"
                )
        return [_flat(document | {key: v[k] for key, v in columns.items()}) for k in range(count)]

    parts = {key: value for key, value in document.items() if _is_section(key, value)}
    shared = {key: value for key, value in document.items() if key not in parts}
    defaults = parts.pop("defaults", {})
    if list(parts) == ["items"] and _all_are(list(parts["items"].values()), dict):
        parts = parts["items"]
    elif max(Counter(key for part in parts.values() for key in part).values(), default=1) == 1:
        return [_over(defaults, _flat(shared | parts))]  # no key repeats: these are sections
    shared = _over(shared, defaults)
    return [_over(shared, _over({"name": name}, _flat(part))) for name, part in parts.items()]


def _from_pandas(document: Record, layout: Layout) -> list[Record] | None:
    """The layouts of DataFrame.to_json that are not lists of records, or named records."""
    if document.keys() == {"schema", "data"} and _all_are(document["data"], dict):
        return [
            {k: v for k, v in row.items() if k != "index" or isinstance(v, str)}
            for row in document["data"]
        ]
    if {"columns", "data"} <= document.keys() and _all_are(document["data"], list):
        headers, rows = document["columns"], document["data"]
        if not isinstance(headers, list) or any(len(row) != len(headers) for row in rows):
            raise ValueError("each row of data must have one value for each of the columns")
        records = [without_repeats(zip(headers, row, strict=True)) for row in rows]
        labels = document.get("index")
    elif _all_are(list(document.values()), dict):
        labels = list(dict.fromkeys(label for column in document.values() for label in column))
        if layout.score(list(document)) <= max(layout.score(labels), 1):
            return None
        records = [{key: column.get(label) for key, column in document.items()} for label in labels]
    else:
        return None
    # An index of row numbers says nothing, but any other names the items.
    if not isinstance(labels, list) or len(labels) != len(records) or not layout.is_known("name"):
        return records
    if all(str(label).isdigit() and int(label) < 10 * len(labels) for label in labels):
        return records
    return [_over({"name": label}, row) for label, row in zip(labels, records, strict=True)]


def _over(shared: Record, own: Record) -> Record:
    """An item's own value wins, however either spells the field."""
    given = {field.name for key in own if (field := field_of(key))}
    kept = {k: v for k, v in shared.items() if getattr(field_of(k), "name", None) not in given}
    return kept | own


def _all_are(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, kind) for x in value)


def _is_column(key: str, value: Any) -> bool:
    """Pairs of numbers, as in price_breaks = [[400, 0.72], [800, 0.68]], are one value."""
    are_pairs = _all_are(value, list) and all(_all_are(pair, Real) for pair in value)
    return isinstance(value, list) and not (are_pairs and field_of(key))


def _is_section(key: str, value: Any) -> bool:
    """Under a field's name, a table with no field in it is a bad value and not a section."""
    return isinstance(value, dict) and (field_of(key) is None or any(map(field_of, value)))


def _flat(record: Record) -> Record:
    """Sections only group fields for the eye. A field inside one must not be overlooked."""
    pairs: list[tuple[str, Any]] = []
    for key, value in record.items():
        pairs += _flat(value).items() if _is_section(key, value) else [(key, value)]
    return without_repeats(pairs)


def _cell(value: Any, is_text: bool) -> Any:
    """NaN becomes text, since in a table it would pass for an empty cell."""
    if isinstance(value, NullOrName):
        return str(value) if is_text else None
    if isinstance(value, str) and not value.isascii():
        return _HALF_A_CHARACTER.sub("\ufffd", value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    nested = isinstance(value, list | dict)
    return json.dumps(value, default=str, ensure_ascii=False) if nested else value
