"""A linear relaxation of a convex program, which tangents tighten.

A cone or a convex row is Σ leg² ≤ u·v. It is split into Σ s ≤ u and one leg² ≤ s·v for each leg,
since tangents to the pieces combine into exponentially many tangents to the whole (Vielma,
Dunning, Huchette and Lubin, 2017). A square in the objective is such a piece with v = 1.
"""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridmodel.fields import Array
from gridmodel.modelling.cones import Affine, as_matrix, squares_of
from gridmodel.modelling.program import Program

FEASIBLE = 1e-6
"""How far outside a cone a point may be, relative to a radius above 1."""
FELT = 2e-7
"""A tangent that is broken by less would be within a simplex solver's own tolerance."""
STEEPNESS = 100.0
"""Tangents are scaled by this, so that a solver's tolerance is a hundredth as loose on them."""

_ONE: Affine = ({}, 1.0)
_editions = count(-1, -1)  # Those of a mirror count upwards, so the two are never confused.


class Tangents:
    """The pieces of one program, and the tangents s ≥ 2a·leg − a²·v found so far.

    A tangent of any slope a holds for any piece, so those of an earlier program can be kept.
    """

    def __init__(self, program: Program, earlier: "Tangents | None" = None) -> None:
        self.program = program
        self._edition = next(_editions)
        squares = squares_of(program.hessian)
        self._squares = len(squares)
        cones: list[Any] = [cone.rotated() for cone in (program.cones or {}).values()]
        legs, u, v = ([cone[k] for cone in cones] for k in range(3))
        self._cone = np.repeat(np.arange(len(cones)), [len(group) for group in legs]).astype(int)
        size = len(program.cost)
        self._legs = as_matrix([*squares, *(leg for group in legs for leg in group)], size)
        self._u, self._v = as_matrix(u, size), as_matrix(v, size)
        self._scales = as_matrix([_ONE] * len(squares) + [v[c] for c in self._cone], size)
        self._count = len(self._legs[1])
        self._pieces, self._slopes = np.zeros(0, dtype=int), np.zeros(0)
        self._rows, self._floors = self._sums()
        if earlier and earlier._squares == self._squares and earlier._count <= self._count:
            self._add(earlier._pieces, earlier._slopes)
        self._seed(np.setdiff1d(np.arange(self._count), self._pieces))

    def serves(self, program: Program) -> bool:
        """Whether `program` differs from ours only in bounds, linear costs and integrality."""
        ours = self.program
        curved = list(program.quadratic_rows)
        return (
            program.extends(ours)
            and program.matrix.shape == ours.matrix.shape
            and program.quadratic_rows.keys() == ours.quadratic_rows.keys()
            and not (program.hessian != ours.hessian).nnz
            and np.array_equal(program.row_lower[curved], ours.row_lower[curved])
            and np.array_equal(program.row_upper[curved], ours.row_upper[curved])
        )

    def relaxation(self, program: Program) -> Program:
        """`program` with a column for each piece, and tangents in place of all that is curved."""
        pieces, size = self._count, len(program.cost) + self._count
        curved = np.zeros(len(program.row_lower), dtype=bool)
        curved[list(program.quadratic_rows)] = True
        own = program.matrix
        widened = sp.csr_array((own.data, own.indices, own.indptr), (own.shape[0], size))
        endless = np.full(len(self._floors), np.inf)
        return replace(
            program,
            cost=np.concatenate([program.cost, np.arange(pieces) < self._squares]),
            hessian=sp.csc_array((size, size)),
            matrix=sp.vstack([widened, self._rows], format="csr"),
            row_lower=np.concatenate([np.where(curved, -np.inf, program.row_lower), self._floors]),
            row_upper=np.concatenate([np.where(curved, np.inf, program.row_upper), endless]),
            quadratic_rows={},
            lower=np.pad(program.lower, (0, pieces)),
            upper=np.pad(program.upper, (0, pieces), constant_values=np.inf),
            integer=np.pad(program.integer, (0, pieces)),
            edition=self._edition,
        )

    def lifted(self, x: Array) -> Array:
        """A point of the program as a point of the relaxation."""
        legs, scales = _at(self._legs, x), _at(self._scales, x)
        return np.append(x, np.divide(legs**2, scales, out=np.zeros_like(legs), where=scales > 0))

    def feasible(self, x: Array) -> bool:
        return not self._outside(x).any()

    def cut(self, point: Array, precision: float) -> int:
        """Add the tangents that a point of the relaxation breaks, and return how many.

        The objective gets none if the relaxation understates it by at most `precision`.
        """
        x, heights = np.split(point, [len(self.program.cost)])
        legs, scales = _at(self._legs, x), _at(self._scales, x)
        slopes = legs * np.append(np.ones(self._squares), self._leanings(x)[self._cone])
        broken = 2 * slopes * legs - slopes**2 * scales - heights
        understated = broken[: self._squares].sum() > precision
        wanted = np.append(np.full(self._squares, understated), self._outside(x)[self._cone])
        pieces = np.flatnonzero(wanted & (broken * _weights(slopes) > FELT))
        self._add(pieces, slopes[pieces])
        return len(pieces)

    def steepen(self, slope: float) -> None:
        """Two more tangents for each piece, against a relaxation that is unbounded."""
        self._add(np.tile(np.arange(self._count), 2), np.repeat([slope, -slope], self._count))

    def _measures(self, x: Array) -> tuple[Array, Array, Array]:
        """Σ leg², u and v of each cone."""
        u, legs = _at(self._u, x), _at(self._legs, x)[self._squares :]
        return np.bincount(self._cone, legs**2, len(u)), u, _at(self._v, x)

    def _outside(self, x: Array) -> Array:
        squared, u, v = self._measures(x)
        radius = np.sqrt(np.maximum(u * v, 0.0))
        near = np.sqrt(squared) - radius <= FEASIBLE * np.maximum(radius, 1.0)
        # At the tip of a rotated cone, a rounding error in u or v is its square root in the radius.
        return ~(near | (squared <= (u + FEASIBLE / 100) * (v + FEASIBLE / 100)))

    def _leanings(self, x: Array) -> Array:
        """For each cone, the c with which the slopes c·leg cut x off deeply."""
        squared, u, v = self._measures(x)
        half = (u - v) / 2
        radius = np.sqrt(squared + half**2)
        constant = np.diff(self._v[0].indptr) == 0
        with np.errstate(divide="ignore", invalid="ignore"):
            nearest = np.where(half > 0, (radius + half) / squared, 1 / (radius - half))
            return np.where(squared > 0, np.where(constant & (v > 0), 1 / v, nearest), 0.0)

    def _sums(self) -> tuple[sp.csr_array, Array]:
        """u − Σ s ≥ 0 for each cone."""
        (u, constants), pieces = self._u, np.arange(self._squares, self._count)
        shape = (len(constants), self._count)
        members = sp.csr_array((np.ones(len(pieces)), (self._cone, pieces)), shape)
        return STEEPNESS * sp.hstack([u, -members], format="csr"), -STEEPNESS * constants

    def _seed(self, pieces: Array) -> None:
        """First tangents: across the range of a bounded parabola, and otherwise up to slope 1."""
        (legs, constants), (scales, levels) = self._legs, self._scales
        rising, falling = legs.maximum(0), legs.minimum(0)
        lower, upper = (np.clip(b, -1e30, 1e30) for b in (self.program.lower, self.program.upper))
        low = rising @ lower + falling @ upper + constants
        high = rising @ upper + falling @ lower + constants
        bounded = (np.diff(scales.indptr) == 0) & (levels > 0) & (np.maximum(-low, high) < 1e6)
        levels = np.where(bounded, levels, 1.0)
        low, high = np.where(bounded, low / levels, -1.0), np.where(bounded, high / levels, 1.0)
        for share in (0.0, 0.25, 0.5, 0.75, 1.0):
            slopes = (low + share * (high - low))[pieces]
            self._add(pieces[slopes != 0], slopes[slopes != 0])

    def _add(self, pieces: Array, slopes: Array) -> None:
        """s − 2a·leg + a²·v ≥ 0."""
        (legs, constants), (scales, levels) = self._legs, self._scales
        weights = _weights(slopes)
        on_legs, on_scales = -2 * slopes * weights, slopes**2 * weights
        on_x = sp.diags_array(on_legs) @ legs[pieces] + sp.diags_array(on_scales) @ scales[pieces]
        own = sp.csr_array((weights, (np.arange(len(pieces)), pieces)), (len(pieces), self._count))
        self._rows = sp.vstack([self._rows, sp.hstack([on_x, own])], format="csr")
        floors = -on_legs * constants[pieces] - on_scales * levels[pieces]
        self._floors = np.append(self._floors, floors)
        self._pieces = np.append(self._pieces, pieces)
        self._slopes = np.append(self._slopes, slopes)


def _weights(slopes: Array) -> Array:
    return STEEPNESS / np.maximum(np.abs(slopes), 1.0)


def _at(forms: tuple[sp.csr_array, Array], x: Array) -> Array:
    return forms[0] @ x + forms[1]
