"""The base class of problems that obey the DC power flow."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from gridmodel.components.generator import Generator
from gridmodel.components.grid import Branch, Bus, Contingency
from gridmodel.components.load import Load, demand_mw
from gridmodel.errors import some
from gridmodel.fields import Positive, Rating
from gridmodel.physics.dc_flow import DcFlow
from gridmodel.physics.limits import BranchLimits
from gridmodel.physics.outages import Outages
from gridmodel.problems.grid import GridProblem
from gridmodel.verify.audit import Audit
from gridmodel.verify.dc import check_network


class DcProblem(GridProblem):
    """Devices inject power at buses over some periods, and a lossless network carries it."""

    structure = (Bus, Branch, Contingency)
    discrete: ClassVar[bool] = False
    """Whether it has yes-or-no decisions by its nature, so that it needs an integer solver."""

    periods: int = Field(default=1, ge=1)
    period_hours: Positive = 1.0
    dc_model: Literal["matpower", "pglib"] = Field(
        default="matpower",
        description="susceptance 1/(x·tap) with phase shifts, or x/(r²+x²) without",
    )
    contingencies: Literal["listed", "n-1", "none"] = Field(
        default="listed",
        description="the Contingency components, those and every single branch, or none",
    )
    unserved_cost_per_mwh: Rating = Field(
        default=None, description="the price of demand that is not served; without it, all must be"
    )

    @cached_property
    def flow(self) -> DcFlow:
        """The linear map from injections to flows."""
        return DcFlow(self.active(Bus), self.active(Branch), self.network.base_mva, self.dc_model)

    @cached_property
    def limits(self) -> BranchLimits:
        return BranchLimits.of(self.active(Branch), self.periods, self.line_limits)

    @cached_property
    def outages(self) -> Outages:
        """The outages to withstand."""
        branches = self.active(Branch)
        lost: dict[str, list[int]] = {}
        if self.contingencies == "n-1":
            lost = {f"branch {label}": [row] for label, row in branches.position.items()}
        if self.contingencies != "none":
            for outage in self.table(Contingency):
                rows = {branches.position[b] for b in outage.branches if b in branches}
                lost[f"contingency {outage.id}"] = sorted(rows)
        return Outages(self.flow, lost)

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        yield from self.tables.wrong_length_series(self.periods)
        prices = self.unserved_cost_per_mwh
        if isinstance(prices, tuple) and len(prices) != self.periods:
            yield f"unserved_cost_per_mwh: expected one value, or {self.periods}, got {len(prices)}"

    def notes(self) -> list[str]:
        notes = super().notes() + self._free_generation()
        if splitting := self.outages.splitting:
            notes.append(
                f"{len(splitting)} outage(s) would split the grid, and are not secured: "
                f"{some(splitting)}"
            )
        return notes

    def facts(self) -> dict[str, Any]:
        capacity = self.active(Generator).series("p_max_mw", self.periods, np.inf)
        return super().facts() | {
            "periods": self.periods,
            "islands": self.flow.islands.count,
            "peak_demand_mw": demand_mw(self.active(Load), self.periods).sum(axis=0).max(),
            "capacity_mw": capacity.sum(axis=0).max(),
            "secured_outages": len(self.outages.names),
        }

    def audit(self, audit: Audit) -> None:
        super().audit(audit)
        check_network(self.flow, self.limits, self.outages, audit)

    @classmethod
    def is_table_key(cls, key: str, value: Any) -> bool:
        if key == Contingency.name and isinstance(value, str):
            return "." in value  # A file name, as opposed to a setting.
        return key == Contingency.name or super().is_table_key(key, value)
