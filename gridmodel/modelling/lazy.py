"""Solving with lazy rows: solve, add the rows that the answer breaks, and solve again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

from gridmodel.modelling.session import Session
from gridmodel.modelling.solution import Solution
from gridmodel.outcome import Status

if TYPE_CHECKING:
    from gridmodel.run import Run


class Lazy(Protocol):
    """Whatever owns a model and its lazy rows: a compiled problem, or a subproblem."""

    def add_violated(self) -> int: ...


def solve_lazily(
    model: Lazy,
    session: Session,
    run: Run,
    add_cuts: Callable[[], int] | None = None,
    record: Callable[..., None] | None = None,
    **terms: Any,
) -> Solution:
    """Solve until no lazy row is broken, and no cut. `terms` go to `Session.solve`.

    Each round solves a relaxation, so its bound holds even if the run stops before the last.
    Its figures go to `record`, or else straight into the run's history.
    """
    bound = None
    while True:
        solution = session.solve(**terms)
        if solution.bound is not None:
            bound = solution.bound
        if solution.status is Status.LIMIT:
            return replace(solution, bound=bound)
        if not solution.status.has_solution:
            return solution
        with run.stage("screen"):
            added = model.add_violated() + (add_cuts() if add_cuts else 0)
        (record or run.record)(objective=solution.objective, rows_added=added)
        if not added:
            return solution
