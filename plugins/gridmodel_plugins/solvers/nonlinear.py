"""Translates a Pyomo model, once, into the symbolic expressions of a nonlinear solver."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types

from gridmodel import InputError, SolverError
from gridmodel.fields import Array
from gridmodel.modelling.algebra import paused_garbage_collection
from gridmodel.modelling.solution import Integers
from gridmodel.modelling.structure import active_objectives, refuse_unknown_components

FUNCTIONS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "exp", "log", "log10", "sqrt"),
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    nodes.ProductExpression: operator.mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
    nodes.NegationExpression: operator.neg,
}


@dataclass(frozen=True)
class Symbols:
    """How a library spells expressions. Its own objects take the arithmetic operators."""

    variable: Callable[[int], Any]
    constant: Callable[[float], Any]
    total: Callable[[list[Any]], Any]
    functions: Mapping[str, Callable[[Any], Any]]


@dataclass(frozen=True)
class Point:
    """The numbers of one solve."""

    start: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array


class Translation:
    """Minimise `objective`, with `rows` between their bounds.

    Each variable and each mutable parameter is a column. Parameters and fixed variables have
    equal bounds, so a change of values, bounds or what is fixed needs no new translation.
    A column is its variable times that variable's entry in the suffix `scaling_factor`.
    """

    def __init__(self, model: Any, symbols: Symbols) -> None:
        self.model, self._symbols = model, symbols
        self.columns: list[Any] = []
        suffix = model.component("scaling_factor")
        self._scaling = {id(item): factor for item, factor in (suffix or {}).items()}
        self._named: list[tuple[Any, Any]] = []
        self._known: dict[int, Any] = {}
        self._rules: dict[type, Callable[[Any], Any]] = {}
        self.constraints, objectives = _structure(model)
        self._watched = [(item, item.expr) for item in (*self.constraints, *objectives)]
        self.sense = int(objectives[0].sense) if objectives else 1
        with paused_garbage_collection():
            bounded = [row.to_bounded_expression() for row in self.constraints]
            self.rows = [self._whole(body) for _, body, _ in bounded]
            goal = self._whole(objectives[0].expr if objectives else 0.0)
        self.objective = goal if self.sense == 1 else -goal
        self.scale = np.array([self._scaling.get(id(leaf), 1.0) for leaf in self.columns])
        self._row_bounds = [(low, high) for low, _, high in bounded]
        self._known.clear()

    def outdated(self) -> bool:
        """Whether a row, objective or named expression has been added, dropped or replaced."""
        constraints, objectives = _structure(self.model)
        present = (*constraints, *objectives)
        return (
            len(present) != len(self._watched)
            or any(int(objective.sense) != self.sense for objective in objectives)
            or any(
                item is not seen or item.expr is not expression
                for item, (seen, expression) in zip(present, self._watched, strict=True)
            )
            or any(named.expr is not expression for named, expression in self._named)
        )

    def point(self, integers: Integers) -> Point:
        """The present values and bounds. A variable with no value starts as near 0 as it may."""
        numbers = np.array([_numbers(leaf, integers) for leaf in self.columns], dtype=float)
        start, lower, upper = numbers.reshape(-1, 3).T * self.scale
        lower, upper = _or(lower, -np.inf), _or(upper, np.inf)
        sides = [[_number(low), _number(high)] for low, high in self._row_bounds]
        row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T
        start = np.clip(_or(start, 0.0), lower, upper)
        return Point(start, lower, upper, _or(row_lower, -np.inf), _or(row_upper, np.inf))

    def load(self, x: Array) -> None:
        """Put a solution into the variables, and give those in no row a value too."""
        for leaf, value in zip(self.columns, (x / self.scale).tolist(), strict=True):
            if leaf.is_variable_type() and not leaf.fixed:
                leaf.set_value(value, True)
        for component in self.model.component_objects(pyo.Var, active=True):
            for variable in component.values():
                if variable.value is None:
                    variable.set_value(float(np.clip(0.0, *_span(variable))), True)

    def _whole(self, node: Any) -> Any:
        symbol = self._symbol(node)
        return self._symbols.constant(symbol) if type(symbol) is float else symbol

    def _symbol(self, node: Any) -> Any:
        """A node that several expressions share is translated once, and stays shared."""
        kind = node.__class__
        if kind in native_numeric_types:
            return float(node)
        key = id(node)
        if key not in self._known:
            if kind not in self._rules:
                self._rules[kind] = self._rule(node)
            self._known[key] = self._rules[kind](node)
        return self._known[key]

    def _rule(self, node: Any) -> Callable[[Any], Any]:
        symbol = self._symbol
        if node.is_named_expression_type():
            return self._named_expression
        if not node.is_expression_type():
            return self._leaf
        if isinstance(node, nodes.SumExpression):
            return lambda terms: self._symbols.total([self._whole(term) for term in terms.args])
        if isinstance(node, nodes.UnaryFunctionExpression):
            return self._function
        for kind, apply in _OPERATORS.items():
            if isinstance(node, kind):
                return lambda operation: apply(*map(symbol, operation.args))
        raise SolverError(f"a smooth solver cannot take the expression {str(node)[:60]}")

    def _leaf(self, leaf: Any) -> Any:
        if leaf.is_constant():
            return float(pyo.value(leaf))
        symbol = self._symbols.variable(len(self.columns))
        self.columns.append(leaf)
        factor = self._scaling.get(id(leaf))
        return symbol if factor is None else symbol * (1 / factor)

    def _named_expression(self, named: Any) -> Any:
        self._named.append((named, named.expr))
        return self._symbol(named.expr)

    def _function(self, call: Any) -> Any:
        if call.getname() not in self._symbols.functions:
            raise SolverError(f"a smooth solver cannot take the function {call.getname()}")
        return self._symbols.functions[call.getname()](self._whole(call.args[0]))


def _structure(model: Any) -> tuple[list[Any], list[Any]]:
    """The active constraints and objectives."""
    refuse_unknown_components(model)
    families = model.component_objects(pyo.Constraint, active=True)
    rows = [row for family in families for row in family.values() if row.active]
    return rows, active_objectives(model)


def _numbers(leaf: Any, integers: Integers) -> tuple[float | None, ...]:
    """A column's value, lower bound and upper bound."""
    if not leaf.is_variable_type() or leaf.fixed:
        return (leaf(),) * 3
    if integers != "relax" and not leaf.is_continuous():
        if integers == "keep":
            raise InputError(
                f"{leaf.name} is an integer variable, which a smooth solver cannot take"
            )
        return (round(leaf()),) * 3
    return leaf.value, *leaf.bounds


def _number(bound: Any) -> float | None:
    return bound if bound is None or bound.__class__ in native_numeric_types else pyo.value(bound)


def _span(variable: Any) -> tuple[float, float]:
    low, high = variable.bounds
    return -np.inf if low is None else low, np.inf if high is None else high


def _or(values: Array, default: float) -> Array:
    return np.where(np.isnan(values), default, values)
