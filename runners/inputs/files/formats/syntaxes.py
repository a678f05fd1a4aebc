"""From the text of TOML, JSON, YAML or AMPL data to lists and dicts.

A parser raises ValueError with a reason that is fit for the user.
"""

from __future__ import annotations

import contextlib
import json
import re
import tempfile
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from perishopt.runners.inputs.files import size_limits

_QUOTE = 'correct it there (text such as "30/360" or "18%" needs quotes)'
_NOT_BLANK = re.compile(r"\S")
_AMPL_TOKEN = re.compile(
    r"""#.*|(?s:/\*.*?\*/)|:=|[:;]|(?P<word>"[^"]*"|'[^']*'|[^\s:;,*#"'()\[\]{}]+)"""
)
_BY_SUFFIX = {".toml": "TOML", ".json": "JSON", ".jsonl": "JSON", ".yaml": "YAML", ".yml": "YAML"}


class NullOrName(str):
    """YAML's Null or NULL. Programs write null or ~, so these may be a name that was typed."""


def syntax_of(suffix: str, data: bytes) -> str | None:
    """None for delimited text."""
    if suffix in (*_BY_SUFFIX, ".csv", ".tsv"):
        return _BY_SUFFIX.get(suffix)
    head = re.sub(rb"(?m)^\s*#.*$", b"", data[:10_000]).lstrip()
    if re.match(rb"\{|\[\s*[{\[\]]\s*[\"{\]\d]|\[\s*\]", head):
        return "JSON"
    if re.match(rb"(data\s*;\s*)?(param|set|table|include|load)\b[^;,]*(:=|\.\w+[^;]*;)", head):
        return "AMPL data"
    if re.match(rb"---|- +\S[^\n]*:|[\w ]+:\s*\n[ -]", head):
        return "YAML"
    # Lines such as M = 30/360 are no TOML, but they do make a list with = as its separator.
    if re.match(rb"\[\[?[^\],]+\]\]?\s*\n", head):
        return "TOML"
    with contextlib.suppress(ValueError, RecursionError):
        if re.match(rb"[^,;\t\n]+=", head) and len(data) <= size_limits.DOCUMENT_BYTES:
            tomllib.loads(data.decode())
            return "TOML"
    return None


def without_repeats(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    named = [(str(key), value) for key, value in pairs]
    if len(record := dict(named)) < len(named):
        repeated = Counter(key for key, _ in named).most_common(1)[0][0]
        raise ValueError(f"{repeated} is given twice in one item: keep one")
    return record


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{error}: {_QUOTE}") from None
    except ValueError:
        raise ValueError("a number has too many digits: correct it") from None


def _json(text: str) -> Any:
    """One value or, as in JSON Lines, one record after another."""
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats, parse_int=_whole)
    values, end = list[Any](), 0
    try:
        while start := _NOT_BLANK.search(text, end):
            if values and start[0] != "{":
                raise json.JSONDecodeError("Extra data", text, start.start())
            value, end = decoder.raw_decode(text, start.start())
            values.append(value)
        return values[0] if len(values) == 1 else values
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{error.msg} at line {error.lineno}, column {error.colno}: {_QUOTE}"
        ) from None


def _whole(digits: str) -> int | float:
    return int(digits) if len(digits) < 400 else float(digits)


def _yaml(text: str) -> Any:
    import yaml

    class Loader(yaml.SafeLoader):
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            without_repeats((key.value, None) for key, _ in node.value if key.value != "<<")
            for key, _ in node.value:
                key.tag = key.tag.replace(":null", ":str")
            return {str(key): value for key, value in super().construct_mapping(node, deep).items()}

    # Values stay as they were typed: YAML would make 010 into 8, and a product called No false.
    for tag in ("int", "float", "bool", "timestamp", "value"):
        Loader.add_constructor(
            f"tag:yaml.org,2002:{tag}", lambda _, node: re.sub(r"(?i)^\.(?=inf)", "", node.value)
        )
    Loader.add_constructor(
        "tag:yaml.org,2002:null",
        lambda _, node: NullOrName(node.value) if node.value in ("Null", "NULL") else None,
    )
    try:
        documents = [each for each in yaml.load_all(text, Loader) if each is not None]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise ValueError(
            f"{getattr(error, 'problem', 'a bad character')}{where}: correct it"
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _ampl(text: str) -> Any:
    """A list of items. A parameter with no index is that of every item."""
    import pyomo.environ as pyo

    bare = re.sub(r"""#.*|"[^"]*"|'[^']*'|(?s:/\*.*?\*/)""", "", text)
    if found := re.search(r"(?:^|[;{])\s*(include|load|store|namespace)\b", bare):
        raise ValueError(f"its {found[1]} statement is not followed: put the data itself there")
    without_repeats((name, None) for name in re.findall(r"\bparam\s+(\w+)\s*:=", bare))
    labelled, words = _with_labels(text)
    with tempfile.TemporaryDirectory(prefix="perishopt-") as folder:
        (path := Path(folder) / "items.dat").write_text(labelled, encoding="utf-8")
        try:
            portal = pyo.DataPortal(filename=str(path))
        except Exception as error:  # its parser raises all kinds
            token = re.search(r"with value '(.*)' \(line", str(error))
            near = f"the text at {words.get(token[1], token[1])!r}" if token else "a statement"
            raise ValueError(
                f"{near} is not understood: write each as param a := Kale 500;"
            ) from None

    def text_of(label: Any) -> str:
        return words.get(label, str(label)).strip("\"'")

    def value_of(label: Any) -> Any:
        with contextlib.suppress(ValueError):
            return float(words.get(label, label))
        return text_of(label)

    shared, items = dict(portal._default), dict[str, dict[str, Any]]()
    for name in portal.keys():  # noqa: SIM118
        values = portal[name]
        if isinstance(values, list):  # a set, whose members may have only shared values
            for member in without_repeats((text_of(member), None) for member in values):
                items.setdefault(member, {})
        elif not isinstance(values, dict):
            shared[name] = value_of(values)
        for index, value in values.items() if isinstance(values, dict) else ():
            item, *column = map(text_of, index if isinstance(index, tuple) else (index,))
            own, field = items.setdefault(item, {}), column[0] if column else name
            if field in own:
                raise ValueError(f"it gives {field} twice for {item!r}: keep one")
            own[field] = value_of(value)
    return [{"name": name} | shared | own for name, own in items.items()] or shared


def _with_labels(text: str) -> tuple[str, dict[str, str]]:
    """The data with a label of its own for each word after a :=, and the words by their labels.

    Pyomo would take the names 007 and 7 for one number, and keep only the last of a repeated one.
    """
    words: dict[str, str] = {}
    is_data = False

    def labelled(token: re.Match[str]) -> str:
        nonlocal is_data
        if token[0] in (":=", ":", ";"):
            is_data = token[0] == ":="
        if not (is_data and token["word"]) or token[0] in (".", "tr"):
            return token[0]
        words[label := f"word_{len(words)}"] = token[0]
        return label

    return _AMPL_TOKEN.sub(labelled, text), words


PARSERS: dict[str, Callable[[str], Any]] = {
    "TOML": _toml,
    "JSON": _json,
    "YAML": _yaml,
    "AMPL data": _ampl,
}
