"""The commands, in the order of --help."""

from __future__ import annotations

from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from perishopt.runners.cli.console import show_notes
from perishopt.runners.cli.options import option, with_groups

COMMANDS = {
    "To start": "example",
    "For a shop": "forecast restock order replay",
    "For a researcher": "solve second-order season benchmark solvers export reproduce",
    "For both": "fit evaluate sensitivity report",
}


class _Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in COMMANDS.items():
            with formatter.section(title):
                rows = [
                    (f"{n:<12}", self.commands[n].get_short_help_str(80)) for n in names.split()
                ]
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_Grouped,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for name in " ".join(COMMANDS.values()).split():
    function = name.replace("-", "_")
    module = import_module(f"{__package__}.commands.{function}")
    app.command(name)(with_groups(getattr(module, function)))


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
