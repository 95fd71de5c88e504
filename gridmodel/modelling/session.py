"""One model, kept in one solver across many solves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gridmodel import registry
from gridmodel.errors import InputError
from gridmodel.modelling.mirror import Mirror
from gridmodel.modelling.program import ModelClass, Shape
from gridmodel.modelling.solution import Integers, Request, Solution
from gridmodel.modelling.terms import NotQuadratic
from gridmodel.outcome import Status, relative_gap

if TYPE_CHECKING:
    from gridmodel.interfaces.solver import Solver
    from gridmodel.run import Run


class Session:
    """Change the Pyomo model in any way between solves. The solver is told only what changed."""

    def __init__(
        self,
        model: Any,
        run: Run,
        model_class: ModelClass | None = None,
        solver: Solver | None = None,
    ) -> None:
        """Declaring `model_class` nonlinear spares the attempt to hold the model as arrays."""
        self.model = model
        self.run = run
        self.solver = solver or run.config.solver
        self.mirror = Mirror(model)
        self.solves = 0
        self._declared = model_class
        self._connection = self.solver.connect(model)

    @classmethod
    def automatic(cls, model: Any, run: Run) -> Session:
        """For a side model, which the solver that the user chose may not suit."""
        return cls(model, run, solver=registry.lookup("solver", "auto")())

    def solve(
        self,
        *,
        integers: Integers = "keep",
        gap: float | None = None,
        absolute_gap: float = 0.0,
        seconds: float | None = None,
        warm: bool = False,
        cutoff: float | None = None,
        target: float | None = None,
        progress: Callable[[float | None, float | None], None] | None = None,
        finishing: bool = False,
        barrier: float = 0.0,
    ) -> Solution:
        """Solve within the run's gap and time, or tighter ones. See `Request` for the terms.

        `finishing` lets a short last step, such as pricing, go on after the run has had to stop.
        """
        run = self.run
        if run.stopped and not finishing:
            return Solution(Status.LIMIT, self.solver.name)
        limits = [s for s in (seconds, None if finishing else run.remaining) if s is not None]
        request = Request(
            self.mirror,
            integers,
            gap=run.config.gap if gap is None else gap,
            absolute_gap=absolute_gap,
            seconds=min(limits, default=None),
            threads=run.config.threads,
            seed=run.config.seed,
            warm=warm,
            interrupted=lambda: run.interrupted and not finishing,
            progress=progress or self._show,
            note=run.note,
            cutoff=cutoff,
            target=target,
            barrier=barrier,
        )
        with run.stage("compile"):
            request.shape = replace(self._shape(request), time_limited=bool(limits))
        if refusal := solver_refusal(self.solver, request.shape.model_class):
            raise InputError(refusal)
        with run.stage("solve"):
            solution = self._connection.solve(request)
        self.solves += 1
        run.count_solve(solution.solver, request.shape)
        return solution

    def _show(self, cost: float | None, bound: float | None) -> None:
        self.run.show(cost=cost, bound=bound, gap=relative_gap(cost, bound))

    def _shape(self, request: Request) -> Shape:
        if self._declared and self._declared.relaxed is ModelClass.NLP:
            return Shape(self._declared if request.integers == "keep" else ModelClass.NLP)
        try:
            return request.program.shape
        except NotQuadratic:
            integer = any(variable.is_integer() for variable in self.mirror.variables)
            return Shape(ModelClass.NLP.with_integers(integer and request.integers == "keep"))


def solver_refusal(solver: Solver, model_class: ModelClass) -> str | None:
    """Why `solver` cannot take this class of model, and which solvers can."""
    if model_class in solver.solves:
        return None
    able = [name for name, cls in registry.installed("solver").items() if model_class in cls.solves]
    return f"the solver {solver.name!r} takes no {model_class} models; these do: {', '.join(able)}"
