"""Feeder reconfiguration."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from gridmodel.components.chance import ChanceConstraint
from gridmodel.components.generator import Generator
from gridmodel.components.grid import Branch, Bus
from gridmodel.components.load import Load, demand_mw
from gridmodel.components.table import Table
from gridmodel.errors import some
from gridmodel.fields import Array, Count, Ids, Positive
from gridmodel.physics.feeder import Feeder
from gridmodel.problems.grid import GridProblem
from gridmodel.verify.audit import Audit
from gridmodel.verify.radial import check_configuration

OPERABLE_PU = (0.5, 1.5)
"""The voltage limits of a bus that has none. Outside them a feeder has collapsed."""


class Reconfiguration(GridProblem):
    """Open and close branches so that the network is radial, and loses the least power.

    The reference buses are the sources. A branch out of service is an open switch.
    Ratings hold as currents at nominal voltage.
    """

    name = "reconfiguration"
    objective_unit = "kW"
    structure = (Bus, Branch, Load, Generator)

    faulted: Ids = Field(default=(), description="branches that are open, and must stay so")
    locked: Ids = Field(default=(), description="branches that must stay as they are")
    max_operations: Count | None = Field(
        default=None, description="the most switches to open or close"
    )
    voltage_limits: Literal["all", "none"] = Field(
        default="all", description="whether the buses' own voltage limits hold"
    )
    vm_min_pu: Positive | None = Field(default=None, description="replaces every bus's lower limit")
    vm_max_pu: Positive | None = Field(default=None, description="replaces every bus's upper limit")

    @cached_property
    def feeder(self) -> Feeder:
        """The network as arrays, with its switches and the limits that hold."""
        buses, branches = self.active(Bus), self.table(Branch)
        branches = branches.where(~self._stranded(branches))
        faulted, locked = _among(branches, self.faulted), _among(branches, self.locked)
        return Feeder(
            buses,
            branches,
            self.network.base_mva,
            demand=self._net_demand(buses) / self.network.base_mva,
            source_voltage=self._source_voltage(buses),
            given=branches.mask("in_service") & ~faulted,
            switchable=branches.mask("switchable") & ~faulted & ~locked,
            vm_min=self._voltage_limit(buses, "vm_min_pu", OPERABLE_PU[0]),
            vm_max=self._voltage_limit(buses, "vm_max_pu", OPERABLE_PU[1]),
            current_max=self._ratings(branches) / self.network.base_mva,
        )

    def obstacles(self) -> list[str]:
        """Why no radial network can exist, whatever the power flow."""
        feeder, found = self.feeder, []
        if unreachable := feeder.buses.where(feeder.unfed(feeder.usable)).ids:
            found.append(f"no source can reach these buses: {some(unreachable, 20)}")
        fixed = feeder.given & ~feeder.switchable
        if looping := feeder.branches.where(fixed & ~feeder.forest(np.flatnonzero(fixed))).ids:
            found.append(f"branches that cannot be opened close a loop, at: {some(looping)}")
        return found

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        yield from self.tables.wrong_length_series(1)
        for table in self.devices():
            if table.component is not ChanceConstraint:
                yield f"{table.component.name}: reconfiguration has no model of them"
        branches, buses = self.table(Branch), self.active(Bus)
        yield from self._unknown_branches("faulted", "locked")
        yield from branches.flag(branches.numbers("r_pu") < 0, "r_pu is negative ({r_pu})")
        if not buses.mask("reference").any():
            yield "buses: expected at least one source, which is a bus with reference = true"
        yield from self._setpoint_faults(buses)
        if self.vm_min_pu and self.vm_max_pu and self.vm_min_pu > self.vm_max_pu:
            yield f"vm_min_pu ({self.vm_min_pu}) is above vm_max_pu ({self.vm_max_pu})"

    def notes(self) -> list[str]:
        notes, branches = super().notes() + self.obstacles(), self.feeder.branches
        if embedded := self._generators(at_sources=False).ids:
            notes.append(
                "generators away from the sources inject their p_mw and q_mvar, and hold no "
                f"voltage: {some(embedded)}"
            )
        if branches.given("angle_min_deg") or branches.given("angle_max_deg"):
            notes.append("limits on angle differences play no part in reconfiguration")
        if branches.given("overload_cost_per_mwh") and self.line_limits != "none":
            notes.append("ratings are hard in reconfiguration, whatever their overload cost")
        return notes

    def facts(self) -> dict[str, Any]:
        feeder = self.feeder
        return super().facts() | {
            "sources": int(feeder.is_source.sum()),
            "open_branches": int((~feeder.given).sum()),
            "switchable_branches": int(feeder.switchable.sum()),
            "radial": "yes" if feeder.is_radial(feeder.given) else "no",
            "net_demand_mw": float(feeder.demand.real.sum() * feeder.base_mva),
        }

    def audit(self, audit: Audit) -> None:
        check_configuration(self.feeder, self.max_operations, audit)
        super().audit(audit)

    def _generators(self, at_sources: bool) -> Table[Generator]:
        generators, buses = self.active(Generator), self.active(Bus)
        sources = set(buses.where(buses.mask("reference")).ids)
        return generators.where([(b in sources) == at_sources for b in generators.column("bus")])

    def _net_demand(self, buses: Table[Bus]) -> Array:
        loads, embedded = self.active(Load), self._generators(at_sources=False)
        drawn = demand_mw(loads)[:, 0] + 1j * loads.numbers("demand_mvar")
        made = embedded.numbers("p_mw") + 1j * embedded.numbers("q_mvar")
        demand = np.zeros(len(buses), dtype=complex)
        np.add.at(demand, buses.positions(loads.column("bus")), drawn)
        np.subtract.at(demand, buses.positions(embedded.column("bus")), made)
        return demand

    def _setpoints(self, buses: Table[Bus]) -> dict[str, set[float]]:
        """The voltages that each source's generators ask for, or failing that its own."""
        sources = buses.where(buses.mask("reference"))
        asked: dict[str, set[float]] = {label: set() for label in sources.ids}
        for generator in self._generators(at_sources=True):
            if generator.vm_pu is not None:
                asked[generator.bus].add(generator.vm_pu)
        return {bus.id: asked[bus.id] or {bus.vm_pu} for bus in sources}

    def _setpoint_faults(self, buses: Table[Bus]) -> Iterator[str]:
        for label, voltages in self._setpoints(buses).items():
            if len(voltages) > 1 or min(voltages) <= 0:
                got = some(sorted(voltages))
                yield f"source {label!r}: expected one positive vm_pu, got {got}"

    def _source_voltage(self, buses: Table[Bus]) -> Array:
        magnitude = np.zeros(len(buses))
        for label, (voltage,) in self._setpoints(buses).items():
            magnitude[buses.position[label]] = voltage
        return magnitude * np.exp(1j * np.radians(buses.numbers("angle_deg")))

    def _voltage_limit(self, buses: Table[Bus], name: str, default: float) -> Array:
        if getattr(self, name) is not None or self.voltage_limits == "none":
            return np.full(len(buses), getattr(self, name) or default)
        own = buses.numbers(name, 0.0)
        return np.where(own > 0, own, default)

    def _ratings(self, branches: Table[Branch]) -> Array:
        ratings, named = branches.series("rating_mva", 1, np.inf)[:, 0], self.line_limits
        held = named == "all" if isinstance(named, str) else _among(branches, named)
        return np.where(held, ratings, np.inf)


def _among(branches: Table[Branch], labels: tuple[str, ...]) -> Array:
    named = set(labels)
    return np.array([label in named for label in branches.ids], dtype=bool)
