"""Any smooth Pyomo model as a CasADi problem, with mutable parameters kept as parameters."""

from __future__ import annotations

import math
import operator
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.points import set_duals, set_values

_OPERATIONS: tuple[tuple[type, Any], ...] = (
    (nodes.SumExpression, lambda *terms: sum(terms[1:], terms[0]) if terms else 0.0),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, casadi.fabs),
)


class CasadiProblem:
    """The active part of a model. Bounds, starts and parameters are read anew for each solve."""

    def __init__(self, model: Any) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise SolverError(f"the model has {len(objectives)} active objectives: keep one")
        self._sign = 1 if objectives[0].is_minimizing() else -1
        self._model = model
        self._constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        translate = _Translator()
        objective = translate.walk_expression(objectives[0].expr)
        bodies = [translate.walk_expression(constraint.body) for constraint in self._constraints]
        self._variables, self._parameters = translate.variables, translate.parameters
        self.nlp = {
            "x": _column([translate.known[id(variable)] for variable in self._variables]),
            "p": _column([translate.known[id(parameter)] for parameter in self._parameters]),
            "f": casadi.SX(self._sign * objective),
            "g": _column(bodies),
        }

    @property
    def discrete(self) -> list[bool]:
        return [not variable.is_continuous() for variable in self._variables]

    def arguments(self) -> dict[str, Any]:
        box = _bounds([(x.value,) * 2 if x.fixed else x.bounds for x in self._variables])
        rows = _bounds([(row.lb, row.ub) for row in self._constraints])
        return {
            "x0": np.clip([variable.value or 0.0 for variable in self._variables], *box),
            "p": [pyo.value(parameter) for parameter in self._parameters],
            "lbx": box[0],
            "ubx": box[1],
            "lbg": rows[0],
            "ubg": rows[1],
        }

    def store(self, solution: Any) -> None:
        set_values(self._variables, solution["x"].nonzeros())
        multipliers = (-self._sign * value for value in solution["lam_g"].nonzeros())
        set_duals(self._model, zip(self._constraints, multipliers, strict=True))


def _column(entries: list[Any]) -> Any:
    return casadi.vertcat(casadi.SX(0, 1), *entries)


def _bounds(pairs: list[tuple[Any, Any]]) -> tuple[list[float], list[float]]:
    return (
        [-math.inf if low is None else low for low, _ in pairs],
        [math.inf if high is None else high for _, high in pairs],
    )


class _Translator(StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Translates each node once, so shared subexpressions stay shared."""

    def __init__(self) -> None:
        super().__init__()
        self.known: dict[int, Any] = {}
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self._alive: list[Any] = []  # an id is unique only while its node lives

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, parent: Any, node: Any, index: int) -> tuple[bool, Any]:
        if type(node) in nodes.native_numeric_types:
            return False, float(node)
        if id(node) in self.known:
            return False, self.known[id(node)]
        if node.is_expression_type():
            return True, None
        if node.is_constant():
            return False, float(pyo.value(node))
        (self.variables if node.is_variable_type() else self.parameters).append(node)
        return False, self.known.setdefault(id(node), casadi.SX.sym("leaf"))

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        self._alive.append(node)
        return self.known.setdefault(id(node), _apply(node, arguments))


def _apply(node: Any, arguments: list[Any]) -> Any:
    if node.is_named_expression_type():
        return arguments[0]
    for kind, operation in _OPERATIONS:
        if isinstance(node, kind):
            return operation(*arguments)
    if isinstance(node, nodes.UnaryFunctionExpression):
        return getattr(casadi, node.getname())(*arguments)
    raise SolverError(f"the model uses {node.getname()}, which is not a smooth function")
