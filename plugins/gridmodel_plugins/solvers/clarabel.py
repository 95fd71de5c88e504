"""Clarabel."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridmodel import ModelClass, Status
from gridmodel.fields import Array
from gridmodel.interfaces.solver import Answer, ArrayConnection, Connection
from gridmodel.modelling.cones import as_matrix
from gridmodel.modelling.program import Program, Shape
from gridmodel.modelling.solution import Request
from gridmodel_plugins.solvers.native import NativeSolver
from gridmodel_plugins.solvers.reduction import Reduced, same_pattern

_STATUS = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.FEASIBLE,
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "MaxTime": Status.LIMIT,
    "CallbackTerminated": Status.LIMIT,
}


class Clarabel(NativeSolver):
    """Clarabel: an interior-point method for cones."""

    name = "clarabel"
    solves = frozenset({ModelClass.LP, ModelClass.QP, ModelClass.SOCP})
    reserved = ("time_limit", "max_threads")

    def preference(self, shape: Shape) -> float:
        return 30 if shape.model_class is ModelClass.LP and not shape.suits_interior_point else 55

    def connect(self, model: Any) -> Connection:
        return ClarabelConnection(self)


class ConicForm:
    """matrix·x + s = limits, with s zero, then non-negative, then in second-order cones."""

    def __init__(self, reduced: Reduced) -> None:
        low, high = reduced.row_lower, reduced.row_upper
        equal = np.flatnonzero(low == high)
        below = np.flatnonzero(np.isfinite(high) & (low < high))
        above = np.flatnonzero(np.isfinite(low) & (low < high))
        self.rows = np.concatenate([equal, below, above])
        self.signs = np.repeat([1.0, 1.0, -1.0], [len(equal), len(below), len(above)])
        identity = sp.eye_array(len(reduced.cost), format="csr")
        capped, floored = (np.flatnonzero(np.isfinite(b)) for b in (reduced.upper, reduced.lower))
        cones, constants, self.cone_sizes = _cone_rows(reduced)
        signed = sp.diags_array(self.signs) @ reduced.matrix[self.rows]
        self.matrix = sp.vstack(
            [signed, identity[capped], -identity[floored], -cones], format="csc"
        )
        self.matrix.sort_indices()
        self.limits = np.concatenate(
            [
                high[equal],
                high[below],
                -low[above],
                reduced.upper[capped],
                -reduced.lower[floored],
                constants,
            ]
        )
        self.equalities = len(equal)
        self.inequalities = len(self.limits) - len(equal) - len(constants)
        self.hessian = reduced.hessian

    def fits(self, other: "ConicForm") -> bool:
        return (
            (self.equalities, self.cone_sizes) == (other.equalities, other.cone_sizes)
            and same_pattern(self.matrix, other.matrix)
            and same_pattern(self.hessian, other.hessian)
        )


class ClarabelConnection(ArrayConnection):
    def __init__(self, solver: Clarabel) -> None:
        import clarabel

        super().__init__(solver)
        self._api: Any = clarabel
        self._settings = self._api.DefaultSettings()
        self._settings.verbose = solver.verbose
        self._settings.presolve_enable = False  # It would forbid updates, and `Reduced` does more.
        for name, value in solver.options.items():
            with solver.setting(name, value):
                setattr(self._settings, name, value)
        self._held: ConicForm | None = None
        self._clarabel: Any = None

    def solve_program(self, program: Program, request: Request) -> Answer:
        reduced = Reduced(program)
        if reduced.infeasible:
            return Answer(Status.INFEASIBLE)
        form = ConicForm(reduced)
        self._load(form, reduced.cost, request)
        self._clarabel.set_termination_callback(lambda _: request.interrupted())
        found = self._clarabel.solve()
        message = str(found.status)
        status = _STATUS.get(message, Status.ERROR)
        if not status.has_solution:
            return Answer(status, message=message)
        weights = -form.signs * np.array(found.z[: len(form.rows)])
        duals = np.bincount(form.rows, weights, minlength=len(reduced.rows))
        bound = found.obj_val_dual if status is Status.OPTIMAL else None
        answer = reduced.answer(status, np.array(found.x), duals, bound, message)
        assert answer.row_duals is not None
        answer.row_duals[list(program.quadratic_rows)] = np.nan  # A cone has no single dual.
        return answer

    def _load(self, form: ConicForm, cost: Array, request: Request) -> None:
        api, settings, threads = self._api, self._settings, request.threads or 0
        reusable = self._held and form.fits(self._held) and settings.max_threads == threads
        settings.time_limit = math.inf if request.seconds is None else request.seconds
        settings.max_threads = threads
        if reusable and self._clarabel.is_data_update_allowed():
            self._clarabel.update(
                P=form.hessian, q=cost, A=form.matrix, b=form.limits, settings=settings
            )
        else:
            cones = [api.ZeroConeT(form.equalities), api.NonnegativeConeT(form.inequalities)]
            cones += map(api.SecondOrderConeT, form.cone_sizes)
            self._clarabel = api.DefaultSolver(
                form.hessian, cost, form.matrix, form.limits, cones, settings
            )
        self._held = form


def _cone_rows(reduced: Reduced) -> tuple[sp.csr_array, Array, list[int]]:
    cones = [[cone.radius, *cone.legs] for cone in (reduced.program.cones or {}).values()]
    matrix, constants = as_matrix([form for cone in cones for form in cone], len(reduced.fixed))
    constants = constants + matrix @ reduced.fixed
    return matrix[:, reduced.columns], constants, [len(cone) for cone in cones]
