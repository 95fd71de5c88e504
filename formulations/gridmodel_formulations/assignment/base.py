"""What the formulations of assignment share."""

from typing import Self

from pydantic import Field, model_validator

from gridmodel import Assignment, Formulation, InputError, Run
from gridmodel.errors import some
from gridmodel.fields import Array, NonNegative, Positive
from gridmodel_formulations.assignment.bound import Bound, Prices
from gridmodel_formulations.assignment.search import LocalSearch


class PairSearch(Formulation):
    """Works on the arrays of pairs, and so knows no other kind of component."""

    problems = (Assignment,)

    def refusal(self, problem: Assignment) -> str | None:
        if kinds := [table.component.name for table in problem.devices()]:
            return f"the formulation {self.name!r} cannot take {some(kinds)}"
        if ignored := self.unheeded(problem):
            return f"the formulation {self.name!r} cannot keep to {' or '.join(ignored)}"
        return None

    def unheeded(self, problem: Assignment) -> list[str]:
        """The problem's rules that are set, and that this method would break."""
        rules = {
            "max_moves": problem.max_moves is not None,
            "min_utilization": problem.min_utilization > 0,
        }
        return [name for name, is_set in rules.items() if is_set]


class Rounding(PairSearch):
    """Rounds a fractional assignment, and then improves it."""

    local_search: bool = Field(
        default=True, description="false leaves the rounding as the paper does"
    )
    effort: Positive = Field(
        default=1.0, description="scales how long the local search keeps trying"
    )
    loss_slack: NonNegative = Field(
        default=0.0, description="the share by which utilisation may rise to cut losses"
    )

    @model_validator(mode="after")
    def _needs_the_search(self) -> Self:
        if not self.local_search and (self.loss_slack or self.effort != 1):
            raise InputError("loss_slack and effort need local_search")
        return self

    def improved(
        self, search: LocalSearch, rounded: Array, prices: Prices, bound: Bound, run: Run
    ) -> Array:
        """Lower the peak until it is within the run's gap, and then the losses."""
        if not self.local_search:
            return rounded
        with run.stage("search"):
            # Just inside the gap, which is measured against the peak and not the bound.
            best = search.lower_peak(rounded, prices, bound.value * (1 + run.config.gap))
            if (peak := search.peak(best)) == float("inf"):
                return best
            level = peak * (1 + self.loss_slack)
            if self.loss_slack:
                run.note(f"the best utilisation found was {peak:.6g}, before loss_slack was spent")
                best = self.loosened(search, best, level, run)
            return search.lower_losses(best, level)

    def loosened(self, search: LocalSearch, best: Array, level: float, run: Run) -> Array:
        """Where to start cutting losses, now that utilisation may be as high as `level`."""
        return best
