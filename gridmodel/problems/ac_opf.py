"""AC optimal power flow."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from gridmodel.components.base import Component
from gridmodel.components.generator import Generator
from gridmodel.components.grid import Branch, Bus, DcLine
from gridmodel.components.load import Load, demand_mw
from gridmodel.errors import some
from gridmodel.fields import Array
from gridmodel.physics.ac_flow import AcFlow
from gridmodel.physics.ac_limits import output_range, power_factor_ratios
from gridmodel.physics.limits import BranchLimits
from gridmodel.physics.power_flow import PowerFlow, newton_power_flow
from gridmodel.problems.base import Check
from gridmodel.problems.grid import GridProblem
from gridmodel.verify.ac import check_dc_lines, check_generators, check_loads, check_network
from gridmodel.verify.audit import Audit


class AcOpf(GridProblem):
    """Dispatch active and reactive power at least cost for one hour, under the AC power flow."""

    name = "ac-opf"
    structure = (Bus, Branch)
    checks: ClassVar[Mapping[type[Component], Check]] = {
        Generator: check_generators,
        Load: check_loads,
        DcLine: check_dc_lines,
    }

    reactive_costs: bool = Field(
        default=True, description="whether generators' q_cost fields are charged"
    )

    @cached_property
    def flow(self) -> AcFlow:
        """The map from voltages to flows."""
        return AcFlow(self.active(Bus), self.active(Branch), self.network.base_mva)

    @cached_property
    def limits(self) -> BranchLimits:
        return BranchLimits.of(self.active(Branch), 1, self.line_limits)

    def injection(self, generation: Array, transfer_mw: Array) -> Array:
        """What each bus injects, given each generator's MW + j·MVAr and each DC line's MW."""
        generators, loads, lines = self.active(Generator), self.active(Load), self.active(DcLine)
        loss = lines.numbers("loss_mw") + lines.numbers("loss_fraction") * transfer_mw
        injection = np.zeros(len(self.flow.buses), dtype=complex)
        for buses, power in (
            (generators.column("bus"), generation),
            (loads.column("bus"), -demand_mw(loads)[:, 0] - 1j * loads.numbers("demand_mvar")),
            (lines.column("from_bus"), -transfer_mw),
            (lines.column("to_bus"), transfer_mw - loss),
        ):
            np.add.at(injection, self.flow.buses.positions(buses), power)
        return injection

    def power_flow(self) -> PowerFlow:
        """The power flow at the stored outputs. A generator with a `vm_pu` holds its bus there."""
        buses, generators = self.flow.buses, self.active(Generator)
        setpoint = np.full(len(buses), np.nan)
        regulating = generators.where(np.isfinite(generators.numbers("vm_pu")))
        setpoint[buses.positions(regulating.column("bus"))] = regulating.numbers("vm_pu")
        generation = generators.numbers("p_mw") + 1j * generators.numbers("q_mvar")
        return newton_power_flow(
            self.flow,
            self.injection(generation, self.active(DcLine).numbers("p_mw")),
            np.where(np.isnan(setpoint), buses.numbers("vm_pu"), setpoint),
            np.radians(buses.numbers("angle_deg")),
            regulated=np.isfinite(setpoint),
        )

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        yield from self.tables.wrong_length_series(1)
        generators = self.table(Generator)
        by_period = [curves is not None for curves in generators.column("cost_curves")]
        yield from generators.flag(by_period, "cost_curves: ac-opf has one period; use cost_curve")
        upright = [bool(c) and c[0][0] == c[1][0] for c in generators.column("capability")]
        yield from generators.flag(upright, "capability: expected two different outputs")

    def notes(self) -> list[str]:
        notes, generators = super().notes() + self._free_generation(), self.active(Generator)
        if loads := generators.where(np.isfinite(power_factor_ratios(generators))):
            notes.append(f"dispatchable loads, at a constant power factor: {some(loads.ids)}")
        priced = (
            f for f in Generator.model_fields if f.startswith("q_cost") and generators.given(f)
        )
        if self.reactive_costs and any(priced):
            notes.append("reactive power is charged for; reactive_costs=false leaves that out")
        if self.active(Load).given("value_per_mwh"):
            notes.append("value_per_mwh is for DC problems; here every load is served in full")
        return notes

    def facts(self) -> dict[str, Any]:
        return super().facts() | {
            "islands": self.flow.islands.count,
            "demand_mw": demand_mw(self.active(Load)).sum(),
            "capacity_mw": output_range(self.active(Generator))[1].sum(),
        }

    def audit(self, audit: Audit) -> None:
        super().audit(audit)
        check_network(self.flow, self.limits, audit)
