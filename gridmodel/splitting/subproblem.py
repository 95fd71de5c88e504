"""One piece of a split problem, as ADMM sees it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from gridmodel.fields import Array
from gridmodel.modelling.search import Goal
from gridmodel.modelling.solution import Integers
from gridmodel.outcome import Status


@dataclass(frozen=True)
class Release:
    """The terms of a step with the integers free."""

    goal: Goal
    only: int | None = None
    """The one subproblem to release, while the others keep their integers."""


@dataclass(frozen=True)
class Proximal:
    """Minimise cost + prices·x + ½ Σ rho·(x − targets)², where x holds the coupled values."""

    prices: Array
    targets: Array
    rho: Array
    integers: Integers = "relax"
    release: Release | None = None

    @property
    def centre(self) -> Array:
        """The same, up to a constant, is cost + ½ Σ rho·(x − centre)²."""
        return self.targets - self.prices / self.rho

    def charge(self, values: Array) -> float:
        """What these terms add to the cost."""
        return float(self.prices @ values + self.rho @ (values - self.targets) ** 2 / 2)


@dataclass(frozen=True)
class Step:
    """The minimiser of a `Proximal`."""

    values: Array
    cost: float
    """The subproblem's own cost, without prices or penalty."""
    news: Any = None
    """Anything else that `Split.review` needs. Keep it small: it travels."""


class StepFailed(Exception):
    """A subproblem has no solution to give."""

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


class Subproblem(ABC):
    """Is built once, wherever the executor puts it, and stays there."""

    keys: Sequence[Hashable]
    """The name of each coupled value. Subproblems are coupled where they have a key in common.

    More may be appended during `Split.review`.
    """
    has_integers = False

    @abstractmethod
    def step(self, terms: Proximal) -> Step:
        """Raise `StepFailed` if there is no solution."""

    def bound(self, prices: Array) -> float | None:
        """A proven lower bound on cost + prices·x. Those of all subproblems add up to a bound."""
        return None

    def integer_bound(self, prices: Array) -> float | None:
        """A better `bound` that takes longer, since it does not relax the integers."""
        return self.bound(prices)

    def answer(self) -> Any:
        """The decisions of the last step, in whatever form `Split.outcome` wants them."""
        return None

    def state(self) -> Any:
        """What a checkpoint must keep, as JSON values."""
        return None

    def restore(self, state: Any) -> None:  # noqa: B027
        """Take up a `state`."""
