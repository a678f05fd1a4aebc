"""From a template and its content to one HTML file that needs nothing else."""

from __future__ import annotations

from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from perishopt.runners.outputs.targets import atomic


def write_page(path: Path, template: str, content: dict[str, Any]) -> None:
    folder = files("perishopt.runners.reports.templates")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.get_template(template).render(content, version=version("perishopt"))
    with atomic(path) as draft:
        draft.write_bytes(text.encode(errors="replace"))
