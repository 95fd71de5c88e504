"""The local search of Khodabakhsh et al. (2018)."""

from pydantic import Field

from gridmodel import Outcome, Run
from gridmodel_formulations.reconfiguration.appraisal import Appraised, Appraiser, Objective
from gridmodel_formulations.reconfiguration.descent import local_optimum
from gridmodel_formulations.reconfiguration.search import TreeSearch, record, reguided
from gridmodel_formulations.reconfiguration.supermodular import guarantee


class BranchExchange(TreeSearch):
    """Close a tie and open a branch of its loop, while that leaves under (1 − ε) of the loss."""

    name = "branch-exchange"

    objective: Objective = Field(
        default="quadratic", description="the loss that the search minimises"
    )
    epsilon: float = Field(
        default=1e-9, ge=0, lt=1, description="the least share that an exchange saves"
    )

    def improve(self, start: Appraised, appraise: Appraiser, run: Run) -> Appraised:
        best, previous = start, None
        while previous is None or best.tree.closed != previous.tree.closed:
            previous = reguided(best, appraise)
            for state in local_optimum(previous, appraise, run, self.epsilon):
                best = record(run, state, best)
        return best

    def conclude(self, best: Appraised, run: Run) -> Outcome:
        outcome = super().conclude(best, run)
        if outcome.status.has_solution:
            outcome.iterations = len(run.history) - 1
            if promise := guarantee(best.tree.feeder, best.closed, self.epsilon):
                outcome.metrics["guarantee"] = promise
        return outcome
