"""The local search: first the highest utilisation, then the losses."""

from itertools import cycle

import numpy as np

from gridmodel import Run
from gridmodel.fields import Array
from gridmodel.physics.pairs import Pairs
from gridmodel_formulations.assignment.bound import Prices, Rules, grain_kw
from gridmodel_formulations.assignment.chains import BREADTH, SPECK_KW, Chains
from gridmodel_formulations.assignment.exchanges import Placement

PATIENCE = 400
"""The visits without progress after which a level is given up."""
VISITS = 6000
"""No new attempt starts after this many, and 20 more for each substation."""
STRIDE = 5e-4
"""The share by which a later attempt tries to beat the best."""


class LocalSearch:
    """Its effort is counted in visits to substations, so that a seed gives one answer."""

    def __init__(self, pairs: Pairs, rules: Rules, effort: float, run: Run) -> None:
        self.pairs, self.rules, self.effort, self.run = pairs, rules, effort, run
        self.placement = Placement(pairs, rules)
        self.floor_kw = rules.floor * pairs.capacity_kw
        self._grain = grain_kw(pairs)
        self._patience = int(PATIENCE * effort)

    def lower_peak(self, start: Array, prices: Prices, goal: float) -> Array:
        """Try for `goal`. Failing that, bisect above it, and then try to beat the best so far."""
        chains = self._chains(prices)
        best = self._bisect(chains, start, goal)
        budget = self.effort * (VISITS + 20 * self.pairs.substations)
        for fresh, lookahead in cycle([(True, 8), (False, 1), (True, 1), (False, 8)]):
            peak, visits = self.peak(best), chains.visits
            if not goal < peak < np.inf or visits >= budget or self.run.stopped:
                break
            chains.lookahead = lookahead
            if fresh:
                self.placement.reset(start)
            best = self._attempt(chains, max(goal, peak * (1 - STRIDE)), best)[1]
            if chains.visits == visits:
                break
        return best

    def fit(self, start: Array, prices: Prices, level: float) -> Array | None:
        """A choice near `start` that is within the floor and `level`, if one is found."""
        self.placement.reset(start)
        found = self._chains(prices).fit(self._ceiling_kw(level), self._patience)
        return self.placement.choice if found else None

    def lower_losses(self, start: Array, level: float) -> Array:
        """Take the move or swap that saves most at each substation, until none saves anything."""
        pairs, placement, ceiling_kw = self.pairs, self.placement, level * self.pairs.capacity_kw
        placement.reset(start)
        worthwhile = max(1e-9, 1e-3 * pairs.loss_kw[start].sum() / pairs.substations)
        saving = pairs.draw_kw[start] - pairs.least(pairs.draw_kw) > worthwhile
        waiting = dict.fromkeys(np.unique(pairs.substation[start[saving]]).tolist())
        while waiting and not self.run.stopped:
            here = waiting.popitem()[0]
            found = placement.exchanges(here, pairs.draw_kw, BREADTH)
            fits = found.cost < -worthwhile
            for at, kw in ((here, found.here_kw), (found.other, found.there_kw)):
                fits &= (self.floor_kw[at] <= kw) & (kw <= ceiling_kw[at])
            if fits.any():
                best = int(np.where(fits, found.cost, 0).argmin())
                placement.take(found.pairs(best))
                waiting |= dict.fromkeys([int(found.other[best]), here])
        return placement.choice

    def peak(self, choice: Array) -> float:
        """The highest utilisation, or infinity if a substation is under its floor."""
        kw = self.pairs.drawn_kw(choice)
        floored = (kw >= self.floor_kw - 2 * SPECK_KW).all()
        return float((kw / self.pairs.capacity_kw).max()) if floored else np.inf

    def _attempt(self, chains: Chains, level: float, best: Array) -> tuple[bool, Array]:
        """Whether the placement was brought within `level`, and the best choice after that."""
        reached = chains.fit(self._ceiling_kw(level), self._patience)
        best = min(best, self.placement.choice.copy(), key=self.peak)
        self.run.record(phase="search", target=float(level), utilization=self.peak(best))
        return reached, best

    def _bisect(self, chains: Chains, start: Array, goal: float) -> Array:
        self.placement.reset(start)
        best, low, level = start, goal, goal
        for _ in range(8):
            reached, best = self._attempt(chains, level, best)
            low, high = low if reached else level, self.peak(best)
            if high - low <= 1e-4 * low or self.run.stopped:
                break
            level = (low + high) / 2 if high < np.inf else 2 * level
            if (self._ceiling_kw(level) == self._ceiling_kw(low)).all():
                break
        return best

    def _chains(self, prices: Prices) -> Chains:
        pairs, largest_kw = self.pairs, max(self.pairs.demand_kw.max(), 1e-9)
        scarcity = 1 + prices.ceiling + prices.floor + prices.move / largest_kw
        return Chains(self.placement, prices.charge(pairs) + pairs.draw_kw, scarcity, self.run)

    def _ceiling_kw(self, level: float) -> Array:
        kw, grain = level * self.pairs.capacity_kw, self._grain
        return grain * np.floor(kw / grain + 1e-9) if grain else kw
