"""No decomposition."""

from gridmodel import Decomposition, Formulation, Outcome, Problem, Run


class Whole(Decomposition):
    """Solve the formulation in one piece."""

    name = "none"
    splits = False

    def solve(self, formulation: Formulation, problem: Problem, run: Run) -> Outcome:
        return formulation.solve(problem, run)
