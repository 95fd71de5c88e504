"""Linear rows and costs written as lists of terms, which is many times faster than operators."""

from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo

from gridmodel.modelling.algebra import dot

Terms = list[tuple[float, Any]]
"""Pairs of a coefficient and a variable, or a whole number that stands in for one."""


def linear(terms: Iterable[tuple[float, Any]]) -> Any:
    """Σ coefficient · variable."""
    return dot(*_separate(terms))


class Rows:
    """One family of constraints of a block, indexed by whatever keys it is given."""

    def __init__(self, block: Any, name: str) -> None:
        if block.component(name) is None:
            block.add_component(name, pyo.Constraint(pyo.Any))
        self._family = block.component(name)

    def at_most(self, key: Any, terms: Terms, limit: float = 0.0) -> None:
        self._family[key] = linear(terms) <= limit

    def equal(self, key: Any, terms: Terms, value: float = 0.0) -> None:
        self._family[key] = linear(terms) == value

    def between(self, key: Any, low: float, terms: Terms, high: float) -> None:
        self._family[key] = (low, linear(terms), high)


def _separate(terms: Iterable[tuple[float, Any]]) -> tuple[list[float], list[Any], float]:
    coefficients, variables, constant = [], [], 0.0
    for coefficient, variable in terms:
        if variable.__class__ is int:
            constant += coefficient * variable
        elif coefficient:
            coefficients.append(coefficient)
            variables.append(variable)
    return coefficients, variables, constant
