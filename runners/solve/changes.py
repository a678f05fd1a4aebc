"""What a user has done to a model since it was built, and which of the builder's limits bind."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from perishopt.formulations.building.blocks import money_scale_of
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError

_TOUCHING = 1e-5  # an interior-point solver stops this close to a bound
_READ = ("cycles", "cycle_length", "stockout_time", "price", "profit")


def active_objective(model: Model) -> Model:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives: leave exactly one active, as with"
            " model.objective.deactivate() when you add your own"
        )
    return objectives[0]


def money_per_objective(model: Model) -> float:
    """The builder's objective is the profit over a scale. A user's own counts as it stands."""
    is_scaled = str(active_objective(model).expr) == str(_scaled_profit(model))
    return money_scale_of(model) if is_scaled else 1.0


def _scaled_profit(model: Model) -> Model:
    return model.profit / getattr(model, "money_scale", 1)


class Changes:
    """A model beside a new one from the same builder."""

    def __init__(self, model: Model) -> None:
        self.model, self.built = model, model.rebuild()
        kinds = pyo.Var, pyo.Param
        needed = [*self.built.component_objects(kinds, descend_into=False), *_READ]
        for name in map(str, needed):
            if model.component(name) is None:
                raise InputError(f"the model has no {name}: keep the builder's names")
        # These are there to be changed.
        if self.built.cycles.is_parameter_type():
            self.built.cycles = model.cycles.value
        if hasattr(model, "built_with"):
            self.built.field.store_values(model.field.extract_values(), check=False)

    @property
    def keep_the_bound(self) -> bool:
        """Whether it still maximises the item's profit, over no more policies than before."""
        objective, profit = active_objective(self.model), self.model.profit
        forms = str(profit.expr), str(_scaled_profit(self.model))
        is_profit = str(objective.expr) in forms or objective.expr is profit
        return is_profit and objective.sense == pyo.maximize and all(self._kept())

    @property
    def restrict(self) -> bool:
        """Whether a constraint was added, or a variable held more tightly."""
        rows = self.model.component_data_objects(pyo.Constraint, active=True)
        return any(
            self.built.find_component(row.name) is None and "_pyomo_gdp" not in row.name
            for row in rows
        ) or any(now.fixed or now.bounds != then.bounds for then, now in self._pairs(pyo.Var))

    def _pairs(self, kind: type) -> Iterator[tuple[Model, Model]]:
        for then in self.built.component_data_objects(kind, descend_into=False):
            yield then, self.model.find_component(then.name)

    def _kept(self) -> Iterator[bool]:
        for then, now in self._pairs(pyo.Expression):
            yield now is not None and str(now.expr) == str(then.expr)
        for then, now in self._pairs(pyo.Constraint):
            yield now is not None and now.active and str(now.expr) == str(then.expr)
        for _, now in self._pairs(Disjunction):
            yield now is not None and (now.active or now.algebraic_constraint is not None)
        for then, now in self._pairs(pyo.Var):
            low, high = (now.value, now.value) if now.fixed else now.bounds
            is_above = then.lb is None or (low is not None and then.lb <= low)
            is_below = then.ub is None or (high is not None and high <= then.ub)
            yield is_above and is_below and now.is_integer() >= then.is_integer()


def builders_limits_met(model: Model) -> list[str]:
    """The ends of the model's ranges that its point sits on, and that are no limit of the item."""
    return [
        f"{name} {sign} {end:.6g}"
        for name, sign, end in model.added_ends
        if math.isclose(pyo.value(model.component(name)), end, rel_tol=_TOUCHING)
    ]
