"""Keeps an array copy of a Pyomo model up to date, reading only the rows that have changed.

The scans read Pyomo's slots (`_data`, `_expr`, `_lb`) directly, which is several times faster
than its properties. No other module does.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, repeat
from operator import attrgetter, is_not
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridmodel.errors import InputError
from gridmodel.fields import Array
from gridmodel.modelling.algebra import paused_garbage_collection
from gridmodel.modelling.cones import Products
from gridmodel.modelling.program import Program
from gridmodel.modelling.structure import active_objectives, refuse_unknown_components
from gridmodel.modelling.terms import Terms


class Mirror:
    """Rows and columns keep their numbers for the life of the mirror. New ones are appended."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self._column_of: dict[int, int] = {}
        self._row_of: dict[int, int] = {}
        self._expressions: list[Any] = []
        self._matrix = sp.csr_array((0, 0))
        self._row_bounds = np.zeros((0, 2))
        self._volatile = np.zeros(0, dtype=bool)
        self._products: dict[int, Products] = {}
        self._edition = 0

    def program(self) -> Program:
        """The model as it now stands. Raises `NotQuadratic` if arrays cannot hold it."""
        with paused_garbage_collection():
            refuse_unknown_components(self.model)
            self._add_columns(self._data(pyo.Var))
            objective, sense = self._objective()
            active = self._refresh_rows()
            lower, upper, integer = _bounds(self.variables)
        size = len(self.variables)
        columns = np.array(objective.columns, dtype=np.intp)
        return Program(
            cost=np.bincount(columns, objective.coefficients, minlength=size).astype(float),
            hessian=_hessian(objective.products, size),
            offset=objective.constant,
            matrix=self._matrix,
            row_lower=np.where(active, self._row_bounds[:, 0], -np.inf),
            row_upper=np.where(active, self._row_bounds[:, 1], np.inf),
            quadratic_rows={row: terms for row, terms in self._products.items() if active[row]},
            lower=lower,
            upper=upper,
            integer=integer,
            sense=sense,
            edition=self._edition,
        )

    def values(self) -> Array:
        """The variables' present values, with NaN where there is none."""
        return np.array(list(map(attrgetter("_value"), self.variables)), dtype=float)

    def load(self, x: Array) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, True)

    def dual_reader(self, duals: Array) -> Callable[[Iterable[Any]], Array]:
        return lambda constraints: duals[[self._row_of[id(row)] for row in constraints]]

    def _data(self, kind: type) -> list[Any]:
        components = self.model.component_objects(kind, active=True, descend_into=True)
        return list(chain.from_iterable(component._data.values() for component in components))

    def _add_columns(self, variables: list[Any]) -> None:
        for index in np.flatnonzero(_find(self._column_of, variables) < 0).tolist():
            if id(variables[index]) not in self._column_of:  # A Reference lists one twice.
                self._new_column(variables[index])

    def _new_column(self, variable: Any) -> int:
        self._column_of[id(variable)] = column = len(self.variables)
        self.variables.append(variable)
        return column

    def _objective(self) -> tuple[Terms, int]:
        terms, sense = Terms(self._column_of, self._new_column), 1
        for objective in active_objectives(self.model):
            sense = int(objective.sense)
            terms.add(objective.expr, sense)
        return terms, sense

    def _refresh_rows(self) -> Array:
        """Read the new, replaced and volatile rows. Returns which rows are active."""
        present = list(filter(attrgetter("_active"), self._data(pyo.Constraint)))
        rows = _find(self._row_of, present)
        active = np.zeros(len(self.constraints), dtype=bool)
        active[rows[rows >= 0]] = True
        expressions = map(attrgetter("_expr"), self.constraints)
        replaced = np.fromiter(map(is_not, expressions, self._expressions), dtype=bool)
        self._reread(np.flatnonzero(active & (replaced | self._volatile)))
        new = {id(present[k]): present[k] for k in np.flatnonzero(rows < 0).tolist()}
        self._append(list(new.values()))
        return np.concatenate([active, np.ones(len(new), dtype=bool)])

    def _reread(self, rows: Array) -> None:
        if not len(rows):
            return
        constraints = [self.constraints[row] for row in rows]
        before = {row: self._products[row] for row in rows.tolist() if row in self._products}
        matrix, self._row_bounds[rows], self._volatile[rows], products = self._read(constraints)
        after = {int(rows[k]): terms for k, terms in products.items()}
        for row, constraint in zip(rows, constraints, strict=True):
            self._expressions[row] = constraint._expr
        old = self._widened()
        if before != after or (old[rows] != matrix).nnz:
            order = np.arange(old.shape[0])
            order[rows] = old.shape[0] + np.arange(len(rows))
            self._matrix = sp.vstack([old, matrix], format="csr")[order]
            self._products = {r: t for r, t in self._products.items() if r not in before} | after
            self._edition += 1

    def _append(self, constraints: list[Any]) -> None:
        if not constraints:
            self._matrix = self._widened()
            return
        matrix, bounds, volatile, products = self._read(constraints)
        first = len(self.constraints)
        self._row_of.update(
            zip(map(id, constraints), range(first, first + len(bounds)), strict=True)
        )
        self.constraints += constraints
        self._expressions += map(attrgetter("_expr"), constraints)
        self._matrix = sp.vstack([self._widened(), matrix], format="csr")
        self._row_bounds = np.concatenate([self._row_bounds, bounds])
        self._volatile = np.concatenate([self._volatile, volatile])
        self._products |= {first + k: terms for k, terms in products.items()}

    def _widened(self) -> sp.csr_array:
        old = self._matrix
        shape = (old.shape[0], len(self.variables))
        return (
            old if old.shape == shape else sp.csr_array((old.data, old.indices, old.indptr), shape)
        )

    def _read(
        self, constraints: Sequence[Any]
    ) -> tuple[sp.csr_array, Array, Array, dict[int, Products]]:
        terms = Terms(self._column_of, self._new_column)
        starts, bounds, volatile, products = [0], [], [], {}
        for k, constraint in enumerate(constraints):
            terms.constant, terms.volatile = 0.0, False
            low, body, high = constraint.to_bounded_expression()
            terms.add(body)
            bounds.append(-np.inf if low is None else terms.number(low) - terms.constant)
            bounds.append(np.inf if high is None else terms.number(high) - terms.constant)
            starts.append(len(terms.columns))
            volatile.append(terms.volatile)
            if terms.products:
                products[k], terms.products = terms.products, {}
        entries = (np.array(terms.coefficients, dtype=float), terms.columns, starts)
        matrix = sp.csr_array(entries, shape=(len(constraints), len(self.variables)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        limits = np.array(bounds, dtype=float).reshape(-1, 2)
        _refuse_nan(constraints, matrix, limits)
        return matrix, limits, np.array(volatile, dtype=bool), products


def _find(index: dict[int, int], objects: list[Any]) -> Array:
    return np.fromiter(map(index.get, map(id, objects), repeat(-1)), np.intp, len(objects))


def _bounds(variables: list[Any]) -> tuple[Array, Array, Array]:
    domains = list(map(attrgetter("_domain"), variables))
    kinds, first, kind_of = np.unique(
        np.fromiter(map(id, domains), np.intp, len(domains)), return_index=True, return_inverse=True
    )
    intervals = [_interval(variables[index]) for index in first]
    low, high, step = np.array(intervals, dtype=float).reshape(len(kinds), 3)[kind_of].T
    # None becomes NaN, which fmax and fmin pass over.
    lower = np.fmax(np.fmax(_numbers(variables, "_lb"), low), -np.inf)
    upper = np.fmin(np.fmin(_numbers(variables, "_ub"), high), np.inf)
    fixed = np.flatnonzero(np.fromiter(map(attrgetter("_fixed"), variables), bool, len(variables)))
    value = np.array([variables[index]._value for index in fixed.tolist()], dtype=float)
    if np.isnan(value).any():
        raise InputError(f"{variables[fixed[np.isnan(value)][0]].name} is fixed, but has no value")
    # A value fixed outside its bounds leaves them crossed, and so the model infeasible.
    inside = (value >= lower[fixed] - 1e-6) & (value <= upper[fixed] + 1e-6)
    lower[fixed], upper[fixed] = value, np.where(inside, value, value - 1)
    return lower, upper, step == 1


def _interval(variable: Any) -> tuple[Any, Any, Any]:
    interval = variable.domain.get_interval()
    if interval is None or interval[2] not in (0, 1):
        raise InputError(f"{variable.name}: its domain is not a range of reals or of integers")
    return interval


def _numbers(variables: list[Any], slot: str) -> Array:
    bounds = list(map(attrgetter(slot), variables))
    if set(map(type, bounds)) - {float, int, np.float64, type(None)}:
        bounds = [None if bound is None else pyo.value(bound) for bound in bounds]
    return np.array(bounds, dtype=float)


def _hessian(products: Products, size: int) -> sp.csc_array:
    i, j = np.array(list(products), dtype=np.intp).reshape(-1, 2).T
    half = sp.csc_array((np.array(list(products.values()), dtype=float), (i, j)), (size, size))
    return (half + half.T).tocsc()


def _refuse_nan(constraints: Sequence[Any], matrix: sp.csr_array, bounds: Array) -> None:
    broken = np.isnan(bounds).any(axis=1) | ~np.isfinite(matrix.sum(axis=1))
    if broken.any():
        raise InputError(f"{constraints[broken.argmax()].name} holds a number that is not finite")
