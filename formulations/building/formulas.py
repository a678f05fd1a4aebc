"""The formulas of a model whose fields stay symbols, with names for their parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.conditions import Condition, weakened
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.closed_forms import closed_form
from perishopt.formulations.engine.integrals.fixed_rule import written_out
from perishopt.formulations.engine.lattice import Lattice
from perishopt.formulations.engine.pieces import where_needed
from perishopt.formulations.engine.regime import Decision
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.equations.glossary import Glossary
from perishopt.formulations.equations.notation import Notation
from perishopt.formulations.fields.values import Array
from perishopt.formulations.problem.as_written import AsWritten
from perishopt.formulations.problem.assembly import Assembly
from perishopt.formulations.problem.binding import Binding


class RegimeFormulas(NamedTuple):
    name: str
    flows: dict[str, Term]
    """Their present values."""
    quantities: dict[str, Term]
    conditions: list[Condition]
    covered: Term
    """min(M, t1)."""

    @property
    def terms(self) -> list[Term]:
        margins = (condition.margin for condition in self.conditions)
        return [*self.flows.values(), *self.quantities.values(), *margins, self.covered]

    def mapped(self, change: Callable[[Term], Term]) -> RegimeFormulas:
        return RegimeFormulas(
            self.name,
            {name: change(term) for name, term in self.flows.items()},
            {name: change(term) for name, term in self.quantities.items()},
            [each._replace(margin=change(each.margin)) for each in self.conditions],
            change(self.covered),
        )


class Formulas:
    """In their graph, the fields are variables too. `start` is a policy that needed no search."""

    def __init__(self, written: AsWritten, cycles: int | None) -> None:
        self.written, self.given, self.graph = written, written.given, Graph()
        self.labels: list[tuple[str, str, str]] = []
        self._labelled: dict[Atom, Term] = {}
        named = list(map(self._named, written.assemblies))
        first = written.assemblies[0]
        owns = {n: own for each in written.assemblies for n, own in each.regime.decisions.items()}
        ends = [*written.price_range(first), *(end for own in owns.values() for end in own[:2])]
        step = first.item.price_step if first.item.is_set("price_step") else 0.0
        others = [first.given.horizon, step, first.item.credit_period]
        terms = [*(term for regime in named for term in regime.terms), *ends, *others]
        self.fixed_fields = written.fields_in(_exponents_of_time(terms))
        self.fields = [name for name in written.fields_in(terms) if name not in self.fixed_fields]
        bind = Binding(written.structure, self.given, self.graph, self._variables())
        self.price_range = bind(ends[0]), bind(ends[1])
        self.decisions = {n: Decision(bind(o.low), bind(o.high), o.step) for n, o in owns.items()}
        self.horizon, self.price_step, self.credit_period = map(bind, others)
        self.counter = self.graph.variable("regime")
        for name in ("price", *owns):
            self.graph.variable(name)
        regimes = [regime.mapped(bind) for regime in named]
        self.start, self.box = self._start_and_box(cycles)
        self.regimes = list(map(self._for_a_solver, regimes))

    def value(self, term: Term) -> float:
        """At the start."""
        return float(Tape(self.graph, [term], compiled=False).at(self.start[None])[0, 0])

    def _variables(self) -> dict[str, Term]:
        graph, fields = self.graph, self.given.fields
        length = graph.variable("cycle_length", is_nonnegative=True)
        t1 = graph.variable("stockout_time", is_nonnegative=True)
        found = {name: graph.variable(name, fields[name].range.low >= 0) for name in self.fields}
        return {
            **found,
            "stockout_time": t1 if self.written.may_run_out else length,
            "wait": length - t1,
        }

    def _named(self, assembly: Assembly) -> RegimeFormulas:
        regime, graph = assembly.regime, self.written.graph
        printer, known = Glossary(self.written, assembly, Notation()).printer, dict[Atom, Term]()

        def label(term: Term, body: Term, name: str, text: str, doc: str) -> Term:
            if not isinstance(term, Node):
                return term
            if term.atom not in self._labelled:
                taken = sum(each[0].rstrip("_0123456789") == name for each in self.labels)
                name = f"{name}_{taken + 1}" if taken or name == "integral" else name
                self._labelled[term.atom] = (
                    graph.apply(Op.NAMED, [body], len(self.labels)) / term.scale
                )
                self.labels.append((name, text or name, doc))
            known[term.atom] = self._labelled[term.atom]
            return term.scale * known[term.atom]

        def named(term: Term) -> Term:
            return Substitution(graph, known, integrate=closed_form)(term)

        label(regime.rate, regime.rate, "demand", "", "d(s) [units per time]")
        closed = Substitution(graph, known, integrate=closed_form)
        conditions = [*self.written.limits(assembly), *regime.conditions]
        for atom in _outermost_integrals(graph, [*regime.terms, *(c.margin for c in conditions)]):
            text = printer(Node(graph, atom))
            label(Node(graph, atom), closed(Node(graph, atom)), "integral", text, text)
        order, weight = regime.quantities["order_quantity"], 1 / regime.duration
        if isinstance(order, Node) and order.atom not in known:
            label(order, named(order), "order", "", "Q [units]")
        annuity = label(weight, closed(weight), "annuity", "", "what 1 in each cycle counts as")
        t1 = assembly.path.stockout_time
        return RegimeFormulas(
            regime.name,
            {name: annuity * named(flow) for name, flow in regime.flows.items()},
            {name: named(term) for name, term in regime.quantities.items()},
            [each._replace(margin=named(each.margin)) for each in conditions if each.is_smooth],
            nodes.minimum(assembly.item.credit_period, t1),
        )

    def _start_and_box(self, cycles: int | None) -> tuple[Array, Array]:
        """The start has the textbook's price and order quantity."""
        given, columns = self.given, self.graph.columns
        self.start, box = np.full(len(columns), 0.5), np.tile([0.0, 1.0], (len(columns), 1))
        for name in self.fields:
            self.start[columns[name]], box[columns[name]] = (
                given.column(name)[0],
                given.fields[name].range[:2],
            )
        low, high = map(self.value, self.price_range)
        high = min(high, max(given.max_price[0], low))
        price = float(
            np.clip(given.demand.best_price(given.unit_cost)[0], max(low, given.min_price[0]), high)
        )
        carrying = given.holding_cost + given.unit_cost * (given.deterioration_rate + 0.1) + 1e-9
        rate = max(float(np.ravel(given.demand.rate(price))[0]), 1e-9)
        length = math.sqrt(2 * given.order_cost[0] / (carrying[0] * rate)) or given.span[0] / 100
        longest = min(given.horizon[0], given.max_cycle_length[0], given.shelf_life[0])
        length = max(min(length, longest), given.min_cycle_length[0])
        if not given.is_open_ended[0]:
            length = given.horizon[0] / (cycles or max(round(given.horizon[0] / length), 1))
        values = {
            "price": price,
            "cycle_length": length,
            "stockout_time": 0.7 * length,
            "regime": 0,
        }
        for name, value in values.items():
            self.start[columns[name]], box[columns[name]] = value, (0.0, math.inf)
        box[columns["regime"], 1] = len(self.written.assemblies) - 1
        for name, (low_end, high_end, step, _) in self.decisions.items():
            low, high = self.value(low_end), self.value(high_end)
            self.start[columns[name]] = low if step else (low + high) / 2
            box[columns[name]] = low, math.inf if isinstance(high_end, Node) else high
        return self.start, box

    def _for_a_solver(self, regime: RegimeFormulas) -> RegimeFormulas:
        """With no strict inequality, no quadrature, and an equation for each root."""
        steps, box = np.zeros(len(self.box)), self.box.copy()
        for name, own in self.decisions.items():
            steps[self.graph.columns[name]] = own.step
        for column in map(self.graph.columns.__getitem__, self.fields):
            box[column] = self.start[column]
        lattice = Lattice(box[:, 0].copy(), steps)
        conditions = [weakened(c._replace(size=1.0), box, lattice) for c in regime.conditions]
        terms = regime.terms
        for root in atoms_below(map(self.graph.atom_of, terms)):
            if root.op is Op.ROOT:
                residual = where_needed(self.graph, root, terms)
                name = list(self.graph.columns)[int(root.args[0].constant)]
                conditions.append(Condition(name, residual, 1.0, "=="))
        regime = regime._replace(conditions=conditions)
        Tape(self.graph, terms, compiled=False).at(self.start[None])  # which finds the roots
        done = iter(written_out(self.graph, regime.terms, self.start))
        return regime.mapped(lambda _: next(done))


def _outermost_integrals(graph: Graph, terms: list[Term]) -> Iterator[Atom]:
    """Those that no other holds, and that move with no time."""
    seen, pending = set[Atom](), [graph.atom_of(term) for term in reversed(terms)]
    while pending:
        atom = pending.pop()
        if atom not in seen and atom.op is not Op.ROOT:
            seen.add(atom)
            if atom.op is Op.INTEGRAL:
                yield atom
            else:
                pending += reversed(atom.args)


def _exponents_of_time(terms: list[Term]) -> list[Term]:
    """They decide how a root or a pole is integrated, so their fields must be numbers."""
    formulas = [term for term in terms if isinstance(term, Node)]
    atoms = atoms_below(term.atom for term in formulas)
    raised = (atom for atom in atoms if atom.op is Op.RAISED and atom.args[0].times)
    return [formulas[0].graph.term_of(atom.args[1]) for atom in raised]
