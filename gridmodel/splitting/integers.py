"""The integer variables of a Pyomo subproblem, and how they are held between releases."""

from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridmodel.fields import Array
from gridmodel.modelling.dive import Fixings
from gridmodel.modelling.mirror import Mirror
from gridmodel.modelling.program import Program

ROUNDS = 10


class IntegerVariables:
    def __init__(self, model: Any, mirror: Mirror) -> None:
        variables = model.component_data_objects(pyo.Var)
        self.all = [v for v in variables if v.is_integer() and not v.fixed]
        self._mirror, self._fixings = mirror, Fixings(mirror.variables)
        self._held = False

    def hold(self) -> None:
        """Also hold what follows from them, such as starts: it slows interior-point solvers."""
        if not self._held:
            program = self._mirror.program().with_integers_fixed(self._mirror.values())
            lower, upper = _propagated(program)
            self._fixings.fix(np.flatnonzero(lower >= upper), lower)
            self._held = True

    def let_go(self) -> None:
        self._fixings.undo(0)
        self._held = False

    def state(self) -> list[float | None]:
        return [variable.value for variable in self.all]

    def restore(self, values: list[float | None]) -> None:
        self.let_go()
        for variable, value in zip(self.all, values, strict=True):
            variable.set_value(value, True)


def _propagated(program: Program) -> tuple[Array, Array]:
    """Bounds in which each variable that a row leaves just one value is fixed at it."""
    lower, upper = program.lower.copy(), program.upper.copy()
    linear = np.setdiff1d(np.arange(len(program.row_lower)), list(program.quadratic_rows))
    matrix = program.matrix[linear]
    # Each side of each row, as sides·x ≤ limits.
    sides = sp.vstack([matrix, -matrix], format="coo")
    limits = np.concatenate([program.row_upper[linear], -program.row_lower[linear]])
    for _ in range(ROUNDS):
        best = np.where(sides.data > 0, lower[sides.col], upper[sides.col])
        least = np.bincount(sides.row, sides.data * best, minlength=len(limits))
        tight = np.isfinite(least) & (least >= limits - 1e-9)
        forced = tight[sides.row] & (lower < upper)[sides.col]
        if not forced.any():
            break
        lower[sides.col[forced]] = upper[sides.col[forced]] = best[forced]
    return lower, upper
