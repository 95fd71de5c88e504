"""Ejection chains that bring every substation within its limits.

A chain passes an excess from one substation to the next, by a move or a swap. It is taken if it
lowers

    Σⱼ cost of j's pair + Σᵢ penaltyᵢ · kW outside the limits of i

The costs carry the relaxation's prices, so chains waste little of the capacity that is scarce.
Where no chain helps, the penalty grows, which drives the excess on until it finds room.
"""

import heapq
from itertools import count
from typing import Any

import numpy as np

from gridmodel import Run
from gridmodel.fields import Array
from gridmodel_formulations.assignment.exchanges import Placement

BREADTH, WIDEST = 60, 400
"""How many moves each way are combined into swaps: at first, and after many failures."""
LONGEST = 4
"""A search looks further with each failure at its root, up to this many times as far."""
BRANCHES = 4
FIRST_PENALTY, GROWTH, HARSHEST = 0.3, 1.7, 1e100
SPECK_KW = 1e-7

Chain = list[int]
"""The pairs to take, in order."""


class Chains:
    def __init__(self, placement: Placement, cost: Array, price: Array, run: Run) -> None:
        """`cost` is for each pair, and `price` is what a kW is worth at each substation."""
        self.placement, self.cost, self.price, self.run = placement, cost, price, run
        self.visits = 0
        self.lookahead = 1
        """How many substations a search visits, at first."""
        self._random = np.random.default_rng(run.config.seed)
        self._floor_kw = placement.rules.floor * placement.pairs.capacity_kw
        self._ceiling_kw = self._penalty = np.zeros(len(price))

    def fit(self, ceiling_kw: Array, patience: int) -> bool:
        """Whether the limits were met before `patience` visits passed without progress."""
        placement, failures = self.placement, np.zeros(len(ceiling_kw), dtype=int)
        self._ceiling_kw = ceiling_kw
        self._penalty = FIRST_PENALTY * self.price * self._random.uniform(1, 1.5, len(failures))
        least, improved_at = np.inf, self.visits
        while len(roots := np.flatnonzero(outside := self._outside(..., placement.kw))):
            if outside.sum() < 0.95 * least:
                least, improved_at = outside.sum(), self.visits
            if self.visits - improved_at > patience + 2 * LONGEST * len(roots):
                return False
            for root in roots[np.argsort(-outside[roots])].tolist():
                if self.run.stopped:
                    return False
                if not self._outside(root, placement.kw[root]):
                    continue
                if chain := self._search(root, failures[root]):
                    placement.take(chain)
                else:
                    self._penalty[root] = min(HARSHEST, GROWTH * self._penalty[root])
                    failures[root] += 1
        return True

    def _search(self, root: int, failures: int) -> Chain:
        """Look best first for a chain from `root` that is worth taking."""
        placement, order = self.placement, count(1)
        breadth = min(WIDEST, BREADTH * (1 + failures))
        enough = -1e-4 * self._fine(root, placement.kw[root])
        queue: list[tuple[float, int, int, Chain]] = [(0.0, 0, root, [])]
        visited: set[int] = set()
        while queue:
            change, _, here, chain = heapq.heappop(queue)
            if change < enough:
                return chain
            if len(visited) == self.lookahead * min(LONGEST, 1 + failures):
                break
            if here not in visited:
                visited.add(here)
                undo = placement.take(chain)
                for step, there, link in self._links(here, breadth):
                    heapq.heappush(queue, (change + step, next(order), there, chain + link))
                placement.take(undo)
        return []

    def _links(self, here: int, breadth: int) -> list[tuple[float, int, Chain]]:
        """The best exchange with each of a few neighbours: its cost, and who is then in excess."""
        self.visits += 1
        kw, found = self.placement.kw, self.placement.exchanges(here, self.cost, breadth)
        relief = self._fine(here, kw[here]) - self._fine(here, found.here_kw)
        helps = np.flatnonzero(relief > 0)
        other = found.other[helps]
        passed_on = self._fine(other, found.there_kw[helps])
        step = found.cost[helps] - relief[helps] + passed_on - self._fine(other, kw[other])
        links = []
        for _ in range(min(BRANCHES, len(step))):
            if step[best := step.argmin()] == np.inf:
                break
            there = int(other[best]) if passed_on[best] else here
            links.append((float(step[best]), there, found.pairs(helps[best])))
            step[other == other[best]] = np.inf
        return links

    def _fine(self, at: Any, kw: Array) -> Array:
        return self._penalty[at] * self._outside(at, kw)

    def _outside(self, at: Any, kw: Array) -> Array:
        """The kW by which these substations would be past a limit."""
        excess = kw - self._ceiling_kw[at]
        if self.placement.rules.floor:
            excess = np.maximum(excess, self._floor_kw[at] - kw)
        return excess * (excess > SPECK_KW)
