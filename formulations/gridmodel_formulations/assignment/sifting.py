"""Column generation: solve on a few pairs, bring in those that the prices favour, and repeat."""

from itertools import count, islice

import numpy as np

from gridmodel import Run
from gridmodel.fields import Array
from gridmodel.physics.pairs import Pairs
from gridmodel_formulations.assignment.bound import Rules
from gridmodel_formulations.assignment.master import Aim, Vertex, solve_master

PRECISION = 5e-3
"""An aim is met once all that could still be gained is this share of its terms other than ℓ."""


class Sifting:
    """Its base and columns carry over from one aim to the next."""

    def __init__(self, pairs: Pairs, rules: Rules, base: Array, columns: Array, run: Run) -> None:
        self.pairs, self.rules, self.run = pairs, rules, run
        self.base, self.columns = base, np.setdiff1d(columns, base)
        self.solved = False
        self._batch = max(500, 2 * pairs.substations)

    def minimise(self, aim: Aim, rounds: int | None = None) -> Vertex | None:
        """The last vertex. It is the optimum over all pairs if `solved` is then true."""
        pairs, last, self.solved = self.pairs, None, False
        for _ in islice(count(), rounds):
            vertex = solve_master(pairs, self.rules, aim, self.base, self.columns, self.run)
            if vertex is None:
                break
            self.run.record(phase="relaxation", utilization=vertex.peak, columns=len(self.columns))
            cost = vertex.prices.charge(pairs) + aim.loss * pairs.draw_kw
            entering = self._entering(vertex, cost, aim)
            self.solved = not len(entering) or (aim.shortfall > 0 and vertex.objective <= 0)
            if self.solved:
                return vertex
            # Columns leave only after progress, so that degenerate rounds cannot cycle.
            progressed = last is None or vertex.objective < last.objective * (1 - 1e-9)
            held = self._promising(vertex, cost) if progressed else self._held()
            self.base, last = pairs.cheapest(-vertex.share), vertex
            self.columns = np.setdiff1d(np.concatenate([held, entering]), self.base)
        return last

    def _held(self) -> Array:
        return np.concatenate([self.base, self.columns])

    def _entering(self, vertex: Vertex, cost: Array, aim: Aim) -> Array:
        """The pairs that gain most on what their loads now cost."""
        cheapest = self.pairs.cheapest(cost)
        gain = np.bincount(self.pairs.load, vertex.share * cost) - cost[cheapest]
        gain *= (gain > 1e-9 * np.abs(cost[cheapest]) + 1e-9) & ~np.isin(cheapest, self._held())
        matters = gain.sum() > PRECISION * abs(vertex.objective - aim.level * vertex.level)
        best = np.argsort(-gain)[: self._batch if matters else 0]
        return cheapest[best[gain[best] > 0]]

    def _promising(self, vertex: Vertex, cost: Array) -> Array:
        """The pairs in use, and the idle columns that are closest to paying."""
        held = self._held()
        idle = held[vertex.share[held] == 0]
        regret = cost[idle] - self.pairs.least(cost)[self.pairs.load[idle]]
        kept = idle[np.argsort(regret)[: 3 * self._batch]]
        return np.concatenate([np.flatnonzero(vertex.share), kept])
