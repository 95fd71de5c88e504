"""Short cones in SCIP, by tangents in their own variables.

SCIP gives each cone four more columns and six more rows, which pays for a long cone. With hundreds
of short ones, as in a power flow, plain tangents keep the linear programs several times quicker.
"""

from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridmodel import ModelClass
from gridmodel.fields import Array
from gridmodel.modelling.cones import as_matrix
from gridmodel.modelling.program import Program

MOST_LEGS = 3
STEEPNESS = 10.0
"""Tangents are scaled by this, so that SCIP's tolerance is a tenth as loose on them."""
FELT = 3e-6
"""A tangent that is broken by less would be within that tolerance."""
FEASIBLE, WORTH_A_CUT_AT_ROOT, WORTH_A_CUT = 1e-6, 1e-4, 1e-3
"""How far outside a cone a point may be, as a share of u."""

PARAMETERS = {
    # These reason from the rows that SCIP can read, and the cones are not among them.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    # This spends half of a solve on combining tangents, and gains nothing by it.
    "separating/aggregation/freq": -1,
}


def suits(program: Program) -> bool:
    """Whether the cones are all short, and the relaxation is bounded before it has any tangent."""
    if program.shape.model_class is not ModelClass.MISOCP or program.hessian.nnz:
        return False
    cheapest = np.concatenate([program.lower[program.cost > 0], program.upper[program.cost < 0]])
    short = all(len(cone.legs) <= MOST_LEGS for cone in (program.cones or {}).values())
    return short and bool(np.isfinite(cheapest).all())


class ShortCones:
    """Cones ‖legs‖² ≤ u·v. For any slope a and unit vector d, u + a²·v − 2a·d·legs ≥ 0."""

    def __init__(self, program: Program) -> None:
        cones = [cone.rotated() for cone in (program.cones or {}).values()]
        legs, u, v = zip(*cones, strict=True)
        self.size = len(program.cost)
        self._cone = np.repeat(np.arange(len(cones)), [len(group) for group in legs])
        self._matrix, self._constants = as_matrix([*chain(*legs), *u, *v], self.size)
        self._owner = np.concatenate([self._cone, np.tile(np.arange(len(cones)), 2)])
        self.columns: list[int] = np.unique(self._matrix.indices).tolist()

    def broken(self, x: Array, slack: float) -> bool:
        return bool(self._deepest(x, slack)[0].any())

    def tangents(self, x: Array, slack: float | None) -> tuple[sp.csr_array, Array] | None:
        """Rows and their floors, for the cones that x breaks by more than `slack`.

        Without a `slack`, for every cone in which x is away from the tip.
        """
        wanted, factors = self._deepest(x, slack)
        if not wanted.any():
            return None
        forms = np.flatnonzero(wanted[self._owner])
        rows = (wanted.cumsum() - 1)[self._owner[forms]]
        mix = sp.csr_array((factors[forms], (rows, forms)), (wanted.sum(), len(factors)))
        return mix @ self._matrix, -(mix @ self._constants)

    def _deepest(self, x: Array, slack: float | None) -> tuple[Array, Array]:
        """Which cones want a tangent, and its factor on each leg, each u and each v."""
        values = self._matrix @ x + self._constants
        legs, (u, v) = values[: len(self._cone)], values[len(self._cone) :].reshape(2, -1)
        norm = np.sqrt(np.bincount(self._cone, legs**2, len(u)))
        slope = _slopes(norm, u, v)
        weight = STEEPNESS / np.maximum(slope, 1.0)
        broken = weight * (2 * slope * norm - slope**2 * v - u)
        wanted = norm > 0 if slack is None else broken > np.maximum(FELT, slack * weight * abs(u))
        along = -2 * legs * (weight * slope / np.where(norm > 0, norm, 1.0))[self._cone]
        return wanted, np.concatenate([along, weight, weight * slope**2])


