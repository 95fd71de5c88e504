"""The branch and bound."""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np

from gridmodel import Run
from gridmodel.fields import Array
from gridmodel.modelling.arrays import ArraySession
from gridmodel_formulations.shedding.mean_branching import branching
from gridmodel_formulations.shedding.mean_branching.box import Box, Pricing
from gridmodel_formulations.shedding.mean_branching.generation import best_prices
from gridmodel_formulations.shedding.mean_branching.knapsack import Knapsack
from gridmodel_formulations.shedding.mean_branching.listing import cheapest_plans
from gridmodel_formulations.shedding.mean_branching.relaxation import Mixture

GUESSES = 3


class BoxSearch:
    """`plan` is the best one found, and `cost` its true objective."""

    def __init__(self, knapsack: Knapsack, run: Run, width: int) -> None:
        self.knapsack, self.run, self._width = knapsack, run, width
        self.plan: Array | None = None
        self.cost = knapsack.ceiling
        self.boxes = 0
        self._session = ArraySession(run)
        self._open: list[tuple[float, int, Box]] = []
        self._serial = count()
        self._closed = np.inf
        """The least bound of all that has been set aside."""

    @property
    def cutoff(self) -> float:
        """A box whose bound reaches this holds nothing that is worth finding."""
        gap = 0.0 if self.plan is None else min(self.run.config.gap, 1.0)
        return self.cost * (1 - max(gap, 1e-9))

    @property
    def bound(self) -> float:
        return min(self.cost, self._closed, self._open[0][0] if self._open else np.inf)

    @property
    def finished(self) -> bool:
        return not self._open or self._open[0][0] >= self.cutoff

    def explore(self) -> None:
        """Take the box of least bound each time, until the gap is closed or the run stops."""
        self._push(self._first_box())
        while not self.finished and not self.run.stopped:
            box = heapq.heappop(self._open)[2]
            self.boxes += 1
            for child in self._examine(box):
                self._push(child)
            if self.boxes % 100 == 0 or self.boxes.bit_count() == 1:
                self._record()
        self._record()

    def _record(self) -> None:
        cost = None if self.plan is None else self.cost
        self.run.record(boxes=self.boxes, cost=cost, bound=self.bound)

    def _first_box(self) -> Box:
        """All plans. The one that sheds the most is tried, and gives the first demand."""
        options, box = self.knapsack.options, Box.whole(self.knapsack)
        order = np.lexsort((options.periods_off, options.load))
        fullest = order[np.bincount(options.load).cumsum() - 1]
        self._offer(fullest[None, :])
        box = replace(box, support=fullest)
        demands = self.knapsack.demands(options.periods_off[fullest], box.failed)
        return branching.by_sample(box, demands)[0] if len(demands) == 1 else box

    def _push(self, box: Box) -> None:
        if narrow := branching.narrowed(self.knapsack, box):
            heapq.heappush(self._open, (box.bound, next(self._serial), narrow))

    def _examine(self, box: Box) -> list[Box]:
        """Bound a box, and try its cheapest plans. Returns what is left of it."""
        pricing, mixture = self._price(box)
        bound = max(box.bound, pricing.bound)
        if bound < self.cutoff and self.boxes.bit_count() <= 2 and len(box.low):
            self._dive(pricing, mixture)
        if bound < self.cutoff:
            bound = max(bound, self._list(pricing))
        if bound >= self.cutoff:
            self._closed = min(self._closed, bound)
            return []
        room = self.cutoff - pricing.bound
        box, dropped = branching.reduced_box(pricing, room)
        self._closed = min(self._closed, dropped)
        box = replace(box, bound=bound).without_idle_cuts()
        return branching.split(box, pricing, mixture, room)

    def _price(self, box: Box) -> tuple[Pricing, Mixture]:
        return best_prices(Pricing(self.knapsack, box), self.cutoff, self._session, self.run)

    def _dive(self, pricing: Pricing, mixture: Mixture) -> None:
        """Guess the samples to meet, and fix the means, so that the penalties are true."""
        for _ in range(GUESSES):
            if len(demands := mixture.unmet_demands(pricing, 0.0)) > 1:
                pricing, mixture = self._price(pricing.box.with_cut(next(iter(demands.values()))))
        pricing, _ = self._price(replace(pricing.box, low=mixture.means, high=mixture.means))
        if pricing.bound < self.cost:
            self._list(pricing)

    def _list(self, pricing: Pricing) -> float:
        """Try the cheapest plans of a box. Returns a bound on all the others."""
        plans, covered = cheapest_plans(pricing, self.cost - pricing.bound, self._width)
        self._offer(plans)
        return pricing.bound + covered

    def _offer(self, plans: Array) -> None:
        costs = self.knapsack.objective(plans)
        better = np.flatnonzero(costs < self.cost)
        if len(better := better[self.knapsack.covers(plans[better])]):
            best = better[costs[better].argmin()]
            self.plan, self.cost = plans[best], float(costs[best])
