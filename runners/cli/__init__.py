"""The command line. Commands import what they need when they run, so that --help is instant."""

from __future__ import annotations

from typing import Annotated

import typer

from perishopt.runners.cli import about, deciding, solving
from perishopt.runners.cli.console import show_notes
from perishopt.runners.cli.endings import endings

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    about.example,
    solving.solve,
    solving.season,
    deciding.fit,
    deciding.evaluate,
    deciding.sensitivity,
    deciding.report,
    about.reproduce,
    about.benchmark,
    about.solvers,
    solving.export,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"perishopt {version('perishopt')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """What to charge for perishable goods, how often to order, and when to let stock run out.

    Try: perishopt example example2 | perishopt solve -
    """
    show_notes()


def main() -> None:
    with endings():
        app()
