"""One regime of an item: all that is known of its cycle, as formulas."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.nodes import Term


class Decision(NamedTuple):
    low: Term
    high: Term
    step: float = 0.0
    """Between the values that it may take, if not all."""
    bounded_by: tuple[str, str] = ("", "")
    """The fields that give its ends, if any do."""


@dataclass(frozen=True)
class Regime:
    names: tuple[str, ...]
    """That of each variant which has regimes."""
    changes: Mapping[str, Term]
    """The fields that variants have replaced."""
    price: Term
    """That which the flows are reckoned with."""
    rate: Term
    """d(s)."""
    flows: Mapping[str, Term]
    """In one cycle, valued at its start. Income is positive."""
    duration: Term
    """The profit is the sum of the flows over this: G(T) / G(H), or G(T) with no horizon."""
    quantities: Mapping[str, Term]
    decisions: Mapping[str, Decision]
    rules: tuple[Condition, ...]
    """The constraints of variants."""
    signs: tuple[Condition, ...]
    """What keeps the rates from being negative."""
    has_own_demand: bool

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return self.rules + self.signs

    @property
    def name(self) -> str:
        return ", ".join(self.names)

    def mapped(self, change: Callable[[Term], Term]) -> Regime:
        """With the same change to every formula."""

        def each_of(terms: Mapping[str, Term]) -> dict[str, Term]:
            return {name: change(term) for name, term in terms.items()}

        def changed(condition: Condition) -> Condition:
            return condition._replace(margin=change(condition.margin), size=change(condition.size))

        return replace(
            self,
            changes=each_of(self.changes),
            price=change(self.price),
            rate=change(self.rate),
            flows=each_of(self.flows),
            duration=change(self.duration),
            quantities=each_of(self.quantities),
            decisions={
                name: own._replace(low=change(own.low), high=change(own.high))
                for name, own in self.decisions.items()
            },
            rules=tuple(map(changed, self.rules)),
            signs=tuple(map(changed, self.signs)),
        )

    @property
    def terms(self) -> list[Term]:
        """All its formulas, in the order in which `mapped` takes them."""
        found: list[Term] = []

        def note(term: Term) -> Term:
            found.append(term)
            return term

        self.mapped(note)
        return found
