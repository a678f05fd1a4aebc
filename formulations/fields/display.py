"""Named values as a table for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


def html_table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Its classes keep Jupyter from taking a user's dollar signs for mathematics."""
    head = "".join(f'<th style="text-align: left">{heading}</th>' for heading in headings)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(caption)}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )


def _cell(value: object) -> str:
    if isinstance(value, float | int):
        return f"<td>{value:,.7g}</td>"
    return f'<td style="text-align: left">{escape(str(value))}</td>'
