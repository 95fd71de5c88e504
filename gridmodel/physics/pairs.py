"""The pairs of a load and a substation that an assignment chooses among, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridmodel.fields import Array


@dataclass(frozen=True, eq=False)
class Pairs:
    """Sorted by load, and within a load from the nearest substation on.

    A `choice` is an array that holds the position of one pair for each load.
    """

    load: Array
    substation: Array
    draw_kw: Array
    """What the load takes from the substation: its demand and the loss on the way."""
    moved: Array
    """Whether the load is at another substation today."""
    demand_kw: Array
    """For each load."""
    capacity_kw: Array
    """For each substation."""

    def __len__(self) -> int:
        return len(self.load)

    @property
    def loads(self) -> int:
        return len(self.demand_kw)

    @property
    def substations(self) -> int:
        return len(self.capacity_kw)

    @cached_property
    def starts(self) -> Array:
        """Load j has the pairs from `starts[j]` up to `starts[j + 1]`."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.load, minlength=self.loads))])

    @cached_property
    def loss_kw(self) -> Array:
        return self.draw_kw - self.demand_kw[self.load]

    @cached_property
    def weight(self) -> Array:
        """The utilisation that each pair adds to its substation."""
        return self.draw_kw / self.capacity_kw[self.substation]

    def where(self, keep: Array) -> Pairs:
        """Some of the pairs, by mask or by position, among the same loads and substations."""
        names = ("load", "substation", "draw_kw", "moved")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    def find(self, substation: Array) -> Array:
        """The pair of each load with the given substation, or −1 if there is none."""
        found = np.full(self.loads, -1)
        matches = np.flatnonzero(self.substation == substation[self.load])
        found[self.load[matches]] = matches
        return found

    def least(self, values: Array) -> Array:
        """The least of a figure over each load's pairs."""
        return np.minimum.reduceat(values, self.starts[:-1])

    def cheapest(self, values: Array) -> Array:
        """The choice that makes a figure least. Of equals, the nearest wins."""
        ties = np.flatnonzero(values <= self.least(values)[self.load])
        return ties[np.flatnonzero(np.diff(self.load[ties], prepend=-1))]

    def drawn_kw(self, chosen: Array, share: Array | float = 1.0) -> Array:
        """What some pairs, or shares of them, take from each substation."""
        drawn = share * self.draw_kw[chosen]
        return np.bincount(self.substation[chosen], drawn, self.substations).astype(float)

    def utilization(self, chosen: Array, share: Array | float = 1.0) -> Array:
        return self.drawn_kw(chosen, share) / self.capacity_kw
