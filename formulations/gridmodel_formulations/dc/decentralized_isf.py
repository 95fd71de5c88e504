"""The decentralised injection shift factor formulation of Xavier, Qiu and Dey."""

from typing import Any, Literal

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from gridmodel import Compiled, DcProblem, InputError, Outcome, Run
from gridmodel.fields import Array
from gridmodel.modelling.algebra import dot, total
from gridmodel.partitioning import grid_zones
from gridmodel.splitting.split import Coupling, Split
from gridmodel_formulations.dc.base import DcFormulation
from gridmodel_formulations.dc.bounds import FlowBounds
from gridmodel_formulations.dc.isf import ShiftFactorNetwork
from gridmodel_formulations.dc.network import NEGLIGIBLE
from gridmodel_formulations.dc.zonal.boundary import BoundarySplit
from gridmodel_formulations.dc.zonal.flows import FlowSplit
from gridmodel_formulations.dc.zonal.layout import ZoneLayout
from gridmodel_formulations.dc.zonal.split import indivisible


class BoundaryNetwork(ShiftFactorNetwork):
    """The formulation in one piece. Only the rows `boundary_injection` join the zones' flows."""

    def __init__(self, compiled: Compiled, bounds: FlowBounds, rows_per_round: int) -> None:
        self.layout = ZoneLayout(compiled.problem, grid_zones(compiled.problem, compiled.run))
        super().__init__(compiled, bounds, rows_per_round)
        self.buses.w = pyo.Var(pyo.Any, dense=False)
        self.buses.boundary_injection = pyo.Constraint(pyo.Any)

    def boundary_injection(self, zone: int, place: int, t: int) -> Any:
        """w[zone, b] = Σ γ[b, c]·injection[c] over the zone's buses c. Made when first needed."""
        block, zones, equivalent = self.buses, self.layout.zones, self.layout.equivalents[zone]
        key = zones.ids[zone], zones.buses.ids[equivalent.boundary[place]], t
        if key not in block.w:
            moved = self._weighted(equivalent.gamma[place] * (zones.of_bus == zone), t)
            block.boundary_injection[key] = total([moved, -block.w[key]]) == 0
        return block.w[key]

    def local_flow(self, branch: int, factors: Array, t: int) -> Any:
        """Σ δ·injection over the branch's own zone, and Σ δ·w over the others' boundaries."""
        zones, own = self.layout.zones, self.layout.zones.of_branch[branch]
        terms = [self._weighted(factors * (zones.of_bus == own), t)]
        for zone, equivalent in enumerate(self.layout.equivalents):
            at_boundary = factors[equivalent.boundary]
            if zone != own and len(felt := np.flatnonzero(np.abs(at_boundary) > NEGLIGIBLE)):
                w = [self.boundary_injection(zone, place, t) for place in felt.tolist()]
                terms.append(dot(at_boundary[felt].tolist(), w))
        return total(terms)

    def define_flows(self) -> int:
        block, branches = self.branches, self.flow.branches
        wanted = sorted(key for key in block.p.keys() if key not in block.flow)  # noqa: SIM118
        known = None
        for label, t in wanted:
            row = branches.position[label]
            if row != known:
                known, (factors,) = row, self.flow.shift_factors(np.array([row]))
            moved = total([self.local_flow(row, factors, t), -block.p[label, t]])
            block.flow[label, t] = moved == -float(self._flows[row, t - 1])
        return len(wanted)


class DecentralizedIsf(DcFormulation):
    """Shift factors within each zone, with the other zones reduced to boundary injections."""

    name = "decentralized-isf"
    network = BoundaryNetwork
    uses = frozenset({"solver", "zones"})
    couplings = ("exchange",)

    sharing: Literal["flows", "boundary"] = Field(
        default="flows",
        description="what zones agree on: their exports and the flows that need a limit, or "
        "every boundary injection, with margins for external outages, as in the paper",
    )
    limits_per_iteration: int = Field(
        default=3,
        ge=1,
        description="lazy limits that a zone adds for each period after an iteration",
    )

    def preference(self, problem: Any) -> float:
        return 5

    def solve(self, problem: Any, run: Run) -> Outcome:
        for name in ("sharing", "limits_per_iteration"):
            if getattr(self, name) != getattr(type(self)(), name):
                raise InputError(f"formulation.{name} has no effect without a decomposition")
        return super().solve(problem, run)

    def split_refusal(self, problem: DcProblem) -> str | None:
        if self.rows_per_round != type(self)().rows_per_round:
            return "formulation.rows_per_round is for a whole model; set limits_per_iteration"
        return indivisible(problem)

    def split(self, problem: DcProblem, coupling: Coupling, run: Run) -> Split:
        kind = FlowSplit if self.sharing == "flows" else BoundarySplit
        return kind(problem, coupling, run, self.limits_per_iteration)
