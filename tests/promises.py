"""What programs can see of perishopt. Run against a release, it writes that release's record."""

import dataclasses
import inspect
import json
import sys

import typer.main
from pyomo.core import Block
from pyomo.gdp import Disjunct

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


def components():
    """Those of the Pyomo models that the manual names."""
    item = formulations.Item(**runners.example("example2").iloc[0].dropna())
    limited = item.replace(
        fresh_period=0.2, price_step=0.05, min_in_stock_share=0.3, max_stock=90, moq=50
    )
    models = {
        "nlp": formulations.build_nlp(item, 11),
        "minlp": formulations.build_minlp(item),
        "nlp with limits": formulations.build_nlp(limited, 11),
        "minlp with limits": formulations.build_minlp(limited),
        "open nlp": formulations.build_nlp(item.replace(horizon=float("inf"))),
        "open minlp": formulations.build_minlp(item.replace(horizon=float("inf"))),
    }
    return {
        label: sorted(part.name for part in model.component_objects(descend_into=(Block, Disjunct)))
        for label, model in models.items()
    }


if __name__ == "__main__":
    from perishopt.runners.cli.program import app

    record = {"names": names(), "flags": flags(app), "components": components()}
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items())
        + "\n}"
        for part, entries in record.items()
    )
    sys.stdout.write("{" + ",\n".join(parts) + "}\n")
