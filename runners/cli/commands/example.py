import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from perishopt.formulations.errors import InputError
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import Page, note


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave out to list them.")] = None,
    output: o.Target = None,
) -> None:
    """List the starter files, or write one."""
    from perishopt.runners.inputs.examples import EXAMPLES, example_bytes, file_of
    from perishopt.runners.outputs.targets import atomic, check_target

    if name is None:
        page = Page(sys.stdout)
        rows = ({"Name": key, "File": e.file, "About": e.about} for key, e in EXAMPLES.items())
        page.table(rows, ("Name", "File", "About"))
        page.say("Write one with: perishopt example example2 -o example2.toml")
        return
    content, suffix = example_bytes(name), Path(file_of(name)).suffix
    if output is None:
        sys.stdout.buffer.write(content)
        return
    output = output / file_of(name) if output.is_dir() else output
    check_target(output)
    if output.suffix.lower() in {".toml", ".csv", ".json", ".xlsx", ".parquet", ".py"} - {suffix}:
        raise InputError(f"{output}: this example's name must end in {suffix}")
    if output.is_file() and output.read_bytes() not in (b"", content):
        raise InputError(f"{output} exists, and may hold your work: choose another name")
    with atomic(output) as draft:
        draft.write_bytes(content)
    note(f"wrote {output}")
