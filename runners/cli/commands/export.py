from pathlib import Path
from typing import Annotated, Any

from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.options import option
from perishopt.runners.outputs.targets import check_target


def export(
    file: o.File,
    *,
    output: Annotated[Path, option("Ends in .nl, .gms, .tex or .md.", "FILE", "--output", "-o")],
    reformulation: o.Reformulation = None,
    cycles: o.Cycles = None,
    max_cycles: o.MaxCycles = None,
    capacity: o.Capacity = None,
    budget: o.Budget = None,
    variants: o.Variants = None,
    reading: o.Reading,
) -> None:
    """Write the MINLP for a solver that lives elsewhere, or the equations for a paper."""
    from perishopt.runners import export_model

    for suffix in (output.suffix, ".col", ".row") if output.name else ():
        check_target(output.with_suffix(suffix), [file])
    limits: dict[str, Any] = {
        "cycles": cycles,
        "max_cycles": max_cycles,
        "capacity": capacity,
        "budget": budget,
    }
    written = export_model(
        reading.catalogue(file, variants), output, reformulation=reformulation, **limits
    )
    note(f"wrote {', '.join(map(str, written))}")
