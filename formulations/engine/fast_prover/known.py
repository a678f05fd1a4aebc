"""Whether a model is the one for which this prover's bounds were derived.

They rest on the very form of each flow, so a changed flow, however slightly, voids them. The check
is on a digest of the formulas as they were recorded, with the integrals standing.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Graph
from perishopt.formulations.engine.regime import Regime

KNOWN = {
    "bc7069dab4bdcaf0": "the paper's model",
    "9f94479a424671d0": "nobody waits",
    "f3e2fcc042ace794": "a fresh period",
    "9f3ab489423358b5": "a fresh period, and nobody waits",
    "f6a23f94b0fa78d8": "an open horizon",
    "62325e602468181a": "an open horizon, and nobody waits",
    "a77c7724ad8d2521": "an open horizon and a fresh period",
    "46dff2f6ad7181db": "an open horizon and a fresh period, and nobody waits",
}
"""Add a digest only once docs/proofs.md and the modules beside this one hold for its flows."""


def has_known_flows(graph: Graph, regimes: Sequence[Regime]) -> bool:
    regime = regimes[0]
    if len(regimes) > 1 or regime.changes or regime.decisions or regime.conditions:
        return False
    return not regime.has_own_demand and digest(graph, regime) in KNOWN


def digest(graph: Graph, regime: Regime) -> str:
    """It takes the demand curve as given, and does not depend on the order of terms or factors."""
    quantities = (regime.quantities[name] for name in ("order_quantity", "peak_stock"))
    terms = [sum(regime.flows.values()), regime.duration, regime.price, *quantities]
    tops, variables = [graph.atom_of(term) for term in terms], list(graph.columns)
    texts: dict[Atom, str] = {graph.atom_of(regime.rate): "rate"}
    for atom in atoms_below(tops):
        if atom in texts:
            continue
        args = [texts[arg] for arg in atom.args]
        if atom.op is Op.VARIABLE:
            texts[atom] = variables[int(atom.constant)]
        elif atom.op is Op.INPUT:
            texts[atom] = str(graph.inputs[int(atom.constant)].name)
        elif atom.op is Op.SUM:
            texts[atom] = _hashed(atom, sorted(zip(args, atom.weights, strict=True)))
        elif atom.op is Op.PRODUCT:
            texts[atom] = _hashed(atom, sorted(args))
        else:
            texts[atom] = _hashed(
                atom, sorted(args[1:]) if atom.op is Op.CASE and atom.constant else args
            )
    return hashlib.sha256(repr([texts[top] for top in tops]).encode()).hexdigest()[:16]


def _hashed(atom: Atom, operands: Sequence[object]) -> str:
    return hashlib.sha256(repr((atom.op.name, atom.constant + 0.0, operands)).encode()).hexdigest()
