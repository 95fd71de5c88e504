"""The partitioner of Xavier, Qiu and Dey's appendix."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from gridmodel import GridModelError, Run
from gridmodel.fields import Array, NonNegative, Positive
from gridmodel.modelling.algebra import total
from gridmodel.modelling.session import Session
from gridmodel_plugins.partitioners.bisection import Bisection
from gridmodel_plugins.partitioners.graph import Graph


class Milp(Bisection):
    """The fewest boundary buses for zones of about equal size, by a MILP for each cut."""

    name = "milp"

    gap: NonNegative = 0.1
    seconds: Positive = Field(default=20.0, description="for each cut")

    def bisect(self, ends: Array, share: float, run: Run) -> Array:
        start = Graph(imbalance=self.imbalance).bisect(ends, share, run)
        model = self._model(ends, share, start)
        session = Session.automatic(model, run)
        solution = session.solve(gap=self.gap, seconds=self.seconds, warm=True)
        if not solution.status.has_solution:
            raise GridModelError(f"the partitioner's MILP ended as {solution.status}")
        if solution.status != "optimal":
            run.note("the partitioner's MILP ran out of time, and gave its best cut so far")
        return np.array([first.value > 0.5 for first in model.first.values()])

    def _model(self, ends: Array, share: float, start: Array) -> Any:
        """Minimise Σ (touches_first[b] + touches_second[b] − 1), the count of boundary buses.

        That is the paper's (13), with two rows for each end of a branch in place of two for
        each pair of branches at a bus.
        """
        model, nodes = pyo.ConcreteModel(), range(ends.max() + 1)
        model.first = pyo.Var(range(len(ends)), domain=pyo.Binary)
        model.touches = pyo.Var(nodes, (True, False), bounds=(0, 1), initialize=0)
        model.rows = pyo.ConstraintList()
        for first, pair, side in zip(
            model.first.values(), ends.tolist(), start.tolist(), strict=True
        ):
            first.value = int(side)
            for bus in pair:
                model.touches[bus, side].value = 1
                model.rows.add(model.touches[bus, True] >= first)
                model.rows.add(model.touches[bus, False] >= 1 - first)
        least = [max(1, int(len(ends) * s * (1 - self.imbalance))) for s in (share, 1 - share)]
        model.rows.add((least[0], total(model.first.values()), len(ends) - least[1]))
        model.boundary = pyo.Objective(expr=total(model.touches.values()) - len(nodes))
        return model
