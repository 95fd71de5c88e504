"""The base class of decompositions."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from gridmodel.interfaces.formulation import Formulation
from gridmodel.interfaces.plugin import Plugin
from gridmodel.outcome import Outcome
from gridmodel.problems.base import Problem

if TYPE_CHECKING:
    from gridmodel.run import Run


class Decomposition(Plugin):
    """A way to solve a formulation: whole, or as subproblems that it coordinates."""

    role = "decomposition"
    uses: ClassVar[frozenset[str]] = frozenset()
    """Which of "solver", "zones" and "executor" it heeds, beyond those its formulation does."""

    splits: ClassVar[bool] = True
    """False if it hands the problem to the formulation in one piece."""

    def refusal(self, formulation: Formulation, problem: Problem) -> str | None:
        """Why this cannot solve that formulation, if it cannot."""
        return None

    @abstractmethod
    def solve(self, formulation: Formulation, problem: Problem, run: Run) -> Outcome: ...
