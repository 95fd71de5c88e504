"""A subproblem that is a Pyomo model and some coupling expressions."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from gridmodel.errors import InputError
from gridmodel.fields import Array
from gridmodel.modelling.algebra import total
from gridmodel.modelling.lazy import solve_lazily
from gridmodel.modelling.program import ModelClass
from gridmodel.modelling.search import Goal, search
from gridmodel.modelling.session import Session
from gridmodel.modelling.solution import Solution
from gridmodel.outcome import Status
from gridmodel.splitting.chords import PiecewisePenalty
from gridmodel.splitting.integers import IntegerVariables
from gridmodel.splitting.subproblem import Proximal, Step, StepFailed, Subproblem

if TYPE_CHECKING:
    from gridmodel.run import Run

OPENING_STEPS = 2
"""The first steps move far, which suits an interior-point solver. Then a warm simplex wins."""
BOUND_SECONDS = 30.0
"""How long to branch for a better bound than the relaxation's."""


class ModelSubproblem(Subproblem):
    """Adds the block `admm` to the model. From step to step only its parameters change."""

    def __init__(
        self,
        model: Any,
        couplings: Mapping[Hashable, Any],
        run: Run,
        model_class: ModelClass | None = None,
    ) -> None:
        """The model minimises its one objective. Declare `model_class` if it is nonlinear."""
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or not objectives[0].is_minimizing():
            raise InputError(f"{model.name}: a subproblem needs one objective, to be minimised")
        self.model, self.run = model, run
        self.cost = objectives[0].expr
        objectives[0].deactivate()
        self.keys: list[Hashable] = []
        self.coupled: list[Any] = []
        model.admm = block = pyo.Block(concrete=True)
        block.value, block.definition = pyo.VarList(), pyo.ConstraintList()
        for name in ("price", "target", "half_rho"):
            block.add_component(name, pyo.Param(pyo.Any, mutable=True, within=pyo.Reals))
        block.penalty = pyo.Expression(expr=0.0)
        block.objective = pyo.Objective(expr=total([self.cost, block.penalty]))
        self.session = Session(model, run, model_class)
        self.solution: Solution | None = None
        """Of the last step."""
        self._terms: list[Any] = []
        self._nonlinear = model_class is not None and model_class.relaxed is ModelClass.NLP
        self._integers = IntegerVariables(model, self.session.mirror)
        self._piecewise = PiecewisePenalty(block)
        self.has_integers = bool(self._integers.all)
        self._last_cost = 0.0
        self.couple(couplings)

    def couple(self, couplings: Mapping[Hashable, Any]) -> None:
        """Add coupled values: price·x + ½ρ(x − target)² for each."""
        block = self.model.admm
        for key, x in couplings.items():
            if not self._nonlinear and not getattr(x, "is_variable_type", bool)():
                x, expression = block.value.add(), x
                block.definition.add(total([expression, -x]) == 0)
            k = len(self.keys)
            block.price[k] = block.target[k] = block.half_rho[k] = 0.0
            self._terms.append(block.price[k] * x + block.half_rho[k] * (x - block.target[k]) ** 2)
            self.keys.append(key)
            self.coupled.append(x)
        block.penalty.expr = total(self._terms)

    def step(self, terms: Proximal) -> Step:
        self._set(terms.prices, terms.targets, terms.rho)
        self.solution = solution = self.solve(terms)
        if not solution.status.has_solution:
            raise StepFailed(solution.status, solution.message)
        values = np.array([pyo.value(x) for x in self.coupled], dtype=float)
        self._last_cost = float(pyo.value(self.cost))
        return Step(values, self._last_cost, self.news())

    def solve(self, terms: Proximal) -> Solution:
        """One solve of the model, whose penalty has been set."""
        if self._nonlinear:
            return self.session.solve(integers=terms.integers, warm=True)
        if terms.integers == "fix":
            self._integers.hold()
        else:
            self._integers.let_go()
        if terms.integers == "keep" and self.has_integers:
            goal = terms.release.goal if terms.release else Goal(gap=0.0)
            with self._chords(terms):
                return search(self, self.session, self.run, goal)
        warm = self.has_integers and self.session.solves >= OPENING_STEPS
        if not (warm and terms.integers == "relax"):
            solution = self._relax()
            # Interior-point solvers now and then say so wrongly. Then get a second opinion.
            if solution.status not in (Status.INFEASIBLE, Status.ERROR):
                return solution
        with self._chords(terms):
            return self._relax()

    def add_violated(self) -> int:
        """Add any lazy rows of the model's own that the variables break. Returns how many."""
        return 0

    def news(self) -> Any:
        """What `Split.review` is to know of the last step."""
        return None

    def bound(self, prices: Array) -> float | None:
        return self.priced(prices, integers="relax")

    def integer_bound(self, prices: Array) -> float | None:
        slack = self.run.config.gap * abs(self._last_cost) / 10
        return self.priced(prices, gap=0.0, absolute_gap=slack, seconds=BOUND_SECONDS)

    def priced(self, prices: Array, **request: Any) -> float | None:
        """The solver's bound on cost + prices·x. The variables keep their values."""
        if self._nonlinear:
            return None
        mirror, decisions = self.session.mirror, self.session.mirror.values()
        self._set(prices, 0 * prices, 0 * prices)
        self._integers.let_go()
        solution = self.session.solve(**request)
        # Variables that are newer than the last step had no values.
        mirror.load(np.nan_to_num(np.pad(decisions, (0, len(mirror.variables) - len(decisions)))))
        return None if solution.local else solution.bound

    def state(self) -> Any:
        return {"values": self._integers.state(), "cost": self._last_cost}

    def restore(self, state: Any) -> None:
        self._integers.restore(state["values"])
        self._last_cost = state["cost"]

    def _relax(self) -> Solution:
        return solve_lazily(self, self.session, self.run, integers="relax")

    def _chords(self, terms: Proximal) -> AbstractContextManager[None]:
        return self._piecewise.in_place(self.coupled, terms, self._last_cost)

    def _set(self, prices: Array, targets: Array, rho: Array) -> None:
        block = self.model.admm
        pairs = (block.price, prices), (block.target, targets), (block.half_rho, rho / 2)
        for parameter, values in pairs:
            parameter.store_values(dict(enumerate(values.tolist())), check=False)
