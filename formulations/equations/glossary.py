"""The names that a regime's formulas are printed with, and what each stands for."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Node, Term
from perishopt.formulations.engine.integrals.recording import recording
from perishopt.formulations.equations.notation import Notation
from perishopt.formulations.equations.printer import Name, Names, Printer
from perishopt.formulations.fields.table import Group
from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.formulations.problem.as_written import AsWritten
from perishopt.formulations.problem.assembly import Assembly

_SYMBOLS = {
    "min_price": "s_min", "max_price": "s_max", "shelf_life": "t_max", "max_stock": "I_max",
    "min_cycle_length": "T_min", "max_cycle_length": "T_max", "min_order_quantity": "Q_min",
    "min_in_stock_share": "phi", "current_price": "s_0", "current_demand": "d_0",
    "elasticity": "epsilon", "max_price_change": "rho", "price_step": "Delta_s",
    "deterioration_cost": "c_d", "rented_holding_cost": "h_r", "credit_threshold": "Q_d",
    "rented_deterioration_rate": "theta_r", "prepaid_share": "alpha", "prepay_time": "t_p",
    "emission_per_order": "E_K", "emission_per_unit": "E_c", "emission_per_stock": "E_h",
    "carbon_price": "p_E", "carbon_cap": "E_max", "preservation": "xi", "inspection_cost": "c_i",
    "max_preservation": "xi_max", "value_decay": "k", "backlog_share": "B_0", "emissions": "E",
}  # fmt: skip
"""For those that have none of their own to be typed."""
_OF_MARKDOWNS = {"after": "mu", "depth": "gamma", "time": "tau", "price": "s"}
_TAKEN = {*"stuyzTNQmdDXBWSILvG", "t1", "t_1"}


class Definition(NamedTuple):
    symbol: str
    meaning: str
    term: Term


class Function(NamedTuple):
    symbol: str
    meaning: str
    at: Callable[[Term], Term]
    start: Term
    end: Term


class Glossary:
    def __init__(self, written: AsWritten, assembly: Assembly, notation: Notation) -> None:
        self.written, self.assembly, self.notation = written, assembly, notation
        graph, path = written.graph, assembly.path
        self.graph, self.t1 = graph, path.stockout_time
        self.length = path.stockout_time + path.wait
        self.spellings = self._spellings()
        self.roots: dict[str, Term] = {}
        """The times that only an equation defines, each with what is 0 then."""
        times = {name: graph.variable(name) for name in ("stockout_time", "cycle_length", "wait")}
        with recording(graph):
            self.functions = self._functions()
            self.definitions = self._definitions()
            names = self._at_the_ends() | self._named(self.definitions) | self._leaves()
        self.printer = Printer(graph, notation, names, self._names_at, times)

    def symbol(self, name: str) -> str:
        """Of a field, a decision or a quantity."""
        return self.notation.symbol(self.spellings.get(name, name))

    def _spellings(self) -> dict[str, str]:
        """A symbol that is in use twice would mislead, so the later one gets an index."""
        given, regime = self.written.given, self.assembly.regime
        own = [name for variant in given.variants.own for name in variant.parameters]
        of_active = [name for variant in given.active for name in variant.parameters]
        core = [name for name, field in given.fields.items() if field.group is not Group.VARIANT]
        found, taken = {}, set(_TAKEN)
        for name in dict.fromkeys([*core, *own, *of_active, *regime.decisions, *regime.quantities]):
            field, parts = given.fields.get(name), name.split("_")
            spelling = (field and field.symbol) or _SYMBOLS.get(name, name)
            if len(parts) == 3 and parts[0] == "markdown" and parts[1] in _OF_MARKDOWNS:
                spelling = f"{_OF_MARKDOWNS[parts[1]]}_{parts[2]}"
            is_free = spelling not in taken or (name in core and not given.has(name)[0])
            found[name] = spelling if is_free else f"{spelling.partition('_')[0]}_{name[0]}"
            if name not in core or given.has(name)[0]:
                taken.add(found[name])
        return found

    def _leaves(self) -> Names:
        graph, symbol = self.graph, self.notation.symbol
        spelt = {"price": "s", "cycle_length": "T"}
        spelt["stockout_time"] = "t1" if self.written.may_run_out else "T"
        spelt |= {name: self.spellings[name] for name in self.assembly.regime.decisions}
        names = {graph.variable(n).atom: Name(symbol(text), n) for n, text in spelt.items()}
        list(self.written.limits(self.assembly))  # which may read further fields
        self.assembly.item.column("price_step")
        for place, (name, _) in enumerate(graph.inputs):
            if isinstance(name, str) and name in self.written.given.fields:
                names[graph.node(Op.INPUT, (), place).atom] = Name(self.symbol(name), name)
        return names | self._of_roots()

    def _of_roots(self) -> Names:
        """A root is a share of t1. Their product is the time that gets a name."""
        graph, names = self.graph, dict[Atom, Name]()
        atoms = atoms_below(map(graph.atom_of, self.assembly.regime.terms))
        for root in (atom for atom in atoms if atom.op is Op.ROOT):
            text = self.notation.symbol("t_r" if not self.roots else f"t_r{len(self.roots)}")
            self.roots[text] = graph.term_of(root.args[1])
            for share in (root, root.args[0]):
                names[graph.atom_of(Node(graph, share) * self.t1)] = Name(text, "root")
        return names

    def _functions(self) -> list[Function]:
        path, t1, length, terms = self.assembly.path, self.t1, self.length, self.assembly.item
        price = self.assembly.regime.price
        found = [
            Function("s", "Price", lambda t: path.price_at(t, price), 0.0, t1),
            Function("D", "Rate of demand", path.demand_at, 0.0, length),
            Function("X", "Cumulative decay", path.decay_until, 0.0, t1),
            Function("h", "Cost of holding a unit", lambda t: path.holding_at(t, terms), 0.0, t1),
            Function("S", "Rate of sales from stock", path.sales_at, 0.0, t1),
            Function("v", "Discount factor", path.discount_at, 0.0, length),
            Function("I", "Stock", path.stock_at, 0.0, t1),
        ]
        if path.rates.decay:
            found.insert(2, Function("theta", "Rate of decay", path.rates.decay, 0.0, t1))
        if self.written.may_run_out:
            found += [
                Function("B", "Share who accept a wait", path.waiting_share, 0.0, path.wait),
                Function("W", "Rate of demand that waits", path.waiting_at, t1, length),
                Function("L", "Backlog", path.backlog_at, t1, length),
            ]
        return found

    def _definitions(self) -> list[Definition]:
        assembly, regime = self.assembly, self.assembly.regime
        item, fields = assembly.item, self.written.given.fields
        found = [
            Definition(self.spellings[name], fields[name].title, assembly.given.column(name))
            for name in (*CURVE_FIELDS, "net_discount_rate")
        ]
        for name, term in regime.changes.items():
            spelling = f"{self.spellings[name]}_new"
            found.append(Definition(spelling, f"{fields[name].title}, as changed", term))
        covered = nodes.minimum(item.credit_period, self.t1)
        found += [
            Definition("d", "Demand just after a delivery", regime.rate),
            Definition("m", "Time for which stock is held on credit", covered),
            Definition("Q", "Size of the order", regime.quantities["order_quantity"]),
        ]
        if assembly.path._overrides("backlog_at"):
            found.append(
                Definition("Q_b", "Demand that waits, in all", assembly.path.final_backlog())
            )
        for name, term in list(regime.quantities.items())[5:]:
            found.append(
                Definition(self.spellings[name], name.replace("_", " ").capitalize(), term)
            )
        return [each for each in found if _is_compound(each.term)]

    def _named(self, definitions: list[Definition]) -> Names:
        return {
            term.atom: Name(self.notation.symbol(symbol), symbol, term.scale)
            for symbol, _, term in reversed(definitions)
            if isinstance(term, Node)
        }

    def _at_the_ends(self) -> Names:
        path, symbol = self.assembly.path, self.notation.symbol
        t1 = symbol("t1" if self.written.may_run_out else "T")
        values = [
            ("I", "0", path.stock_at(0.0)),
            ("v", t1, path.discount_at(self.t1)),
            ("v", "T", path.discount_at(self.length)),
        ]
        if self.written.may_run_out:
            values.append(("L", "T", path.backlog_at(self.length)))
        return self._applied(values)

    def _names_at(self, time: Node, letter: str) -> Names:
        with recording(self.graph):
            values = [(each.symbol, letter, each.at(time)) for each in self.functions]
            if self.written.may_run_out and letter != "w":
                share = self.assembly.path.waiting_share(self.length - time)
                values = [each for each in values if each[0] != "B"]
                values.insert(-2, ("B", f"T - {letter}", share))
        return self._applied([each for each in values if nodes.moves_with(each[2], time)])

    def _applied(self, values: list[tuple[str, str, Term]]) -> Names:
        """Of two names for one formula the first counts, as D does where S is the same."""
        return {
            term.atom: Name(f"{self.notation.symbol(symbol)}({argument})", symbol, term.scale)
            for symbol, argument, term in reversed(values)
            if isinstance(term, Node) and _is_compound(term)
        }


def _is_compound(term: Term) -> bool:
    if not isinstance(term, Node):
        return False
    atom = term.atom.args[0] if term.atom.op is Op.NOT_NEGATIVE else term.atom
    return atom.op not in (Op.INPUT, Op.VARIABLE, Op.TIME)
