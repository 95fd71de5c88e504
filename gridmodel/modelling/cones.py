"""Recognises convex quadratic rows, and writes them as second-order cones."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridmodel.fields import Array

Products = dict[tuple[int, int], float]
"""The coefficient of x[i]·x[j], for i ≤ j."""
Affine = tuple[dict[int, float], float]
"""Coefficients by column, and a constant."""

ROUNDING = 1e-10


@dataclass(frozen=True)
class Cone:
    """‖legs‖₂ ≤ radius."""

    radius: Affine
    legs: list[Affine]
    sides: tuple[Affine, Affine] | None = None
    """u and v, where the row was written as ‖all legs but the last‖² ≤ u·v."""

    def rotated(self) -> tuple[list[Affine], Affine, Affine]:
        """The same cone as ‖legs‖² ≤ u·v: those legs, u and v."""
        if self.sides:
            return self.legs[:-1], *self.sides
        return self.legs, self.radius, self.radius


def as_cone(
    products: Products, linear: dict[int, float], low: float, high: float, lower: Array
) -> Cone | None:
    """The cone that equals low ≤ products + linear ≤ high, if it has a form that we know.

    Those are: a convex quadratic at most a constant; and a convex form plus a constant at most
    t² or u·v, where t, u and v have lower bounds of at least 0.
    """
    if math.isfinite(low):
        if math.isfinite(high):
            return None
        products, linear, high = _scaled(products, -1), _scaled(linear, -1), -low
    if (legs := _square_root(products)) is not None:
        if not linear and high >= 0:
            return Cone(({}, math.sqrt(high)), legs)
        return _rotated((_scaled(linear, -1), high), ({}, 1.0), legs)
    for (i, j), coefficient in products.items():
        if coefficient < 0 and not linear and high <= 0 and min(lower[i], lower[j]) >= 0:
            rest = {pair: value for pair, value in products.items() if pair != (i, j)}
            if (legs := _square_root(rest)) is not None:
                legs += [({}, math.sqrt(-high))] if high else []
                scale = math.sqrt(-coefficient)
                if i == j:
                    return Cone(({i: scale}, 0.0), legs)
                return _rotated(({i: scale}, 0.0), ({j: scale}, 0.0), legs)
    return None


def is_convex(hessian: sp.csc_array) -> bool:
    diagonal = hessian.diagonal()
    if (2 * diagonal >= abs(hessian).sum(axis=0) * (1 - ROUNDING)).all():
        return True  # Diagonally dominant, which nearly every grid model is.
    _, group = connected_components(hessian, directed=False)
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    blocks = (hessian[:, m][m].toarray() for m in members if len(m) > 1)
    return bool((diagonal >= 0).all()) and all(_semidefinite(np.linalg.eigvalsh(b)) for b in blocks)


def squares_of(hessian: sp.csc_array) -> list[Affine]:
    """Linear forms whose squares add up to ½ x·hessian·x, for a convex Hessian."""
    _, group = connected_components(hessian, directed=False)
    upper = sp.triu(hessian, format="coo")
    blocks: dict[int, Products] = defaultdict(dict)
    for i, j, value in zip(*(a.tolist() for a in (*upper.coords, upper.data)), strict=True):
        if value:
            blocks[group[i]][i, j] = value / 2 if i == j else value
    roots = [_square_root(block) for block in blocks.values()]
    if None in roots:
        raise ValueError("the objective is not convex")
    return [form for root in roots for form in root or ()]


def as_matrix(forms: Sequence[Affine], columns: int) -> tuple[sp.csr_array, Array]:
    """A row of coefficients and a constant for each form."""
    starts = np.cumsum([0, *(len(terms) for terms, _ in forms)])
    indices = np.array([column for terms, _ in forms for column in terms], dtype=int)
    values = np.array([value for terms, _ in forms for value in terms.values()], dtype=float)
    matrix = sp.csr_array((values, indices, starts), shape=(len(forms), columns))
    return matrix, np.array([constant for _, constant in forms], dtype=float)


def _semidefinite(eigenvalues: Array) -> bool:
    return bool(eigenvalues[0] >= -ROUNDING * np.abs(eigenvalues).max())


def _square_root(products: Products) -> list[Affine] | None:
    """Linear forms whose squares add up to `products`, if it is convex."""
    if all(i == j for i, j in products):
        if any(value < 0 for value in products.values()):
            return None
        return [({i: math.sqrt(value)}, 0.0) for (i, _), value in products.items()]
    columns = sorted({column for pair in products for column in pair})
    if any(products.get((column, column), 0) <= 0 for column in columns):
        return None
    index = {column: k for k, column in enumerate(columns)}
    matrix = np.zeros((len(columns), len(columns)))
    for (i, j), value in products.items():
        matrix[index[i], index[j]] = value
    eigenvalues, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if not _semidefinite(eigenvalues):
        return None
    kept = eigenvalues > ROUNDING * eigenvalues[-1]
    forms = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T
    return [(dict(zip(columns, form.tolist(), strict=True)), 0.0) for form in forms]


def _rotated(u: Affine, v: Affine, legs: list[Affine]) -> Cone:
    """‖legs‖² ≤ u·v is ‖(legs, (u − v)/2)‖ ≤ (u + v)/2."""

    def half(sign: float) -> Affine:
        columns = u[0].keys() | v[0].keys()
        mixed = {k: (u[0].get(k, 0.0) + sign * v[0].get(k, 0.0)) / 2 for k in columns}
        return mixed, (u[1] + sign * v[1]) / 2

    return Cone(half(1), [*legs, half(-1)], (u, v))


def _scaled(terms: dict, factor: float) -> dict:
    return {key: factor * value for key, value in terms.items()}
