"""Mean branching: branch and bound on the mean costs that the fairness terms measure from.

A linear relaxation of fairness is weak, because each load can mix its options so as to sit at the
mean. Once the means are confined to a box, each option has a least penalty of its own, and what is
left is a multiple-choice knapsack with a strong bound.
"""

from typing import Any

from pydantic import Field

from gridmodel import Formulation, LoadShedding, Outcome, Reformulation, Run, Status
from gridmodel_formulations.shedding.mean_branching.knapsack import Knapsack
from gridmodel_formulations.shedding.mean_branching.search import BoxSearch
from gridmodel_formulations.shedding.options import cannot_list
from gridmodel_formulations.shedding.plans import (
    explain_infeasibility,
    plainly_infeasible,
    plan_tables,
)


class MeanBranching(Formulation):
    """Branch on the zones' mean costs, and list the few plans that each box leaves."""

    name = "mean-branching"
    problems = (LoadShedding,)

    plans_per_box: int = Field(
        default=2000,
        ge=1,
        description="how many plans of least reduced cost are listed in each box",
    )

    def preference(self, problem: Any) -> float:
        return 20

    def refusal(self, problem: Any) -> str | None:
        if devices := problem.devices():
            return f"{self.name!r} knows only loads and zones, not {devices[0].component.name}"
        method = problem.chance and problem.chance.reformulation
        if method and type(method).worst_cases is Reformulation.worst_cases:
            return f"{self.name!r} needs worst cases, and the method {method.name!r} names none"
        return cannot_list(problem, self.name)

    def solve(self, problem: Any, run: Run) -> Outcome:
        if plainly_infeasible(problem):
            return explain_infeasibility(problem, run)
        with run.stage("search"):
            search = BoxSearch(knapsack := Knapsack(problem), run, self.plans_per_box)
            search.explore()
        if search.plan is None:
            if search.finished:
                return explain_infeasibility(problem, run)
            return Outcome(Status.LIMIT, bound=search.bound, iterations=search.boxes)
        duration, outages = knapsack.options.duration, knapsack.options.outages
        tables = plan_tables(problem, duration[search.plan], outages[search.plan], run)
        return Outcome(Status.FEASIBLE, tables, search.cost, search.bound, iterations=search.boxes)
