"""What programs can see of perishopt. Run against a release, it writes that release's record."""

import dataclasses
import inspect
import json
import sys

import typer.main

from perishopt import formulations, runners


def signature(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__]}
    parameters = inspect.signature(thing).parameters.values()
    shape = {"parameters": [[p.name, p.kind.name, repr(p.default)] for p in parameters]}
    if inspect.isclass(thing):
        fields = (
            [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        shape["members"] = sorted({*fields, *(n for n in dir(thing) if not n.startswith("_"))})
    return shape


def names():
    return {
        f"{module.__name__}.{name}": signature(getattr(module, name))
        for module in (formulations, runners)
        for name in module.__all__
    }


def flags(app):
    commands = typer.main.get_command(app).commands
    return {
        name: {
            flag if flag.startswith("-") else "ARGUMENT": [p.required, p.multiple, repr(p.default)]
            for p in command.params
            for flag in p.opts
        }
        for name, command in commands.items()
    }


if __name__ == "__main__":
    from perishopt.runners.cli.program import app

    record = {"names": names(), "flags": flags(app)}
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items())
        + "\n}"
        for part, entries in record.items()
    )
    sys.stdout.write("{" + ",\n".join(parts) + "}\n")
