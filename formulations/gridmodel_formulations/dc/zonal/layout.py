"""What belongs to each zone, and where the zones meet."""

from functools import cached_property
from typing import Any

import numpy as np

from gridmodel import Branch, Bus, DcProblem, Table
from gridmodel.fields import Array
from gridmodel.partitioning import GridZones
from gridmodel.physics.dc_flow import DcFlow
from gridmodel.physics.equivalents import Equivalent, zone_flow


class ZoneLayout:
    """A device belongs to the zone of its first bus, or with no bus to the first zone.

    If it has another bus, as a DC line does, that bus counts as one of the zone's boundary.
    """

    def __init__(self, problem: DcProblem, zones: GridZones) -> None:
        self.problem, self.zones = problem, zones
        self.reach = zones.reach.copy()
        """Zones × buses: whether the zone has the bus, or a branch or device at it."""
        self.devices: list[list[Table[Any]]] = [[] for _ in zones.ids]
        for table in problem.devices():
            self._deal(table)
        self.boundary = np.flatnonzero(self.reach.sum(axis=0) > 1)
        """The rows of all boundary buses."""
        self.island = problem.flow.islands.of_bus

    def __len__(self) -> int:
        return len(self.zones)

    def rows(self, zone: int) -> Array:
        """The rows of a zone's branches."""
        return np.flatnonzero(self.zones.of_branch == zone)

    def branches(self, zone: int) -> Table[Branch]:
        return self.zones.branches.where(self.zones.of_branch == zone)

    def buses(self, zone: int) -> Table[Bus]:
        """All buses, with the shunts of other zones' buses taken away."""
        buses = self.zones.buses
        shunts = buses.numbers("shunt_mw") * (self.zones.of_bus == zone)
        return buses.replace(shunt_mw=shunts.tolist())

    def places(self, zone: int) -> Array:
        """Where a zone's own boundary buses are in `boundary`."""
        return np.flatnonzero(self.reach[zone, self.boundary])

    @cached_property
    def equivalents(self) -> list[Equivalent]:
        grid = self.problem.network.base_mva, self.problem.dc_model
        return [
            Equivalent.of(self.zones.buses, self.branches(k), self.boundary[self.places(k)], *grid)
            for k in range(len(self))
        ]

    def flow(self, zone: int) -> DcFlow:
        """The grid as one zone sees it. The first branches are its own."""
        buses, base_mva = self.zones.buses, self.problem.network.base_mva
        others = [
            branch
            for k, equivalent in enumerate(self.equivalents)
            if k != zone
            for branch in equivalent.branches(self.zones.ids[k], buses, base_mva)
        ]
        return zone_flow(buses, self.branches(zone), others, base_mva, self.problem.dc_model)

    def slack(self, zone: int, branch: int, at_boundary: Array) -> Array:
        """For each bus, what to take off a branch's factors to share the slack over the boundary.

        That changes no balanced flow, and it leaves the other zones the least part in this one.
        """
        inside = self.island == self.island[self.zones.ends[self.rows(zone)[branch], 0]]
        own = at_boundary[inside[self.boundary]]
        return inside * (own.mean() if len(own) else 0.0)

    def spread(self, zone: int, branch: int, at_boundary: Array) -> float:
        """The most that a MW from another zone can add to a flow with these factors."""
        centred = at_boundary - self.slack(zone, branch, at_boundary)[self.boundary]
        return float(np.abs(centred).max(initial=0.0))

    def _deal(self, table: Table[Any]) -> None:
        buses, owner = self.zones.buses, np.zeros(len(table), dtype=int)
        for row, labels in enumerate(buses_of(table)):
            if at := [buses.position[label] for label in labels if label in buses]:
                owner[row] = self.zones.of_bus[at[0]]
                self.reach[owner[row], at] = True
        for zone in np.unique(owner).tolist():
            self.devices[zone].append(table.where(owner == zone))


def buses_of(table: Table[Any]) -> list[list[str]]:
    """The buses that each component names, in the order of its fields."""
    found: list[list[str]] = [[] for _ in table.ids]
    for name in table.component.references(Bus.name):
        for labels, value in zip(found, table.column(name), strict=True):
            labels += value if isinstance(value, tuple) else [value] * (value is not None)
    return found
