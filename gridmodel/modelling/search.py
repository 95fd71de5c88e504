"""Solving a model with integers and lazy rows: relax, dive, improve, and only then branch.

The relaxation finds most lazy rows cheaply, and its bound is often near enough already.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gridmodel.fields import Array
from gridmodel.modelling.dive import WHOLE, Dive, Fixings, integer_values
from gridmodel.modelling.lazy import Lazy, solve_lazily
from gridmodel.modelling.session import Session
from gridmodel.modelling.solution import Solution
from gridmodel.modelling.terms import NotQuadratic
from gridmodel.outcome import Status, relative_gap

if TYPE_CHECKING:
    from gridmodel.run import Run

PRECISION = 1e-8
HEURISTIC_GAP = 1e-3
"""The heuristics aim no closer than this. Branching does the rest."""
IMPROVING_SECONDS = 10.0
"""The local search gets this long; before a proof, twice the time so far if that is more."""


@dataclass(frozen=True)
class Goal:
    """When a search may stop: within either gap, or after `seconds` of branching."""

    gap: float
    absolute_gap: float = 0.0
    seconds: float | None = None
    proof: bool = True
    """False to branch over the whole model only if the heuristics find no answer."""


def search(
    model: Lazy,
    session: Session,
    run: Run,
    goal: Goal,
    add_cuts: Callable[[], int] | None = None,
    dive: bool = True,
) -> Solution:
    """Solve the model, with or without integers. `add_cuts` may tighten its relaxation."""
    relaxed = solve_lazily(model, session, run, add_cuts, integers="relax")
    variables = session.mirror.variables
    if not relaxed.status.has_solution or not any(v.is_integer() for v in variables):
        return relaxed
    if not dive or not len(undecided := _undecided(session)):
        terms: dict[str, Any] = {"gap": goal.gap, "absolute_gap": goal.absolute_gap}
        return solve_lazily(model, session, run, seconds=goal.seconds, **terms)
    integers = [variables[k] for k in undecided.tolist()]
    costs = session.mirror.program().cost[undecided]
    return _Search(model, session, goal, integers, relaxed).solve(costs)


def _undecided(session: Session) -> Array:
    """The columns for a dive to round. None, unless the model is a minimisation in arrays."""
    try:
        program = session.mirror.program()
    except NotQuadratic:
        return np.zeros(0, dtype=int)
    return np.flatnonzero(program.integer & (program.lower < program.upper) & (program.sense > 0))


class _Search:
    """Keeps the best whole answer. Only a solve with nothing fixed may raise the bound."""

    def __init__(
        self, model: Lazy, session: Session, goal: Goal, integers: list[Any], root: Solution
    ) -> None:
        self._model, self._session, self._run, self._goal = model, session, session.run, goal
        self._integers, self._root = integers, root
        self._bound = root.bound
        self._cost: float | None = None
        self._best = session.mirror.values()
        """The variables of the best whole answer, and until there is one, of the relaxation."""

    def solve(self, costs: Array) -> Solution:
        """`costs` are the integers' coefficients in the objective."""
        last = self._root
        moved = self._dive(costs)
        if not self._finished:
            self._improve(_with_their_series(self._integers, moved))
        while not self._finished and (self._goal.proof or self._cost is None):
            last, complete = self._branch()
            if complete:
                break
        if self._cost is None:
            status = Status.LIMIT if last.status.has_solution else last.status
            return Solution(status, last.solver, bound=self._bound, message=last.message)
        if last.status is Status.ERROR:
            self._run.note(f"{last.solver} failed while branching: {last.message}")
        self._restore()
        status = Status.OPTIMAL if self._closed else Status.FEASIBLE
        return Solution(status, last.solver, self._cost, self._bound)

    def _dive(self, costs: Array) -> Array:
        """Returns which integers it had to move."""

        def relax(cutoff: float) -> Solution:
            return self._solve("dive", integers="relax", cutoff=cutoff)

        dive = Dive(self._integers, costs, relax, self._room)
        if solution := dive.run(self._root):
            self._offer("dive", solution)
        elif self._run.stopped and not self._run.interrupted:
            self._round_up(dive.reached)
        return dive.moved

    def _round_up(self, x: Array) -> None:
        """Out of time and without an answer: one more linear program may give one."""
        with Fixings(self._integers) as fixings:
            fixings.fix(np.arange(len(x)), np.ceil(x - WHOLE))
            solution = self._solve("dive", integers="relax", finishing=True)
        if solution.status.has_solution:
            self._offer("dive", solution)

    def _improve(self, free: Array) -> None:
        """Branch on the integers in doubt, with the rest as the dive and the relaxation agree."""
        if free.all():
            return
        self._restore()
        goal, bound = self._goal, self._bound
        seconds = max(IMPROVING_SECONDS, 2 * self._run.elapsed if goal.proof else 0.0)
        with Fixings(self._integers) as fixings:
            fixings.fix(np.flatnonzero(~free), integer_values(self._integers).round())
            solution = self._session.solve(
                warm=self._cost is not None,
                gap=0.0,
                absolute_gap=self._room / 4,
                seconds=min(seconds, goal.seconds or np.inf),
                target=bound and bound + max(goal.gap * abs(bound), goal.absolute_gap),
                progress=lambda *_: self._run.show(step="improve", **self._figures()),
            )
        self._complete("improve", solution)

    def _branch(self) -> tuple[Solution, bool]:
        """Solve the whole model as far as it is known. Returns whether that was all of it."""

        def show(cost: float | None, bound: float | None) -> None:
            self._run.show(step="branch", **self._figures(cost, bound))

        self._restore()
        solution = self._session.solve(
            warm=self._cost is not None,
            gap=self._goal.gap,
            absolute_gap=self._goal.absolute_gap,
            seconds=self._goal.seconds,
            progress=show,
        )
        self._bound = self._figures(bound=solution.bound)["bound"]
        return solution, self._complete("branch", solution)

    def _complete(self, step: str, solution: Solution) -> bool:
        """Offer an answer, solved again if it breaks lazy rows. Returns whether it broke none."""
        if not solution.status.has_solution:
            return True
        with self._run.stage("screen"):
            added = self._model.add_violated()
        if added:
            solution = self._solve(step, integers="fix", finishing=not self._run.interrupted)
        if solution.status.has_solution:
            self._offer(step, solution)
        return not added

    def _solve(self, step: str, **terms: Any) -> Solution:
        record = partial(self._run.record, step=step, **self._figures())
        return solve_lazily(self._model, self._session, self._run, record=record, **terms)

    def _offer(self, step: str, solution: Solution) -> None:
        assert solution.objective is not None
        if self._cost is None or solution.objective < self._cost:
            self._cost, self._best = solution.objective, self._session.mirror.values()
        self._run.record(step=step, **self._figures())

    def _restore(self) -> None:
        """Put the best answer into the variables. Those that are newer than it get no value."""
        mirror = self._session.mirror
        newer = len(mirror.variables) - len(self._best)
        mirror.load(np.pad(self._best, (0, newer), constant_values=np.nan))

    def _figures(self, cost: float | None = None, bound: float | None = None) -> dict[str, Any]:
        """The best cost and bound, of those kept and those given."""
        cost = min((c for c in (self._cost, cost) if c is not None), default=None)
        bound = max((b for b in (self._bound, bound) if b is not None), default=None)
        return {"cost": cost, "bound": bound, "gap": relative_gap(cost, bound)}

    @property
    def _room(self) -> float:
        """How much above the relaxation the heuristics aim for."""
        size = max(abs(self._root.objective or 0), 1)
        return self._goal.absolute_gap or max(self._goal.gap, HEURISTIC_GAP) * size

    @property
    def _closed(self) -> bool:
        if self._cost is None or self._bound is None:
            return False
        within = (relative_gap(self._cost, self._bound) or 0.0) <= self._goal.gap + PRECISION
        return within or self._cost - self._bound <= self._goal.absolute_gap

    @property
    def _finished(self) -> bool:
        return self._closed or self._run.stopped


def _with_their_series(variables: list[Any], chosen: Array) -> Array:
    """The chosen variables, and those whose index differs only in its last place, the period."""
    series = [
        (id(v.parent_component()), index[:-1] if isinstance(index := v.index(), tuple) else index)
        for v in variables
    ]
    wanted = {series[k] for k in np.flatnonzero(chosen).tolist()}
    return np.array([key in wanted for key in series], dtype=bool)