def _slopes(norm: Array, u: Array, v: Array) -> Array:
    """Those of the tangents straight along u from a point, or the nearest where that is far."""
    half = (u - v) / 2
    radius = np.hypot(norm, half)
    with np.errstate(all="ignore"):
        nearest = np.where(half > 0, (radius + half) / norm, norm / (radius - half))
        slopes = np.where((v > 1e-6) & (norm < 100 * v), norm / v, nearest)
    return np.clip(np.nan_to_num(slopes, nan=1.0), 1e-4, 1e8)


def enforce(scip: Any, columns: list[Any], cones: ShortCones, start: Array | None) -> None:
    """Have `scip` keep to the cones. Its first tangents touch them at `start`."""
    import pyscipopt

    handler = type("ConeHandler", (_Callbacks, pyscipopt.Conshdlr), {})()
    handler.prepare(pyscipopt.SCIP_RESULT, columns, cones, start)
    scip.includeConshdlr(
        handler, "tangents", "short cones", enfopriority=-60, chckpriority=-4_000_000, sepafreq=1
    )
    scip.addPyCons(scip.createCons(handler, "cones", propagate=False))


class _Callbacks:
    """The methods of a constraint handler, under SCIP's names."""

    model: Any

    def prepare(self, results: Any, columns: list[Any], cones: ShortCones, start: Any) -> None:
        self._results, self._columns, self._cones, self._start = results, columns, cones, start
        self._enforced: Array | None = None

    def conslock(self, constraint: Any, kind: Any, up: int, down: int) -> None:
        for column in map(self._columns.__getitem__, self._cones.columns):
            variable = column if constraint.isOriginal() else self.model.getTransformedVar(column)
            self.model.addVarLocksType(variable, kind, up + down, up + down)

    def consinitsol(self, _: Any) -> None:
        self._variables = list(map(self.model.getTransformedVar, self._columns))

    def consinitlp(self, _: Any) -> dict[str, Any]:
        cut = self._start is not None and self._cut(self._start, None)
        return {"infeasible": cut == self._results.CUTOFF}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        slack = WORTH_A_CUT if self.model.getDepth() else WORTH_A_CUT_AT_ROOT
        return {"result": self._cut(self._point(), slack) or self._results.DIDNOTFIND}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        point, previous = self._point(), self._enforced
        here = self.model.getCurrentNode().getNumber()
        self._enforced = np.append(point, here)
        if previous is not None and np.array_equal(self._enforced, previous):
            return {"result": self._results.FEASIBLE}  # The simplex method cannot feel the cuts.
        return {"result": self._cut(point, FEASIBLE) or self._results.FEASIBLE}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        outside = self._cones.broken(self._point(), FEASIBLE)
        return {"result": self._results.SOLVELP if outside else self._results.FEASIBLE}

    def conscheck(self, _: Any, solution: Any, *__: Any) -> dict[str, Any]:
        outside = self._cones.broken(self._point(solution), FEASIBLE)
        return {"result": self._results.INFEASIBLE if outside else self._results.FEASIBLE}

    def _point(self, solution: Any = None) -> Array:
        x, used = np.zeros(self._cones.size), self._cones.columns
        x[used] = [self.model.getSolVal(solution, self._columns[column]) for column in used]
        return x

    def _cut(self, x: Array, slack: float | None) -> Any:
        """Add the tangents at x, and say what came of it. None if there are none."""
        if (tangents := self._cones.tangents(x, slack)) is None:
            return None
        scip, (matrix, floors), infeasible = self.model, tangents, False
        starts, columns, values = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
        for index, floor in enumerate(floors.tolist()):
            row = scip.createEmptyRowUnspec(lhs=floor, rhs=None, local=False)
            scip.cacheRowExtensions(row)
            for entry in range(starts[index], starts[index + 1]):
                scip.addVarToRow(row, self._variables[columns[entry]], values[entry])
            scip.flushRowExtensions(row)
            infeasible |= scip.addCut(row, forcecut=True)
            if scip.getDepth() <= 0:
                scip.addPoolCut(row)
            scip.releaseRow(row)
        return self._results.CUTOFF if infeasible else self._results.SEPARATED
