"""What every zone's subproblem has: its devices, its share of the reserves, and its answer."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gridmodel import Compiled, Part, Reserve, Run
from gridmodel.fields import Array
from gridmodel.modelling.algebra import total
from gridmodel.modelling.solution import Solution
from gridmodel.splitting.model import ModelSubproblem
from gridmodel.splitting.split import Coupling
from gridmodel_formulations.dc.nodal import DcPower
from gridmodel_formulations.dc.zonal.layout import ZoneLayout


@dataclass(frozen=True)
class ZoneAnswer:
    tables: dict[str, pd.DataFrame]
    injections: Array
    """All buses × periods."""
    prices: Array
    """All buses × periods. Only those of the zone's own buses mean anything."""
    supplied: Array
    """The rows of the buses at which something could respond to a price."""


class DcZone(ModelSubproblem):
    """A subclass adds the zone's part of the network."""

    def __init__(self, layout: ZoneLayout, zone: int, coupling: Coupling, run: Run) -> None:
        self.coupling = coupling
        self.layout, self.zone, self.problem = layout, zone, layout.problem
        self.periods = range(1, self.problem.periods + 1)
        self._couplings: dict[Hashable, Any] = {}
        self.compiled = Compiled.of(self.problem, run.config.formulation, run, self._build)
        super().__init__(self.compiled.model, self._couplings, run)

    @abstractmethod
    def add_network(self, compiled: Compiled) -> dict[Hashable, Any]:
        """Returns the coupled values."""

    @abstractmethod
    def prices(self, solution: Solution) -> Array:
        """All buses × periods: what one more MW of demand would cost for the period."""

    def add_violated(self) -> int:
        return self.compiled.add_violated()

    def answer(self) -> ZoneAnswer:
        assert self.solution is not None
        prices = np.full_like(self.nodal.fixed, np.nan)
        if self.solution.duals is not None:
            prices = self.prices(self.solution) / self.problem.period_hours
        supplied = np.array([row for row, _ in self.nodal.terms], dtype=int)
        return ZoneAnswer(
            self.compiled.tables(self.solution), self.nodal.values(), prices, supplied
        )

    def _build(self, compiled: Compiled) -> None:
        devices = self.layout.devices[self.zone]
        compiled.add_devices([table for table in devices if table.component is not Reserve])
        self._pool_reserves(compiled)
        compiled.add_devices([table for table in devices if table.component is Reserve])
        buses = self.layout.buses(self.zone)
        self.nodal = DcPower(buses, self.problem.periods, compiled.injections())
        self._couplings |= self.add_network(compiled)

    def _pool_reserves(self, compiled: Compiled) -> None:
        """The first zone holds the requirements. The others lend it reserve: lent ≤ Σ offers."""
        reserves = self.problem.active(Reserve)
        if not reserves or len(self.layout) == 1:
            return
        required = reserves.series("requirement_mw", self.problem.periods)
        compiled.model.reserve_pool = block = pyo.Block(concrete=True)
        block.moved, block.offered = pyo.Var(pyo.Any, dense=False), pyo.Constraint(pyo.Any)
        shares = compiled.shared("reserve")
        for (row, period), amount in np.ndenumerate(required):
            moved = block.moved[key := (reserves.ids[row], period + 1)]
            moved.bounds = 0.0, max(float(amount), 0.0)
            if self.zone:
                block.offered[key] = total([*(s[key] for s in shares if key in s), -moved]) >= 0
            self._couplings["reserve", *key] = moved if self.zone else -moved
        if not self.zone:
            compiled.parts["reserve_pool"] = Part(shares={"reserve": dict(block.moved.items())})
