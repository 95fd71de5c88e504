"""The blocks of the split relaxation. They exchange kW, under one key for each substation."""

from typing import Any

import numpy as np

from gridmodel import Run
from gridmodel.fields import Array
from gridmodel.physics.pairs import Pairs
from gridmodel.splitting.subproblem import Proximal, Step, Subproblem


class SplitBlock(Subproblem):
    level = 0.0
    """The ℓ of LP(ℓ)."""
    mass: Array
    """For each key, about how many kW the block could put there."""

    def aim_at(self, level: float) -> Array:
        """Take up a new ℓ, and answer with the mass."""
        self.level = level
        return self.mass


class ZoneLoads(SplitBlock):
    """The shares x of one zone's loads. Its values are y = Ax, what they draw at each substation.

    Block splitting projects onto the graph of A and onto the simplices in turn. A has one entry
    in each column, so AAᵀ is diagonal, and the two come to one step and one projection:

        xᵢⱼ ← Π_simplex(xᵢⱼ − dⱼ·(1 + λᵢ + ρᵢ(yᵢ − zᵢ)) / (m·pᵢⱼ)),   m = maxᵢ ρᵢ·Σⱼ dⱼ

    Distance is weighed by pᵢⱼ²/dⱼ, so that large and small pairs settle at one pace.
    """

    def __init__(self, pairs: Pairs, positions: Array, run: Run) -> None:
        """`positions` are those of `pairs` among the pairs of the whole problem."""
        self.positions = positions
        substations, self._at = np.unique(pairs.substation, return_inverse=True)
        self.keys = substations.tolist()
        _, first, self._load = np.unique(pairs.load, return_index=True, return_inverse=True)
        self._draw = np.maximum(pairs.draw_kw, 1e-6)
        least = np.minimum.reduceat(self._draw, first)[self._load]
        self.mass = np.bincount(self._at, least)
        self._stride, self._ease = least / self._draw, least / self._draw**2
        self.restore(np.bincount(first, minlength=len(pairs)))

    def step(self, terms: Proximal) -> Step:
        price = terms.prices + terms.rho * (self._drawn - terms.targets) + 1
        aim = self.x - self._stride * (price / np.max(terms.rho * self.mass))[self._at]
        self.restore(onto_simplices(aim, self._ease, self._load, self._used))
        return Step(self._drawn, float(self._drawn.sum()))

    def answer(self) -> tuple[Array, Array]:
        return self.positions, self.x

    def state(self) -> Any:
        return self.x.tolist()

    def restore(self, state: Any) -> None:
        self.x = np.asarray(state, dtype=float)
        self._used = used = np.flatnonzero(self.x > 0)
        self._drawn = np.bincount(self._at[used], self._draw[used] * self.x[used], len(self.keys))


class Supply(SplitBlock):
    """What the substations deliver, as negative draws: uᵢ ≤ ℓ·cᵢ."""

    def __init__(self, capacity_kw: Array, run: Run) -> None:
        self.keys = range(len(capacity_kw))
        self.mass = self.capacity_kw = capacity_kw

    def step(self, terms: Proximal) -> Step:
        return Step(np.maximum(terms.centre, -self.level * self.capacity_kw), 0.0)

    def state(self) -> Any:
        return self.level

    def restore(self, state: Any) -> None:
        self.level = state


def onto_simplices(aim: Array, ease: Array, group: Array, guess: Array) -> Array:
    """The x ≥ 0 that adds up to 1 in each group, and has the least Σ (x − aim)² / ease.

    It is max(0, aim − θ·ease). Solving for θ on any part of a group gives too low a value, so
    whatever that θ takes to 0 is 0. The first part tried is `guess` (Michelot's method, warm).
    """
    theta = (np.bincount(group[guess], aim[guess]) - 1) / np.bincount(group[guess], ease[guess])
    live, count = np.flatnonzero(aim > theta[group] * ease), 0
    while len(live) != count:
        own, count = group[live], len(live)
        theta = (np.bincount(own, aim[live]) - 1) / np.bincount(own, ease[live])
        shares = aim[live] - theta[own] * ease[live]
        live = live[shares > 0]
    x = np.zeros(len(aim))
    x[live] = shares
    return x
