"""What the DC formulations share: devices, then a network; then solve, price or explain."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from gridmodel import Compiled, DcProblem, Formulation, ModelClass, Outcome, Run, Status
from gridmodel.modelling.lazy import solve_lazily
from gridmodel.modelling.search import Goal, search
from gridmodel.modelling.session import Session
from gridmodel.modelling.solution import Solution
from gridmodel_formulations.dc.bounds import FlowBounds
from gridmodel_formulations.dc.ceilings import ImpliedCeilings
from gridmodel_formulations.dc.explain import explain_infeasibility
from gridmodel_formulations.dc.network import DcNetwork


class DcFormulation(Formulation):
    problems = (DcProblem,)
    network: ClassVar[type[DcNetwork]]

    rows_per_round: int = Field(
        default=100, ge=1, description="lazy rows added for each period in the first rounds"
    )

    def model_class(self, problem: Any) -> ModelClass | None:
        return ModelClass.LP.with_integers(problem.discrete)

    def build(self, compiled: Compiled) -> None:
        compiled.add_devices()
        self.add_network(compiled, FlowBounds.of(compiled.problem))

    def add_network(self, compiled: Compiled, bounds: FlowBounds) -> DcNetwork:
        return self.network(compiled, bounds, self.rows_per_round)

    def optimise(self, compiled: Compiled, run: Run) -> Outcome:
        session = compiled.session(run)
        (network,) = compiled.shared("network")
        network.define_flows()
        # A dive cannot round integers that lazy rows have yet to bring.
        dive = not any(compiled.shared("lazy_integers"))
        with ImpliedCeilings(compiled, network) as ceilings:
            solution = search(compiled, session, run, Goal(run.config.gap), ceilings.add, dive)
        if solution.status is Status.UNBOUNDED:
            solution = _settle_unbounded(compiled, network, session, run)
        if solution.status is Status.INFEASIBLE:
            return explain_infeasibility(compiled.problem, self.add_network, run)
        if solution.status.has_solution and solution.duals is None:
            solution = with_prices(compiled, session, solution, run)
        return compiled.outcome(solution)


def with_prices(compiled: Compiled, session: Session, solution: Solution, run: Run) -> Solution:
    """Solve again with the integers fixed, to get duals. The status and bound stay as they were."""
    variables, incumbent = session.mirror.variables, session.mirror.values()
    priced = solution
    if any(variable.is_integer() for variable in variables):
        priced = solve_lazily(compiled, session, run, integers="fix", finishing=True)
    if priced.duals is None and session.solver.name != "auto":
        other = Session.automatic(compiled.model, run)
        priced = solve_lazily(compiled, other, run, integers="fix", finishing=True)
        run.note(f"{solution.solver} gave no duals, so prices come from {priced.solver}")
    if priced.duals is None:
        for variable, value in zip(variables, incumbent.tolist(), strict=False):
            variable.set_value(None if np.isnan(value) else value, True)
        run.note("no solver gave duals, so there are no prices")
        return solution
    return replace(priced, status=solution.status, bound=solution.bound)


def _settle_unbounded(compiled: Compiled, network: Any, session: Session, run: Run) -> Solution:
    """An unbounded relaxation proves nothing while limits are missing from it."""
    bounded = np.isfinite(network.bounds.excess(0.0))
    rows, periods = np.nonzero(bounded & ~network.limited)
    network.limit(list(zip(rows.tolist(), (periods + 1).tolist(), strict=True)))
    network.define_flows()
    solution = solve_lazily(compiled, session, run)
    if solution.status is Status.UNBOUNDED and compiled.problem.outages:
        run.note("it is unbounded without the limits after outages, which were not examined")
    return solution
