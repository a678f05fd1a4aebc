"""TOML and JSON: one record, a list of records, or named records with shared values."""

from __future__ import annotations

import json
import math
import tomllib
from collections import Counter
from typing import Any

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.files import size_limits
from perishopt.runners.tables.headers import field_of
from perishopt.runners.tables.table import Table

Record = dict[str, Any]

_FLAT = "give each item as a flat list of fields"


def read_document(source: str, data: bytes, kind: str) -> Table:
    size_limits.check(source, len(data), size_limits.DOCUMENT_BYTES, "bytes", "use CSV or Parquet")
    text = data.decode().replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = _load(text, kind)
        size_limits.check(source, _depth(document), size_limits.NESTING, "levels of nesting", _FLAT)
        records = _records(document)
    except RecursionError:
        raise size_limits.exceeded(
            source, size_limits.NESTING, "levels of nesting", _FLAT
        ) from None
    except InputError:
        raise
    except ValueError as error:
        syntax = "line" in str(error)
        hint = ': correct it there (text such as "30/360" or "18%" needs quotes)' if syntax else ""
        raise InputError(f"{source} is not valid {kind} for perishopt: {error}{hint}") from None
    headers = list(dict.fromkeys(key for record in records for key in record))
    size_limits.check_shape(source, len(records), len(headers))
    columns = [pd.Series([_cell(r.get(key)) for r in records], dtype=object) for key in headers]
    return Table(source, headers, columns, lambda row, _: f"item {row + 1}", keyed=True)


def _load(text: str, kind: str) -> Any:
    load = tomllib.loads if kind == "TOML" else _load_json
    try:
        return load(text)
    except ValueError:
        if "\xa0" not in text:
            raise
    # No-break spaces from a web page, where the syntax allows only plain ones.
    return load(text.replace("\xa0", " "))


def _load_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or not all(x[:1] in "{" for x in text.splitlines()):
            raise
    return [json.loads(x, object_pairs_hook=_without_repeats) for x in text.splitlines() if x]


def _without_repeats(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"{repeated} is given twice in one item: keep one")
    return record


def _depth(value: Any) -> int:
    inner = value.values() if isinstance(value, dict) else value
    return 1 + max(map(_depth, inner), default=0) if isinstance(value, dict | list) else 0


def _records(document: Any) -> list[Record]:
    if isinstance(document, list):
        if not all(isinstance(entry, dict) for entry in document):
            raise ValueError("each entry of the list must be an item with named fields")
        return [_flat(entry) for entry in document]
    if not isinstance(document, dict):
        raise ValueError("it must hold an item with named fields, or a list of them")

    lists = [key for key, value in document.items() if _is_list_of(value, dict)]
    if len(lists) > 1:
        raise ValueError(f"it has several lists of items ({', '.join(lists)}): keep one")
    if lists:
        shared = _flat({key: value for key, value in document.items() if key != lists[0]})
        shared.pop("name", None)
        return [shared | _flat(entry) for entry in document[lists[0]]]
    if document and all(isinstance(value, list) for value in document.values()):
        return [
            dict(zip(document, row, strict=True)) for row in zip(*document.values(), strict=True)
        ]

    parts = {key: value for key, value in document.items() if _is_section(key, value)}
    shared = {key: value for key, value in document.items() if key not in parts}
    if list(parts) == ["items"] and _is_list_of(list(parts["items"].values()), dict):
        parts = parts["items"]
    elif max(Counter(key for part in parts.values() for key in part).values(), default=1) == 1:
        return [_flat(document)]  # no key repeats, so the parts are sections of one item
    shared |= parts.pop("defaults", {})
    return [shared | {"name": name} | _flat(part) for name, part in parts.items()]


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, kind) for x in value)


def _is_section(key: str, value: Any) -> bool:
    """Under a field's name, a table with no field in it is a bad value and not a section."""
    return isinstance(value, dict) and (field_of(key) is None or any(map(field_of, value)))


def _flat(record: Record) -> Record:
    """Sections only group fields for the eye. A field inside one must not be overlooked."""
    pairs: list[tuple[str, Any]] = []
    for key, value in record.items():
        pairs += _flat(value).items() if _is_section(key, value) else [(key, value)]
    return _without_repeats(pairs)


def _cell(value: Any) -> Any:
    """NaN becomes text, since in a table it would pass for an empty cell."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    nested = isinstance(value, list | dict)
    return json.dumps(value, default=str, ensure_ascii=False) if nested else value
