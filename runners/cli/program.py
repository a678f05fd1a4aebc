"""The commands, in the order of --help."""

from __future__ import annotations

from importlib import import_module
from typing import Annotated

import typer

from perishopt.runners.cli.console import show_notes
from perishopt.runners.cli.options import option, with_groups

COMMANDS = (
    "example solve season restock order fit evaluate sensitivity report reproduce benchmark solvers"
    " export"
)

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for name in COMMANDS.split():
    app.command()(with_groups(getattr(import_module(f"{__package__}.commands.{name}"), name)))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"perishopt {version('perishopt')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, option("Show the version.", None, "--version", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """What to charge for perishable goods, how often to order, and when to let stock run out.

    Try: perishopt example example2 | perishopt solve -
    """
    show_notes()
