"""The MINLP of an item or a catalogue, as a file for a solver elsewhere, or its equations."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.equations.statement import model_equations
from perishopt.formulations.errors import InputError
from perishopt.formulations.items.item import Item
from perishopt.formulations.minlp import build_minlp
from perishopt.formulations.plans.shared_limits.model import build_shared_model
from perishopt.formulations.plans.suppliers.model import build_supplier_model
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import Catalogue, Source, as_catalogue
from perishopt.runners.outputs.targets import atomic, check_target
from perishopt.runners.outputs.typeset import latex
from perishopt.runners.solve.fast_proof import FastProver
from perishopt.runners.solve.methods.minlp import reformulate
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.planner import admit, admit_with_suppliers, refuse_variants
from perishopt.runners.solvers.routes.executable import NL_SETTINGS

log = logging.getLogger("perishopt")

_EXPORT_FORMATS = {".nl": "nl", ".gms": "gams"}


def export_model(
    items: Source,
    path: str | Path,
    *,
    cycles: int | None = None,
    max_cycles: int | None = None,
    capacity: float | None = None,
    budget: float | None = None,
    reformulation: str | None = None,
    variants: Sequence[Variant] | None = None,
) -> list[Path]:
    """Write the MINLP, as AMPL .nl or GAMS .gms. Returns the files written.

    A name that ends in .tex or .md gets the equations of one item instead, as a paper states them.

    The disjunction is replaced by the `reformulation`: bigm (the default) or hull.
    The objective is the profit itself. Several items make one model: that of `solve_shared`
    or, with a `delivery_cost`, that of their supplier.
    Beside a .nl file go the .col and .row files that name its variables and constraints.
    """
    path, catalogue = Path(path), as_catalogue(items, variants=variants)
    if path.suffix.lower() not in (*_EXPORT_FORMATS, ".tex", ".md"):
        raise InputError(f"{path}: the name must end in .nl or .gms, or in .tex or .md")
    check_target(path)
    if path.suffix.lower() not in _EXPORT_FORMATS:
        if any(each is not None for each in (cycles, max_cycles, capacity, budget, reformulation)):
            raise InputError(
                f"{path}: the equations are those of the item itself: leave out the cycles, the"
                " shared limits and the reformulation"
            )
        return [_write_equations(catalogue, path)]
    options = SolveOptions(
        method="minlp", cycles=cycles, max_cycles=max_cycles, reformulation=reformulation
    )
    if capacity is None and budget is None and catalogue.items.delivery_cost.any():
        model = _supplier_model(catalogue, options)
    else:
        model = _model(catalogue, options, capacity, budget)
    model.objective.set_value(model.profit)
    reformulate(model, reformulation)

    kind = _EXPORT_FORMATS[path.suffix.lower()]
    written = [path, *(path.with_suffix(suffix) for suffix in (".col", ".row") if kind == "nl")]
    with tempfile.TemporaryDirectory(prefix="perishopt-") as folder:
        scratch = Path(folder) / f"model{path.suffix.lower()}"
        settings = {"symbolic_solver_labels": True, **(NL_SETTINGS if kind == "nl" else {})}
        model.write(str(scratch), format=kind, io_options=settings)
        if kind == "nl":  # Bonmin and Couenne would take a space for the end of a name
            rows = scratch.with_suffix(".row")
            rows.write_text(rows.read_text().replace(" ", ""))
        for target in written:
            with atomic(target) as draft:
                draft.write_bytes(scratch.with_suffix(target.suffix.lower()).read_bytes())
    return written


def _write_equations(catalogue: Catalogue, path: Path) -> Path:
    if len(catalogue) != 1:
        raise InputError(f"{path}: equations are written for one item: give a file with one")
    admit(catalogue, SolveOptions(method="minlp"))
    values = catalogue.item(0).to_dict()
    values["time_unit"] = catalogue.options.unit
    found = model_equations(Item(**values))
    is_tex = path.suffix.lower() == ".tex"
    text = "\n".join(latex.of_equations(found)) + "\n" if is_tex else found._repr_markdown_()
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")
    return path


def _model(
    catalogue: Catalogue, options: SolveOptions, capacity: float | None, budget: float | None
) -> Model:
    is_alone = len(catalogue) == 1 and capacity is None and budget is None
    if not is_alone:
        refuse_variants(catalogue, "a model of several items or shared limits")
    admit(catalogue, options)
    problem = Problem(catalogue.items)
    if not problem.is_known.all():
        log.info("the model holds the cycles within a factor of 8 of the good ones")
    elif "open" in catalogue.items.traits:
        proof = FastProver(problem, options).certificate
        for name, reason in zip(catalogue.names, proof.endless + proof.failure, strict=True):
            if reason:
                log.warning("%s: the model cuts the cycle short, but %s", name, reason)
    if is_alone:
        return build_minlp(catalogue.item(0), *options.cycle_range)
    chosen = [catalogue.item(row) for row in range(len(catalogue))]
    return build_shared_model(chosen, capacity, budget, *options.cycle_range)


def _supplier_model(catalogue: Catalogue, options: SolveOptions) -> Model:
    groups = admit_with_suppliers(catalogue, replace(options, method="auto", reformulation=None))
    if len(groups[0]) < len(catalogue):
        raise InputError(
            "a model with a delivery_cost holds one supplier's items, and no others: export each"
            " supplier from a file of its own"
        )
    log.info("the model holds the cycles within a factor of 4 of the good ones")
    return build_supplier_model([catalogue.item(row) for row in range(len(catalogue))])
