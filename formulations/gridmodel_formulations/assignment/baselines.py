"""The three rules that the paper compares itself with. They prove no bound."""

from abc import abstractmethod

import numpy as np

from gridmodel import Assignment, Load, Outcome, Run
from gridmodel.errors import some
from gridmodel.fields import Array
from gridmodel_formulations.assignment.base import PairSearch
from gridmodel_formulations.assignment.tables import outcome_of


class Baseline(PairSearch):
    uses = frozenset()

    @abstractmethod
    def choose(self, problem: Assignment) -> Array:
        """A pair for each load."""

    def solve(self, problem: Assignment, run: Run) -> Outcome:
        with run.stage("solve"):
            return outcome_of(problem, self.choose(problem))


class Current(Baseline):
    """Leave every load at the substation that serves it today."""

    name = "current"

    def refusal(self, problem: Assignment) -> str | None:
        if unplaced := problem.table(Load).where(problem.today < 0).ids:
            return f"the formulation 'current' needs today's substation of {some(unplaced)}"
        return super().refusal(problem)

    def unheeded(self, problem: Assignment) -> list[str]:
        lowest = problem.pairs.utilization(self.choose(problem)).min()
        return ["min_utilization"] if lowest < problem.min_utilization else []

    def choose(self, problem: Assignment) -> Array:
        return problem.pairs.find(problem.today)


class Nearest(Baseline):
    """Give each load to its nearest substation, or to the link by which it draws least."""

    name = "nearest"

    def choose(self, problem: Assignment) -> Array:
        return problem.pairs.starts[:-1]


class Greedy(Baseline):
    """Give each load in turn to the candidate that is then least utilised."""

    name = "greedy"

    def choose(self, problem: Assignment) -> Array:
        pairs = problem.pairs
        choice, starts = pairs.starts[:-1].copy(), pairs.starts.tolist()
        free = np.diff(pairs.starts) > 1
        utilization = pairs.utilization(choice[~free])  # Loads with no choice come first.
        for load in np.flatnonzero(free).tolist():
            candidates = pairs.substation[starts[load] : starts[load + 1]]
            choice[load] = pair = starts[load] + utilization[candidates].argmin()
            utilization[pairs.substation[pair]] += pairs.weight[pair]
        return choice
